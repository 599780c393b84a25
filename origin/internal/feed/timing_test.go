package feed

import (
	"context"
	"io"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"reeltree/internal/format/media"
)

// silentAAC is the header of one frame of stereo at 48 kHz, and a byte for its body.
var silentAAC = []byte{0xff, 0xf1, 0x4c, 0x80, 0x01, 0x1f, 0xfc, 0}

const (
	soundStep   = 1024 * time.Second / 48000
	pictureStep = 40 * time.Millisecond
)

// picturesFrom and soundFrom return a track's frames from one time up to another.
func picturesFrom(from, to time.Duration) (items []item) {
	for at := from; at < to; at += pictureStep {
		items = append(items, item{frame: media.Frame{Codec: media.H264, PTS: at, DTS: at, Data: []byte{1}}})
	}
	return items
}

func soundFrom(from, to time.Duration) (items []item) {
	for at := from; at < to; at += soundStep {
		items = append(items, item{frame: media.Frame{Codec: media.AAC, PTS: at, DTS: at, Data: silentAAC}})
	}
	return items
}

var newClock = []item{{err: errNewClock}}

// script returns a source that takes a while over each item.
func script(delay time.Duration, parts ...[]item) media.Source {
	items := slices.Concat(parts...)
	return sourceFunc(func() (media.Frame, error) {
		if len(items) == 0 {
			return media.Frame{}, io.EOF
		}
		time.Sleep(delay)
		next := items[0]
		items = items[1:]
		return next.frame, next.err
	})
}

func TestPassesStayInStep(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		milliseconds := func(label string, from, to int) time.Duration {
			return time.Duration(rapid.IntRange(from, to).Draw(t, label)) * time.Millisecond
		}
		soundStart := milliseconds("start of the sound", -100, 3000)
		pictures := picturesFrom(0, milliseconds("length of the pictures", 500, 3000))
		sound := soundFrom(soundStart, soundStart+milliseconds("length of the sound", 500, 3000))
		sound[20].frame.Arrived = time.Unix(1, 0) // marks it
		pass := slices.Concat(pictures, sound)
		slices.SortStableFunc(pass, func(a, b item) int { return int(a.frame.DTS - b.frame.DTS) })

		const count = 8
		frames, err := readAll(&splicer{source: script(0, slices.Repeat(append(pass, newClock...), count))})
		require.NoError(t, err)
		gotPictures, gotSound := split(frames)
		require.Equal(t, count*len(pictures), len(gotPictures))
		marked := slices.DeleteFunc(slices.Clone(gotSound), func(f media.Frame) bool { return f.Arrived.IsZero() })
		require.Len(t, marked, count)
		for i, f := range marked {
			require.Equal(t, sound[20].frame.PTS, f.PTS-gotPictures[i*len(pictures)].PTS)
		}
		// Played back to back, as browsers do, the sound never runs later than its timestamps by a frame.
		played := gotSound[0].PTS
		for _, f := range gotSound {
			require.Less(t, played-f.PTS, soundStep)
			played = max(played, f.PTS) + soundStep
		}
	})
}

func TestALoopThatIsHeldUpLeavesNothingOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		source := paced(t.Context(), script(0, picturesFrom(0, 10*time.Second)))
		time.Sleep(time.Minute)
		began := time.Now()
		frames, err := readAll(source)
		require.NoError(t, err)
		assert.Len(t, frames, 250)
		assert.Equal(t, 10*time.Second-pictureStep, time.Since(began))
	})
}

func TestALaneWithNothingToPlayHoldsNothingUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		gaps := slices.Repeat([]item{{frame: blank(2 * time.Second)}}, 10)
		merged := mergeLazily(ctx, script(0, picturesFrom(time.Hour, time.Hour+time.Minute)), script(time.Second, gaps))
		began := time.Now()
		for range 2 * time.Second / pictureStep {
			_, err := merged.ReadFrame()
			require.NoError(t, err)
		}
		assert.Equal(t, time.Second, time.Since(began), "the first gap lets two seconds pass")
		cancel()
		time.Sleep(time.Minute) // for the script to end
	})
}

func TestMerging(t *testing.T) {
	const s = time.Second
	for name, c := range map[string]struct {
		pictures, sound [][]item
		soundDelay      time.Duration
		soundStart      time.Duration
	}{
		"one lane is slow": {
			pictures:   [][]item{picturesFrom(0, 8*s)},
			sound:      [][]item{soundFrom(0, 8*s)},
			soundDelay: 10 * s,
		},
		"a discontinuity in both": {
			pictures: [][]item{picturesFrom(50*s, 54*s), newClock, picturesFrom(0, 4*s)},
			sound:    [][]item{soundFrom(50*s, 54*s), newClock, soundFrom(0, 4*s)},
		},
		"a break with no sound": {
			pictures: [][]item{picturesFrom(0, s), newClock, picturesFrom(0, 6*s), newClock, picturesFrom(0, s)},
			sound:    [][]item{soundFrom(0, s), newClock, newClock, soundFrom(0, s)},
		},
		"either side of the wrap": {
			pictures:   [][]item{picturesFrom(clockRange-s, clockRange+7*s)},
			sound:      [][]item{soundFrom(s, 7*s)},
			soundStart: 2 * s,
		},
		"unrelated clocks": {
			pictures: [][]item{picturesFrom(500*s, 508*s)},
			sound:    [][]item{soundFrom(0, 8*s)},
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				ctx, cancel := context.WithCancel(t.Context())
				defer cancel()
				merged := mergeLazily(ctx, script(0, c.pictures...), script(c.soundDelay, c.sound...))
				frames, err := readAll(&splicer{source: merged})
				require.NoError(t, err)
				for i, f := range frames[1:] {
					require.Less(t, frames[i].DTS-f.DTS, mergeSlack+pictureStep)
				}
				pictures, sound := split(frames)
				assert.Len(t, pictures, 200)
				assert.InDelta(t, c.soundStart.Seconds(), sound[0].PTS.Seconds(), 0.05)
				assert.InDelta(t, 8, sound[len(sound)-1].PTS.Seconds(), 0.05)
			})
		})
	}
}

func TestSoundThatComesLateDoesNotHoldUpALoop(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		// An encoder gives up its last frames before a hole only when the hole ends.
		late := soundFrom(time.Second, time.Second+soundStep)
		frames := script(0, picturesFrom(0, 20*time.Second), late, picturesFrom(20*time.Second, 30*time.Second))
		began := time.Now()
		_, err := readAll(paced(t.Context(), frames))
		require.NoError(t, err)
		assert.Equal(t, 30*time.Second-pictureStep, time.Since(began))
	})
}
