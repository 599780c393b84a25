package sound

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/bits"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"reeltree/internal/format/media"
	"reeltree/internal/testkit"
	"reeltree/origin/internal/notice"
)

// script is a source that gives its packets as fast as they are read.
type script struct {
	packets []Packet
	before  func(Packet) // is called with each
}

func (s *script) ReadPacket() (Packet, error) {
	if len(s.packets) == 0 {
		return Packet{}, io.EOF
	}
	p := s.packets[0]
	s.packets = s.packets[1:]
	s.before(p)
	return p, nil
}

type result struct {
	frames, sounds []media.Frame
	log            string
}

func convertWatching(t *testing.T, packets []Packet, watch func(*Converter, Packet)) (r result) {
	log := testkit.NewLog(t, "notices")
	var c *Converter
	c = NewConverter(&script{packets: packets, before: func(p Packet) { watch(c, p) }}, notice.NewBoard(log.Logger()))
	defer c.Close()
	for {
		f, err := c.ReadFrame()
		if err != nil {
			require.ErrorIs(t, err, io.EOF)
			r.log = log.String()
			return r
		}
		r.frames = append(r.frames, f)
		if !f.Codec.IsVideo() && f.Data != nil {
			r.sounds = append(r.sounds, f)
		}
	}
}

func convert(t *testing.T, packets []Packet) result {
	return convertWatching(t, packets, func(*Converter, Packet) {})
}

func byTime(a, b media.Frame) int { return cmp.Compare(a.DTS, b.DTS) }

const pictureLength = 40 * time.Millisecond

// withPictures returns sound among pictures from second 0 on, in order of time.
func withPictures(length time.Duration, sounds ...[]Packet) (all []Packet) {
	for at := time.Duration(0); at < length; at += pictureLength {
		all = append(all, Packet{Frame: media.Frame{Codec: media.H264, DTS: at, Data: []byte{1}}})
	}
	all = append(all, slices.Concat(sounds...)...)
	slices.SortStableFunc(all, func(a, b Packet) int { return byTime(a.Frame, b.Frame) })
	return all
}

// buzz returns sound in 20 ms packets from one second to another. Each byte is a sample.
func buzz(codec Codec, from, to float64) (packets []Packet) {
	for ms := int(from * 1000); ms < int(to*1000); ms += 20 {
		f := media.Frame{DTS: time.Duration(ms) * time.Millisecond, Data: bytes.Repeat([]byte("\x30\x30\xb0\xb0"), 40)}
		packets = append(packets, Packet{Frame: f, Foreign: Format{Codec: codec, Rate: 8000, Channels: 1}})
	}
	return packets
}

// spans returns the beginning and end of each stretch of sound, in seconds.
func (r result) spans() (edges []float64) {
	for _, f := range r.sounds {
		end := (f.DTS + Converted.SoundLength(1)).Seconds()
		if len(edges) > 0 && f.DTS.Seconds() < edges[len(edges)-1]+0.002 {
			edges[len(edges)-1] = end
		} else {
			edges = append(edges, f.DTS.Seconds(), end)
		}
	}
	return edges
}

func (r result) hasSpans(t *testing.T, margin float64, want ...float64) {
	t.Helper()
	require.Len(t, r.spans(), len(want), "%v", r.spans())
	assert.InDeltaSlice(t, want, r.spans(), margin)
}

func TestSoundKeepsItsTimesAndItsPlaceAmongPictures(t *testing.T) {
	t.Parallel()
	got := convert(t, withPictures(30*time.Second,
		buzz(ALaw, 6, 9), buzz(ALaw, 9.5, 12), buzz(ALaw, 16, 18), buzz(MuLaw, 18, 20), buzz(MuLaw, 28, 30)))
	got.hasSpans(t, 0.025, 6, 12, 16, 20, 28, 30)
	assert.Len(t, got.frames, 750+len(got.sounds))
	var latest time.Duration
	for _, f := range got.frames {
		require.Less(t, latest-f.DTS, 25*time.Millisecond, "%s at %s", f.Codec, f.DTS)
		latest = max(latest, f.DTS)
	}
	assert.Equal(t, 1, strings.Count(got.log, "G.711 A-law"))
	assert.NotContains(t, got.log, "WARN")
}

func TestAClockThatStartsAnewKeepsTheOrder(t *testing.T) {
	t.Parallel()
	once := withPictures(3*time.Second, buzz(ALaw, 0, 3))
	got := convert(t, slices.Concat(once, once)).frames
	assert.True(t, slices.IsSortedFunc(got[:len(got)/2], byTime))
	assert.Equal(t, got[:len(got)/2], got[len(got)/2:])
}

