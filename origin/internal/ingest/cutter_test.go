package ingest

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func seconds(s float64) time.Duration {
	return time.Duration(s * float64(time.Second)).Round(time.Millisecond)
}

// tenASecond returns pictures for a length of time, with keyframes at the given seconds.
func tenASecond(length float64, keys ...float64) (list []timing) {
	for at := time.Duration(0); at < seconds(length); at += time.Second / 10 {
		key := slices.ContainsFunc(keys, func(k float64) bool { return seconds(k) == at })
		list = append(list, timing{pts: at, dts: at, key: key})
	}
	return list
}

func cutAll(c *cutter, list []timing) (cuts []cut) {
	for _, f := range list {
		if done, ok := c.before(f); ok {
			cuts = append(cuts, done)
		}
	}
	last, _ := c.last()
	return append(cuts, last)
}

func TestCuts(t *testing.T) {
	// A + marks a segment that begins without a keyframe.
	for name, c := range map[string]struct {
		in    []timing
		fixed time.Duration
		want  string
	}{
		"as asked for":             {tenASecond(5, 0, 2, 4), 0, "target 2: 2 2 1"},
		"each second":              {tenASecond(4, 0, 1, 2, 3), 0, "target 2: 2 2"},
		"a little early":           {tenASecond(5.7, 0, 1.9, 3.8), 0, "target 2: 1.9 1.9 1.9"},
		"a little late":            {tenASecond(7.2, 0, 2.4, 4.8), 0, "target 2: 2.4 2.4 2.4"},
		"two would be too long":    {tenASecond(4.5, 0, 1.5, 3), 0, "target 2: 1.5 1.5 1.5"},
		"one late keyframe":        {tenASecond(10, 0, 2, 4, 8), 0, "target 2: 2 2 2.4 +1.6 2"},
		"a long first interval":    {tenASecond(20, 0, 8.3, 11, 19.3), 0, "target 8: 8.3 2.7 8.3 0.7"},
		"an early change of scene": {tenASecond(11, 0, 1, 9.3), 0, "target 2: 2.4 +2 +2 +2 +0.9 1.7"},
		"no second keyframe":       {tenASecond(25, 0), 0, "target 10: 10.4 +10 +4.6"},
		"it ends before one":       {tenASecond(5, 0), 0, "target 5: 5"},
		"a stream that is live":    {tenASecond(6, 0, 5), 2 * time.Second, "target 2: 2.4 +2 +0.6 1"},
		"one with a lower target":  {tenASecond(3, 0, 1, 2), time.Second, "target 1: 1 1 1"},
		"one picture":              {tenASecond(0.1, 0), 0, "target 2: 0.033"},
	} {
		cutter := newCutter(2*time.Second, c.fixed)
		var lengths []string
		for _, done := range cutAll(cutter, c.in) {
			mark := ""
			if done.dependent {
				mark = "+"
			}
			lengths = append(lengths, fmt.Sprint(mark, (done.end-done.start).Seconds()))
		}
		assert.Equal(t, c.want, fmt.Sprintf("target %v: %s", cutter.target.Seconds(), strings.Join(lengths, " ")), name)
	}
}

// drawPictures returns pictures in decoding order, at any rate, with B-frames or without, and with gaps up to the most
// that the filler leaves.
func drawPictures(t *rapid.T) (list []timing, end time.Duration) {
	step := seconds(rapid.SampledFrom([]float64{1.0 / 60, 1.0 / 25, 0.1, 1, 2.2}).Draw(t, "step"))
	bFrames := rapid.SampledFrom([]int{0, 0, 3, 16}).Draw(t, "B-frames")
	var shown []time.Duration
	var order []int
	var keys []bool
	add := func(index int, key bool) {
		order = append(order, index)
		keys = append(keys, key)
	}
	for range rapid.IntRange(1, 8).Draw(t, "groups") {
		add(len(order), true)
		for range rapid.SampledFrom([]int{0, 1, 5, 19, 80}).Draw(t, "runs") {
			first := len(order)
			add(first+bFrames, false)
			for b := range bFrames {
				add(first+b, false)
			}
		}
	}
	gapAfter := rapid.IntRange(0, len(order)).Draw(t, "gap after")
	for i := range order {
		shown = append(shown, end)
		end += step
		if i == gapAfter {
			end += seconds(2.25) - step
		}
	}
	for i, index := range order {
		dts := -step
		if bFrames == 0 {
			dts = shown[i]
		} else if i > 0 {
			dts = shown[i-1]
		}
		list = append(list, timing{pts: shown[index], dts: dts, key: keys[i]})
	}
	return list, shown[len(shown)-1] + step
}

func TestNoSegmentPassesTheTargetDurationWhateverComes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		list, end := drawPictures(t)
		c := newCutter(2*time.Second, rapid.SampledFrom([]time.Duration{0, 2 * time.Second}).Draw(t, "fixed"))
		var position, target time.Duration
		for _, f := range list {
			done, ok := c.before(f)
			if !ok {
				continue
			}
			target = max(target, c.target)
			require.Equal(t, target, c.target, "it is settled once")
			require.Equal(t, position, done.start)
			require.Greater(t, done.end, done.start)
			require.LessOrEqual(t, (done.end - done.start).Round(time.Second), target)
			require.Equal(t, !f.key, c.open.dependent)
			position = done.end
		}
		last, _ := c.last()
		require.LessOrEqual(t, (last.end - last.start).Round(time.Second), c.target)
		require.InDelta(t, end, last.end, float64(seconds(2.25)), "the lengths add up to the media's")
	})
}

func TestFrameRate(t *testing.T) {
	for want, c := range map[float64]cut{
		29.97:  {end: seconds(2.002), frames: 60},
		30:     {end: seconds(8.333), frames: 250},
		23.976: {end: seconds(2.002), frames: 48},
		12.5:   {end: seconds(2), frames: 25},
		0:      {end: seconds(0.1), frames: 3},
	} {
		assert.InDelta(t, want, c.frameRate(), 0.0005)
	}
}
