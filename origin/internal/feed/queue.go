package feed

import (
	"context"
	"errors"

	"golang.org/x/sync/semaphore"

	"reeltree/internal/format/media"
)

// How many bytes of frames a queue holds. It always takes one frame, and never more than maxQueuedFrames.
const (
	noReadAhead = 1
	readAhead   = 32 << 20 // 30 s at 8 Mbit/s

	maxQueuedFrames = 4096 // 40 s of sound and 50 pictures a second
)

// item is one result of ReadFrame.
type item struct {
	frame media.Frame
	err   error
}

// queue reads a source in a goroutine of its own, ahead of whoever takes the frames.
type queue struct {
	ctx   context.Context
	items chan item
	size  int64
	room  *semaphore.Weighted
}

func newQueue(ctx context.Context, source media.Source, size int64) *queue {
	q := &queue{ctx: ctx, items: make(chan item, maxQueuedFrames), size: size, room: semaphore.NewWeighted(size)}
	go q.fill(source)
	return q
}

func (q *queue) fill(source media.Source) {
	for {
		f, err := source.ReadFrame()
		if q.room.Acquire(q.ctx, q.weight(f)) != nil {
			return
		}
		select {
		case q.items <- item{frame: f, err: err}:
		case <-q.ctx.Done():
			return
		}
		if err != nil && !errors.Is(err, errNewClock) {
			return
		}
	}
}

func (q *queue) weight(f media.Frame) int64 { return min(int64(len(f.Data)), q.size) }

// release makes room for more, once an item has been received.
func (q *queue) release(i item) { q.room.Release(q.weight(i.frame)) }

// ReadFrame must not be called again after the source has ended.
func (q *queue) ReadFrame() (media.Frame, error) {
	select {
	case i := <-q.items:
		q.release(i)
		return i.frame, i.err
	case <-q.ctx.Done():
		return media.Frame{}, context.Cause(q.ctx)
	}
}
