package ingest

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"reeltree/internal/format/media"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

// Just enough of each format for media.Describe.
var (
	small = []byte("\x00\x00\x01\x67\x42\xc0\x0a\xda\x0a\x37\xe4\xc0\x44\x00" +
		"\x00\x03\x00\x04\x00\x00\x03\x00\x50\x3c\x48\x9a\x80")
	large = []byte("\x00\x00\x01\x67\x42\xc0\x28\xd9\x00\x78\x02\x27\xe5\x84" +
		"\x00\x00\x03\x00\x04\x00\x00\x03\x00\xf0\x3c\x60\xc9\x20")
	mp3At44 = []byte{0xff, 0xfb, 0x90, 0, 0}
	mp3At48 = []byte{0xff, 0xfb, 0x94, 0, 0}
)

// frames returns ten frames a second of each track that is given, for the seconds [from, to). Keyframes are at even
// seconds.
func frames(from, to float64, picture, sound []byte) (list []media.Frame) {
	for n := int(from * 10); n < int(to*10); n++ {
		at := time.Duration(n) * time.Second / 10
		if picture != nil {
			f := media.Frame{Codec: media.H264, PTS: at, DTS: at, Key: n%20 == 0, Data: []byte{0, 0, 1, 1}}
			if f.Key {
				f.Data = picture
			}
			list = append(list, f)
		}
		if sound != nil {
			list = append(list, media.Frame{Codec: media.MP3, PTS: at, DTS: at, Key: true, Data: sound})
		}
	}
	return list
}

// arriveTogether takes frames from two lists in turn, whatever their times.
func arriveTogether(a, b []media.Frame) (list []media.Frame) {
	for i := range a {
		list = append(list, a[i], b[i])
	}
	return list
}

// stretches is a sink that checks what it is promised, and sums each stretch up.
type stretches struct {
	t      require.TestingT
	got    []string
	tracks media.Tracks
	sound  []media.Frame
	zero   time.Duration
	last   map[bool]time.Duration // the latest decode time, by whether the track is video
	count  map[bool]int           // of frames, likewise
}

func (s *stretches) begin(b beginning) error {
	require.Nil(s.t, s.last, "the stretch before has ended")
	s.tracks = b.tracks
	s.zero = b.zero
	s.last = map[bool]time.Duration{}
	s.count = map[bool]int{}
	s.sound = nil
	return nil
}

func (s *stretches) write(f media.Frame) error {
	video := f.Codec.IsVideo()
	track := s.tracks.Audio
	if video {
		track = s.tracks.Video
	}
	require.Equal(s.t, track.Codec, f.Codec)
	require.False(s.t, differs(f, track))
	if last, begun := s.last[video]; begun && video {
		require.Greater(s.t, f.DTS, last)
	} else if !begun {
		require.True(s.t, f.Key, "a track begins with a keyframe")
	}
	require.GreaterOrEqual(s.t, f.PTS, f.DTS)
	s.last[video] = f.DTS
	s.count[video]++
	if !video {
		s.sound = append(s.sound, f)
	}
	return nil
}

func (s *stretches) takeBackSound(from time.Duration) []media.Frame {
	ahead := slices.DeleteFunc(s.sound, func(f media.Frame) bool { return f.DTS < from })
	s.count[false] -= len(ahead)
	return ahead
}

func (s *stretches) soundIsAstray() {
	if !slices.Contains(s.got, "sound is astray") {
		s.got = append(s.got, "sound is astray")
	}
}

func (s *stretches) end() error {
	summary := fmt.Sprintf("%v: %d at %dp, %d at %d Hz",
		s.zero, s.count[true], s.tracks.Video.Height, s.count[false], s.tracks.Audio.Rate)
	s.got = append(s.got, summary)
	s.last = nil
	return nil
}

func split(t require.TestingT, parts ...[]media.Frame) []string {
	out := &stretches{t: t}
	s := splitter{out: out}
	for _, f := range slices.Concat(parts...) {
		require.NoError(t, s.push(f))
	}
	require.NoError(t, s.flush())
	return out.got
}

