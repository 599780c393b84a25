package link

import (
	"context"
	"errors"
	"sync/atomic"
	"time"
)

// lifeGap is how long the bytes of a download prove that the parent lives. A busy link delivers far more often.
const lifeGap = 350 * time.Millisecond

var errNoAnswer = errors.New("no answer")

// arrivals is when bytes of a segment or a page last came from a parent. A poll waits behind those in the link's queue,
// so while they are coming its lateness says nothing of the parent, and its round trip nothing of the path.
type arrivals struct {
	last atomic.Pointer[time.Time]
}

func (a *arrivals) note() { a.last.Store(new(time.Now())) }

// within reports whether any have come in the time just past.
func (a *arrivals) within(past time.Duration) bool {
	last := a.last.Load()
	return last != nil && time.Since(*last) < past
}

// withDeadline returns a context that ends after a time, or if bytes are arriving then, once they have stopped.
func (a *arrivals) withDeadline(ctx context.Context, wait time.Duration) (context.Context, func()) {
	ctx, cancel := context.WithCancelCause(ctx)
	var check func()
	check = func() {
		if ctx.Err() == nil && a.within(lifeGap) {
			time.AfterFunc(lifeGap-time.Since(*a.last.Load()), check)
		} else {
			cancel(errNoAnswer)
		}
	}
	first := time.AfterFunc(wait, check)
	return ctx, func() {
		first.Stop()
		cancel(nil)
	}
}
