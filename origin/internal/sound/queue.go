package sound

import (
	"slices"
	"time"

	"reeltree/internal/format/media"
)

// Pictures wait for their sound within these bounds. ffmpeg is waited for long before, so only a source whose own sound
// lags its pictures reaches them.
const (
	maxHeldTime   = 4 * time.Second
	maxHeldFrames = 2048
	maxHeldBytes  = 128 << 20
)

// queue puts converted sound back among the pictures that came with it.
type queue struct {
	ready     []media.Frame
	held      []media.Frame // pictures whose sound ffmpeg still has
	heldBytes int
}

// pass adds a frame behind all others.
func (q *queue) pass(f media.Frame) {
	q.releaseAll()
	q.ready = append(q.ready, f)
}

// hold adds a picture that is to wait for the sound before it.
func (q *queue) hold(f media.Frame) {
	q.held = append(q.held, f)
	q.heldBytes += len(f.Data)
	for len(q.held) > 1 && q.overfull(f.DTS) {
		q.releaseOne()
	}
}

func (q *queue) overfull(newest time.Duration) bool {
	return newest-q.held[0].DTS > maxHeldTime || len(q.held) > maxHeldFrames || q.heldBytes > maxHeldBytes
}

// addSound adds converted sound behind the pictures that are no later.
func (q *queue) addSound(f media.Frame) {
	for len(q.held) > 0 && q.held[0].DTS <= f.DTS {
		q.releaseOne()
	}
	q.ready = append(q.ready, f)
}

func (q *queue) releaseAll() {
	for len(q.held) > 0 {
		q.releaseOne()
	}
}

func (q *queue) releaseOne() {
	q.ready = append(q.ready, q.held[0])
	q.heldBytes -= len(q.held[0].Data)
	q.held = slices.Delete(q.held, 0, 1)
}

// pop returns the first frame that is ready, of which there must be one.
func (q *queue) pop() media.Frame {
	f := q.ready[0]
	q.ready = slices.Delete(q.ready, 0, 1)
	return f
}
