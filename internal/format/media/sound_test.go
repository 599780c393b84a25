package media_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"reeltree/internal/format/media"
	"reeltree/internal/testkit"
)

func TestSilenceDecodesToNothingBetweenRealFrames(t *testing.T) {
	const mp3 = " -write_xing 0 -id3v2_version 0 -f mp3"
	for options, codec := range map[string]media.Codec{
		"-ac 1 -ar 8000 -f adts":  media.AAC,
		"-ac 2 -ar 44100 -f adts": media.AAC,
		"-ac 6 -ar 48000 -f adts": media.AAC,
		"-ac 1 -ar 22050" + mp3:   media.MP3,
		"-ac 2 -ar 48000" + mp3:   media.MP3,
	} {
		tone := []byte(testkit.FFmpeg(t, "-f lavfi -i sine -t 1 "+options+" -"))
		track := media.Describe(media.Frame{Codec: codec, Data: tone})
		silence := media.Silence(track)
		assert.Equal(t, track, media.Describe(media.Frame{Codec: codec, Data: silence}), options)

		const count = 20
		all := slices.Concat(tone, slices.Repeat(silence, count), tone)
		frames := media.SplitSound(media.Frame{Codec: codec, Data: all})
		path := filepath.Join(t.TempDir(), "sound."+strings.ToLower(codec.String()))
		require.NoError(t, os.WriteFile(path, all, 0o600))
		samples := testkit.FFmpeg(t, "-xerror -i", path, "-ac", "1", "-f", "u8", "-")
		length := time.Duration(len(samples)) * time.Second / time.Duration(track.Rate)
		assert.InDelta(t, track.SoundLength(int64(len(frames))), length, 1, options)
		middle := samples[len(samples)/2:][:4000]
		assert.Equal(t, strings.Repeat("\x80", len(middle)), middle, options)
	}
}

// withCRC returns an ADTS frame with room for a checksum, which no player checks.
func withCRC(frame []byte) []byte {
	frame = slices.Insert(slices.Clone(frame), 7, 0xab, 0xcd)
	frame[1] &^= 1
	frame[4] = byte(len(frame) >> 3)
	frame[5] = frame[5]&0x1f | byte(len(frame)<<5)
	return frame
}

func TestSoundIsSplitIntoItsFrames(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rate := rapid.SampledFrom([]int{16000, 22050, 44100, 48000}).Draw(t, "rate")
		track := media.AACTrack(rate, rapid.IntRange(1, 7).Draw(t, "channels"))
		if rapid.Bool().Draw(t, "MP3") {
			track = media.MP3Track(rate, min(track.Channels, 2))
		}
		one := media.Silence(track)
		sent := one
		if track.Codec == media.AAC && rapid.Bool().Draw(t, "CRC") {
			sent = withCRC(one)
		}
		count := rapid.IntRange(1, 5).Draw(t, "count")
		data := append(slices.Repeat(sent, count), sent[:rapid.IntRange(0, len(sent)-1).Draw(t, "torn")]...)
		f := media.Frame{Codec: track.Codec, DTS: time.Second, Data: data}
		require.Equal(t, track, media.Describe(f))
		frames := media.SplitSound(f)
		require.Len(t, frames, count)
		for i, got := range frames {
			require.Equal(t, one, got.Data)
			require.Equal(t, time.Second+track.SoundLength(int64(i)), got.PTS)
		}
	})
}

func TestSoundThatHLSCannotCarryIsNotDescribed(t *testing.T) {
	for options, codec := range map[string]media.Codec{
		"-f mp2": media.MP3,
		"-ar 8000 -write_xing 0 -id3v2_version 0 -f mp3": media.MP3,
		"-af aformat=channel_layouts=5.1(side) -f adts":  media.AAC,
	} {
		data := []byte(testkit.FFmpeg(t, fmt.Sprintf("-f lavfi -i sine -t 0.2 %s -", options)))
		assert.False(t, media.Describe(media.Frame{Codec: codec, Data: data}).Present(), options)
	}
}

func FuzzSound(f *testing.F) {
	f.Add(withCRC(media.Silence(media.AACTrack(48000, 2))))
	f.Add(media.Silence(media.MP3Track(22050, 1)))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, codec := range []media.Codec{media.AAC, media.MP3} {
			for _, frame := range media.SplitSound(media.Frame{Codec: codec, Data: data}) {
				track := media.Describe(frame)
				require.True(t, track.Present())
				require.Equal(t, track, media.Describe(media.Frame{Codec: codec, Data: media.Silence(track)}))
			}
		}
	})
}
