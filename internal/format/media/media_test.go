package media_test

import (
	"bytes"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"reeltree/internal/format/media"
	"reeltree/internal/testkit"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func encode(t testing.TB, options string) string {
	const input = "-f lavfi -i testsrc=s=160x90:r=10 -f lavfi -i sine=r=48000 -t 0.5 -pix_fmt yuv420p "
	return testkit.FFmpeg(t, input+options+" -f mpegts -")
}

func TestProbe(t *testing.T) {
	for options, want := range map[string]string{
		"-c:v libx264 -profile:v main -level 3.1 -c:a aac": "avc1.4d401f,mp4a.40.2 H.264 160x90 AAC 48000 Hz 1 ch",
		"-c:v libx265 -x265-params log-level=none -an":     "hvc1.1.6.L30.90 HEVC 160x90 none",
		"-vn -c:a libmp3lame -ar 22050 -ac 2":              "mp4a.40.34 none MP3 22050 Hz 2 ch",
		"-c:v mpeg2video -c:a ac3":                         " none none",
	} {
		tracks := media.Probe(strings.NewReader(encode(t, options)))
		assert.Equal(t, want, tracks.Codecs()+" "+tracks.Video.String()+" "+tracks.Audio.String())
	}
}

func TestFramesSurviveMPEGTSAndItsWrap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const justBeforeWrap = 95443 // seconds
		at := time.Duration(rapid.SampledFrom([]int{1, justBeforeWrap}).Draw(t, "start")) * time.Second
		tracks := media.Tracks{Video: media.Track{Codec: media.H264}}
		muxer := media.NewMuxer(tracks)
		var ts []byte
		var want []media.Frame
		for range rapid.IntRange(1, 20).Draw(t, "count") {
			delay := time.Duration(rapid.IntRange(0, 300).Draw(t, "delay")) * time.Millisecond
			f := media.Frame{
				Codec: media.H264,
				DTS:   at,
				PTS:   at + delay,
				Key:   rapid.Bool().Draw(t, "key"),
				Data:  bytes.Repeat([]byte{1}, rapid.IntRange(1, 900).Draw(t, "size")),
			}
			packets, err := muxer.Pack(f)
			require.NoError(t, err)
			ts = append(ts, packets...)
			want = append(want, f)
			at += 100 * time.Millisecond
		}
		// A packager, which may be cut between any two frames, loses nothing either.
		packager := media.NewPackager(tracks, rapid.Bool().Draw(t, "spliceable"))
		var packaged []byte
		started := 0
		for packet := range slices.Chunk(ts, media.PacketSize) {
			if start, ok := media.Packet(packet).FrameStart(); ok {
				f := want[started]
				require.Equal(t, media.FrameStart{PTS: media.Ticks(f.PTS), DTS: media.Ticks(f.DTS), Key: f.Key}, start)
				started++
				if rapid.Bool().Draw(t, "cut") {
					packaged = append(packaged, packager.Cut()...)
				}
			}
			if media.Packet(packet).PID() == 0x100 {
				packager.AddVideo(packet)
			}
		}
		require.Len(t, want, started)
		ts = rapid.SampledFrom([][]byte{ts, append(packaged, packager.Cut()...)}).Draw(t, "stream")
		d := media.NewDemuxer(bytes.NewReader(ts))
		for _, f := range append([]media.Frame{{Codec: media.H264}}, want...) {
			got, err := d.ReadFrame()
			require.NoError(t, err)
			require.Equal(t, f, got)
		}
		_, err := d.ReadFrame()
		require.ErrorIs(t, err, io.EOF)
	})
}

func FuzzMPEGTS(f *testing.F) {
	f.Add([]byte(encode(f, "-c:v libx264 -crf 51 -c:a aac -b:a 8k")))
	f.Fuzz(func(t *testing.T, ts []byte) {
		for packet := range slices.Chunk(ts[:len(ts)-len(ts)%media.PacketSize], media.PacketSize) {
			start, _ := media.Packet(packet).FrameStart()
			require.Less(t, max(start.PTS, start.DTS), int64(1)<<33)
		}
		require.False(t, media.Probe(bytes.NewReader(ts)).Audio.Codec.IsVideo())
	})
}