func TestPlayableSoundPassesUntouched(t *testing.T) {
	t.Parallel()
	aac := media.Frame{Codec: media.AAC, DTS: time.Second, Data: media.Silence(media.AACTrack(44100, 6))}
	mp3 := media.Frame{Codec: media.MP3, DTS: 2 * time.Second, Data: media.Silence(media.MP3Track(16000, 1))}
	announcement := Packet{Foreign: Format{Codec: ALaw}}
	got := convert(t, slices.Concat([]Packet{announcement}, buzz(ALaw, 0, 1), []Packet{{Frame: aac}, {Frame: mp3}}))
	assert.Equal(t, media.Describe(got.sounds[0]), got.frames[0].Announced.Sound)
	assert.Equal(t, []media.Frame{aac, mp3}, got.frames[len(got.frames)-2:])
}

func TestSoundThatCannotBeDecodedCostsOnlyItself(t *testing.T) {
	t.Parallel()
	got := convert(t, withPictures(10*time.Second, buzz(AC3, 0, 8), buzz(ALaw, 8, 10)))
	got.hasSpans(t, 0.025, 8, 10)
	assert.Len(t, got.frames, 250+len(got.sounds))
	assert.Equal(t, 1, strings.Count(got.log, "WARN"))
}

func TestAnFFmpegThatDiesIsReplaced(t *testing.T) {
	t.Parallel()
	got := convertWatching(t, withPictures(8*time.Second, buzz(ALaw, 0, 8)), func(c *Converter, p Packet) {
		assert.Less(t, len(c.queue.held), 50)
		if p.DTS == 3*time.Second {
			c.run.ffmpeg.kill()
		}
	})
	spans := got.spans()
	assert.InDelta(t, 8, spans[len(spans)-1], 0.025)
	assert.Greater(t, len(got.sounds), 200)
	assert.Contains(t, got.log, "could not be converted")
}

// hexDump matches the bytes in a line of ffprobe's dumps.
var hexDump = regexp.MustCompile(`(?m)^[0-9a-f]{8}: (.{39})`)

func undump(dump string) (b []byte) {
	for _, line := range hexDump.FindAllStringSubmatch(dump, -1) {
		b, _ = hex.AppendDecode(b, []byte(strings.ReplaceAll(line[1], " ", "")))
	}
	return b
}

// tone returns 2 s of 440 Hz as ffmpeg encodes it. The last word of the options is a container.
func tone(t *testing.T, format Format, options string) (packets []Packet) {
	file := filepath.Join(t.TempDir(), "tone")
	testkit.FFmpeg(t, "-f lavfi -i sine=r=48000:d=2 "+options, file)
	var probed struct {
		Streams []struct{ Extradata string }
		Packets []struct {
			Data string
			Time string `json:"pts_time"`
		}
	}
	entries := "packet=pts_time,data:stream=extradata"
	out := testkit.Run(t, "ffprobe", "-v", "error", "-show_data", "-show_entries", entries, "-of", "json", file)
	require.NoError(t, json.Unmarshal([]byte(out), &probed))
	format.Config = undump(probed.Streams[0].Extradata)
	for _, p := range probed.Packets {
		at, err := time.ParseDuration(p.Time + "s")
		require.NoError(t, err)
		f := media.Frame{Codec: media.MP3, DTS: at.Round(time.Millisecond), Data: undump(p.Data)}
		if strings.HasSuffix(options, "adts") {
			f.Codec = media.AAC
		}
		packets = append(packets, Packet{Frame: f, Foreign: format})
	}
	return packets
}

// pitch returns the frequency of the middle of the sound, from how often it crosses zero.
func (r result) pitch(t *testing.T) float64 {
	var adts []byte
	for _, f := range r.sounds {
		require.Equal(t, Converted, media.Describe(f))
		adts = append(adts, f.Data...)
	}
	file := filepath.Join(t.TempDir(), "converted.aac")
	require.NoError(t, os.WriteFile(file, adts, 0o600))
	samples := testkit.FFmpeg(t, "-xerror -i", file, "-af", "lowpass=600", "-ss", "0.5", "-t", "1", "-ac", "1",
		"-f", "s16be", "-")
	crossings := 0
	for i := 2; i < len(samples); i += 2 {
		crossings += int((samples[i] ^ samples[i-2]) >> 7)
	}
	return float64(crossings) / 2
}

