package fill

import (
	"slices"
	"time"

	"reeltree/internal/format/media"
)

const (
	// A group is remembered up to these bounds: 50 s at 60 pictures a second, or at 10 Mbit/s.
	maxGroupPictures = 3000
	maxGroupBytes    = 64 << 20

	// maxRepeatedReplay is the largest group that is replayed for one picture after another.
	maxRepeatedReplay = 1 << 20

	// Chromium skips a picture that is due within a millisecond of the one before. So a replay is not seen, apart from
	// its last picture, which has replayMargin on each side.
	replayMargin = 2 * time.Millisecond
)

// group is the source's pictures since its last keyframe: all that a decoder needs for the next one.
type group struct {
	frames     []media.Frame
	bytes      int
	incomplete bool // it has outgrown its bounds, and only the keyframe is left
}

func (g *group) add(f media.Frame) {
	switch {
	case f.Key:
		clear(g.frames)
		*g = group{frames: g.frames[:0]}
	case g.incomplete:
		return
	case len(g.frames) == maxGroupPictures || g.bytes > maxGroupBytes:
		*g = group{frames: slices.Clone(g.frames[:1]), incomplete: true}
		return
	}
	g.frames = append(g.frames, f)
	g.bytes += len(f.Data)
}

// replayLength returns the time that a replay takes: a tick to decode each picture, a tick to show it, and the margins.
func replayLength(group []media.Frame) time.Duration {
	return 2*time.Duration(len(group))*media.Tick + 2*replayMargin
}

// replay returns a group with new times, so that all of it is decoded just before end. The pictures that were due
// by then are shown just before it too, in their order. Later ones keep their time.
func replay(group []media.Frame, end time.Duration) []media.Frame {
	var due []time.Duration
	for _, f := range group {
		if f.PTS < end {
			due = append(due, f.PTS)
		}
	}
	slices.Sort(due)
	start := end - replayLength(group)
	frames := slices.Clone(group)
	for i := range frames {
		f := &frames[i]
		f.Arrived = time.Time{}
		f.DTS = start + time.Duration(i)*media.Tick
		switch rank, wasDue := slices.BinarySearch(due, f.PTS); {
		case wasDue && rank == len(due)-1:
			f.PTS = end - replayMargin
		case wasDue:
			f.PTS = start + time.Duration(len(frames)+rank)*media.Tick
		}
	}
	return frames
}
