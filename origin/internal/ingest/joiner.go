package ingest

import (
	"time"

	"reeltree/internal/recording"
)

// joiner makes segments out of the pieces that ffmpeg cuts at each keyframe.
//
// Left to itself, ffmpeg cuts at the first keyframe past each multiple of the segment length. With keyframes every
// 1.9 s or at scene changes, that makes some segments twice as long as asked, and the target duration, which sets
// every viewer's delay, never falls again. The joiner cuts early instead.
type joiner struct {
	length  time.Duration // the segment length asked for
	longest time.Duration // of the pieces so far: the encoder's keyframe interval
	held    recording.Slice
}

// add takes a piece and returns the segments that it completes.
func (j *joiner) add(piece recording.Slice) (done []recording.Slice) {
	j.longest = max(j.longest, piece.Duration)
	if j.raisesTarget(j.held.Duration + piece.Duration) {
		done = j.flush()
	}
	if j.held.Data == nil {
		j.held = piece
	} else {
		j.held.Duration += piece.Duration
		for i, data := range piece.Data {
			j.held.Data[i] = append(j.held.Data[i], data...)
		}
	}
	longEnough := j.held.Duration >= j.length-j.length/20
	noRoomForNext := j.raisesTarget(j.held.Duration + j.longest)
	if longEnough || noRoomForNext {
		done = append(done, j.flush()...)
	}
	return done
}

// raisesTarget reports whether a segment of duration d needs a higher target duration than one of the set length.
func (j *joiner) raisesTarget(d time.Duration) bool {
	return d.Round(time.Second) > max(time.Second, j.length.Round(time.Second))
}

// flush returns what is held, as a segment.
func (j *joiner) flush() []recording.Slice {
	held := j.held
	j.held = recording.Slice{}
	if held.Data == nil {
		return nil
	}
	return []recording.Slice{held}
}