func TestSplitter(t *testing.T) {
	both := func(from, to float64) []media.Frame { return frames(from, to, small, mp3At44) }
	announce := []media.Frame{
		{Codec: media.H264},
		{Codec: media.MP3, Announced: media.Announcement{Sound: media.MP3Track(44100, 2)}},
	}
	for name, c := range map[string]struct {
		in   [][]media.Frame
		want []string
	}{
		"shorter than the wait for tracks": {[][]media.Frame{both(0, 0.3)}, []string{"0s: 3 at 90p, 3 at 44100 Hz"}},
		"joined between keyframes":         {[][]media.Frame{both(0.1, 4)}, []string{"2s: 20 at 90p, 22 at 44100 Hz"}},
		"announced audio that never comes": {
			[][]media.Frame{announce, frames(0, 8, small, nil)},
			[]string{"0s: 80 at 90p, 0 at 44100 Hz"},
		},
		"the same, in a format that is not known": {
			[][]media.Frame{{{Codec: media.AAC}}, frames(0, 8, small, nil)},
			[]string{"0s: 80 at 90p, 0 at 48000 Hz"},
		},
		"announced video that is late": {
			[][]media.Frame{announce, frames(0, 12, nil, mp3At44), both(12, 14)},
			[]string{"0s: 20 at 90p, 140 at 44100 Hz"},
		},
		"a new resolution while sound is missing": {
			[][]media.Frame{both(0, 1), frames(1, 4, small, nil), frames(4, 8, large, nil)},
			[]string{"0s: 40 at 90p, 10 at 44100 Hz", "4s: 40 at 1080p, 0 at 44100 Hz"},
		},
		"announced audio that is late": {
			[][]media.Frame{announce, frames(0, 3, small, nil), both(3, 6), announce, both(6, 8)},
			[]string{"0s: 80 at 90p, 50 at 44100 Hz"},
		},
		"audio that appears midway": {
			[][]media.Frame{frames(0, 3, small, nil), both(3, 6)},
			[]string{"0s: 40 at 90p, 0 at 0 Hz", "4s: 20 at 90p, 22 at 44100 Hz"},
		},
		"video that appears midway": {
			[][]media.Frame{frames(0, 4, nil, mp3At44), both(4, 6)},
			[]string{"0s: 0 at 0p, 40 at 44100 Hz", "4s: 20 at 90p, 20 at 44100 Hz"},
		},
		"video that stops": {
			[][]media.Frame{both(0, 2), frames(2, 40, nil, mp3At44)},
			[]string{"0s: 20 at 90p, 400 at 44100 Hz"},
		},
		"video that stops before the source does": {
			[][]media.Frame{both(0, 2), frames(2, 9, nil, mp3At44)},
			[]string{"0s: 20 at 90p, 90 at 44100 Hz"},
		},
		"a hole in both tracks": {
			[][]media.Frame{both(0, 3), frames(5.9, 6, nil, mp3At44), both(6, 8)},
			[]string{"0s: 50 at 90p, 51 at 44100 Hz"},
		},
		"video that pauses": {
			[][]media.Frame{both(0, 2), frames(2, 20, nil, mp3At44), both(20, 22)},
			[]string{"0s: 40 at 90p, 220 at 44100 Hz"},
		},
		"a new resolution, and a new sample rate just after": {
			[][]media.Frame{both(0, 4), frames(4, 4.2, large, mp3At44), frames(4.2, 8, large, mp3At48)},
			[]string{"0s: 40 at 90p, 40 at 44100 Hz", "4s: 40 at 1080p, 38 at 48000 Hz"},
		},
		"sound that is always 5 s behind": {
			[][]media.Frame{both(50, 52), arriveTogether(frames(10, 20, small, nil), frames(5, 15, nil, mp3At44))},
			[]string{"50s: 20 at 90p, 20 at 44100 Hz", "10s: 100 at 90p, 85 at 44100 Hz"},
		},
		"sound on a clock of its own": {
			[][]media.Frame{arriveTogether(frames(0, 10, small, nil), frames(500, 510, nil, mp3At44))},
			[]string{"sound is astray", "0s: 100 at 90p, 0 at 44100 Hz"},
		},
		"a new resolution whose sound comes first": {
			[][]media.Frame{
				both(0, 4), frames(4, 5, nil, mp3At44), frames(4, 5, large, nil), frames(5, 6, large, mp3At44),
			},
			[]string{"0s: 40 at 90p, 40 at 44100 Hz", "4s: 20 at 1080p, 20 at 44100 Hz"},
		},
		"one stray frame": {
			[][]media.Frame{both(0, 1), frames(1, 1.1, small, mp3At48), both(1.1, 4)},
			[]string{"0s: 40 at 90p, 39 at 44100 Hz"},
		},
		"a small step back": {[][]media.Frame{both(0, 1), both(0.8, 2)}, []string{"0s: 22 at 90p, 22 at 44100 Hz"}},
		"the clock restarts, and then leaps": {
			[][]media.Frame{both(0, 4), both(0, 4), both(900, 902)},
			[]string{
				"0s: 40 at 90p, 40 at 44100 Hz",
				"0s: 40 at 90p, 40 at 44100 Hz",
				"15m0s: 20 at 90p, 20 at 44100 Hz",
			},
		},
	} {
		assert.Equal(t, c.want, split(t, c.in...), name)
	}
}

func TestSplitterKeepsItsPromisesWhateverComes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var parts [][]media.Frame
		at := 0.0
		for range rapid.IntRange(1, 8).Draw(t, "parts") {
			at = max(0, at+rapid.SampledFrom([]float64{0, 0, 0, -0.5, -3, 4, 100}).Draw(t, "jump"))
			length := rapid.SampledFrom([]float64{0.1, 1, 3, 35}).Draw(t, "length")
			parts = append(parts, frames(at, at+length,
				rapid.SampledFrom([][]byte{nil, small, large}).Draw(t, "picture"),
				rapid.SampledFrom([][]byte{nil, mp3At44, mp3At48}).Draw(t, "sound")))
			at += length
		}
		require.NotContains(t, split(t, parts...), "0s: 0 at 0p, 0 at 0 Hz")
	})
}