func TestEachCodec(t *testing.T) {
	testkit.Slow(t, "runs ffmpeg four times for each codec")
	t.Parallel()
	mono := func(codec Codec, rate int) Format { return Format{Codec: codec, Rate: rate, Channels: 1} }
	for options, format := range map[string]Format{
		"-c:a pcm_mulaw -f flv":                     mono(MuLaw, 8000),
		"-c:a pcm_u8 -f flv":                        mono(PCM8, 11025),
		"-c:a pcm_s16le -ac 2 -f flv":               {Codec: PCM16, Rate: 44100, Channels: 2},
		"-c:a adpcm_swf -f flv":                     mono(ADPCM, 22050),
		"-c:a nellymoser -f flv":                    mono(Nellymoser, 8000),
		"-c:a libspeex -f flv":                      mono(Speex, 16000),
		"-c:a libspeex -frames_per_packet 2 -f flv": mono(Speex, 16000),
		"-c:a libmp3lame -ar 8000 -f nut":           {},
		"-c:a mp2 -f nut":                           {},
		"-c:a aac -profile:a aac_main -f adts":      {},
		"-af aformat=cl=5.1(side) -f adts":          {},
		"-c:a aac -af aformat=cl=5.1(side) -f flv":  {Codec: AAC},
		"-c:a libopus -frame_duration 2.5 -f nut":   {Codec: Opus},
		"-c:a libopus -ac 6 -f nut":                 {Codec: Opus},
		"-c:a ac3 -ac 6 -f nut":                     {Codec: AC3},
		"-c:a eac3 -ar 32000 -f nut":                {Codec: EAC3},
		"-c:a flac -ar 44100 -f nut":                {Codec: FLAC},
	} {
		t.Run(options, func(t *testing.T) {
			if format.Rate != 0 {
				options = "-ar " + strconv.Itoa(format.Rate) + " " + options
			}
			got := convert(t, tone(t, format, options))
			got.hasSpans(t, 0.25, 0, 2)
			assert.InDelta(t, 440, got.pitch(t), 10)
			assert.NotContains(t, got.log, "WARN")
		})
	}
}

func TestChannelsChangeMidwayWithNoHeaderToSaySo(t *testing.T) {
	testkit.Slow(t, "runs ffmpeg ten times")
	t.Parallel()
	for codec, options := range map[Codec]string{AC3: "-c:a ac3 -ac 6", Opus: "-c:a libopus -ac 2"} {
		encoder, _, _ := strings.Cut(options, " -ac")
		packets := tone(t, Format{}, encoder+" -f nut")
		for _, p := range tone(t, Format{}, options+" -f nut") {
			p.DTS += 2 * time.Second
			packets = append(packets, p)
		}
		for i := range packets {
			packets[i].Foreign = Format{Codec: codec}
		}
		got := convert(t, packets)
		assert.InDelta(t, 4, Converted.SoundLength(int64(len(got.sounds))).Seconds(), 0.1, codec)
		assert.InDelta(t, 4, got.sounds[len(got.sounds)-1].DTS.Seconds(), 0.1, codec)
	}
}

func TestEachFormOfFLACHeader(t *testing.T) {
	info := strings.Repeat("i", 34)
	for _, config := range []string{info, "\x00\x00\x00\x22" + info, "fLaC\x00\x00\x00\x22" + info + "more"} {
		assert.Equal(t, "fLaC\x80\x00\x00\x22"+info, string(flacHeader([]byte(config))))
	}
}

func TestSpeexFramesAreFoundAtAnyBit(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		packet := make([]byte, 1024)
		var edges []int
		end := 0
		for range rapid.IntRange(2, 8).Draw(t, "frames") {
			edges = append(edges, end)
			narrow := rapid.IntRange(0, len(narrowbandBits)-1).Draw(t, "narrowband")
			wide := rapid.IntRange(0, len(widebandBits)-1).Draw(t, "wideband")
			bits.WriteBitsUnsafe(packet, new(end), uint64(narrow), 5)
			end += narrowbandBits[narrow]
			bits.WriteBitsUnsafe(packet, new(end), uint64(0b1000|wide), 4)
			end += widebandBits[wide]
		}
		edges = append(edges, end)
		frames := speexFrames(speexPacket(packet, 0, end))
		require.Len(t, frames, len(edges)-1)
		for i, frame := range frames {
			require.Equal(t, edges[i+1]-edges[i], speexFrameEnd(frame, 0))
		}
	})
}

func FuzzSpeex(f *testing.F) {
	f.Add([]byte{0x04, 0x02, 0x1f})
	f.Fuzz(func(t *testing.T, packet []byte) {
		frames := speexFrames(packet)
		require.LessOrEqual(t, len(slices.Concat(frames...)), len(packet)+len(frames))
	})
}

func FuzzFLV(f *testing.F) {
	f.Add([]byte("FLV\x01\x04\x00\x00\x00\x09\x00\x00\x00\x00" +
		"\x08\x00\x00\x03\x00\x00\x01\x00\x00\x00\x00\xaf\x01a1234"))
	f.Fuzz(func(t *testing.T, output []byte) {
		frames := make(chan media.Frame, len(output))
		readFLV(bytes.NewReader(output), frames)
		close(frames)
		for f := range frames {
			require.Equal(t, Converted, media.Describe(f))
		}
	})
}
