package feed

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/format/media"
	"reeltree/internal/testkit"
)

// The parts of ffmpeg's options that make test media.
const (
	picture = "-f lavfi -i testsrc2=s=160x90:r=10 "
	tone    = "-f lavfi -i sine=r=16000 "
	x264    = "-threads 1 -c:v libx264 -preset ultrafast -g 20 -sc_threshold 0 -c:a aac -aac_coder fast "
	openGOP = "-preset veryfast -x264-params open-gop=1:b-adapt=0 "

	testSegment = 2 * time.Second
)

// generate runs ffmpeg once for each line of options, in which DIR stands for a folder.
func generate(t *testing.T, dir string, lines ...string) {
	t.Helper()
	for _, line := range lines {
		testkit.FFmpeg(t, "-filter_threads 1 "+strings.ReplaceAll(line, "DIR", dir))
	}
}

// readAll returns the frames of a source, without its announcements, up to its end or the end of its first clock.
func readAll(source media.Source) (frames []media.Frame, err error) {
	for {
		f, err := source.ReadFrame()
		if errors.Is(err, io.EOF) || errors.Is(err, errNewClock) {
			return frames, nil
		}
		if err != nil {
			return frames, err
		}
		if f.Data != nil {
			frames = append(frames, f)
		}
	}
}

func split(frames []media.Frame) (pictures, sound []media.Frame) {
	for _, f := range frames {
		if f.Codec.IsVideo() {
			pictures = append(pictures, f)
		} else {
			sound = append(sound, f)
		}
	}
	return pictures, sound
}

// assertPlayable checks what the recorder and browsers need of frames: formats that phones decode, keyframes that are
// IDR pictures, and times that rise with both tracks together.
func assertPlayable(t *testing.T, frames []media.Frame) {
	t.Helper()
	require.NotEmpty(t, frames)
	last := map[bool]time.Duration{true: math.MinInt64, false: math.MinInt64}
	newest := frames[0].DTS
	for _, f := range frames {
		require.Greater(t, f.DTS, last[f.Codec.IsVideo()], "decode times rise")
		require.Less(t, newest-f.DTS, 2*time.Second, "frames come in order of time")
		last[f.Codec.IsVideo()] = f.DTS
		newest = max(newest, f.DTS)
		track := media.Describe(f)
		switch {
		case !f.Codec.IsVideo():
			require.Contains(t, []string{"mp4a.40.2", "mp4a.40.34"}, track.Name)
		case f.Key:
			require.Equal(t, media.CleanEntry, media.EntryOf(f))
			require.True(t, track.PlaysOnPhones() && !track.Interlaced, "%+v", track)
		}
	}
}

// save writes frames to a file of MPEG-TS.
func save(t *testing.T, frames []media.Frame) string {
	t.Helper()
	var tracks media.Tracks
	for _, f := range frames {
		if f.Codec.IsVideo() {
			tracks.Video.Codec = f.Codec
		} else {
			tracks.Audio.Codec = f.Codec
		}
	}
	muxer := media.NewMuxer(tracks)
	var ts []byte
	for _, f := range frames {
		packets, err := muxer.Pack(shifted(f, media.TimeBase))
		require.NoError(t, err)
		ts = append(ts, packets...)
	}
	path := filepath.Join(t.TempDir(), "frames.ts")
	require.NoError(t, os.WriteFile(path, ts, 0o600))
	return path
}

// shown is what ffmpeg decodes of something.
type shown struct {
	pictures [][]byte // in grey, fitted into a square so that their shape shows
	sound    []int16  // mono at soundRate
}

const (
	side      = 32
	soundRate = 8000

	intoSquare = "scale=iw*sar:ih,scale=32:32:force_original_aspect_ratio=decrease:flags=area,format=gray,pad=32:32"
)

// decode has ffmpeg play two files. Any complaint fails. It is one run, since starting ffmpeg is most of the work.
func decode(t *testing.T, first, second string, hasSound bool) (results [2]shown) {
	t.Helper()
	dir := t.TempDir()
	options := "-xerror -threads 1 -i " + first + " -threads 1 -i " + second
	for i := range results {
		options += fmt.Sprintf(" -map %d:v:0 -vf %s -fps_mode passthrough -enc_time_base 1:90000", i, intoSquare)
		options += fmt.Sprintf(" -f rawvideo DIR/pictures%d", i)
		if hasSound {
			options += fmt.Sprintf(" -map %d:a:0 -ac 1 -ar %d -f s16le DIR/sound%[1]d", i, soundRate)
		}
	}
	generate(t, dir, options)
	for i := range results {
		pictures, _ := os.ReadFile(fmt.Sprint(dir, "/pictures", i))
		sound, _ := os.ReadFile(fmt.Sprint(dir, "/sound", i))
		results[i] = shown{
			pictures: slices.Collect(slices.Chunk(pictures, side*side)),
			sound:    make([]int16, len(sound)/2),
		}
		require.NoError(t, binary.Read(bytes.NewReader(sound), binary.LittleEndian, results[i].sound))
	}
	return results
}

func (s shown) soundSeconds() float64 { return float64(len(s.sound)) / soundRate }

// pitch returns the frequency of a tone in hertz, from its middle second.
func (s shown) pitch() (hertz int) {
	middle := s.sound[len(s.sound)/2-soundRate/2:][:soundRate]
	for i := range middle[1:] {
		if middle[i] < 0 && middle[i+1] >= 0 {
			hertz++
		}
	}
	return hertz
}

// difference returns how far apart two pictures are on average, of 255.
func difference(a, b []byte) float64 {
	sum := 0.0
	for i := range a {
		sum += math.Abs(float64(a[i]) - float64(b[i]))
	}
	return sum / float64(len(a))
}

// assertShows checks that frames show what ffmpeg does of a file: each picture with its shape, and the sound with
// its length.
func assertShows(t *testing.T, path string, frames []media.Frame, hasSound bool) {
	t.Helper()
	assertPlayable(t, frames)
	decoded := decode(t, path, save(t, frames), hasSound)
	want, got := decoded[0], decoded[1]
	require.Equal(t, len(want.pictures), len(got.pictures), "the number of pictures")
	for i := range want.pictures {
		require.Less(t, difference(want.pictures[i], got.pictures[i]), 2.5, "picture %d", i)
	}
	if hasSound {
		assert.InDelta(t, want.soundSeconds(), got.soundSeconds(), 0.25, "the length of the sound")
		assert.InDelta(t, want.pitch(), got.pitch(), 3, "the pitch of the sound")
	}
}

// assertSaidOnce checks that the log has each text once. With no texts, it must say nothing of converting.
func assertSaidOnce(t *testing.T, log *testkit.Log, texts ...string) {
	t.Helper()
	for _, text := range texts {
		assert.Equal(t, 1, strings.Count(log.String(), text), text)
	}
	if len(texts) == 0 {
		assert.NotContains(t, log.String(), "converting")
	}
}
