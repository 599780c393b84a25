package pace

import (
	"context"
	"errors"
	"slices"
	"time"
)

const (
	// liveMemory is how long after a live download the link is still taken to carry a live stream.
	liveMemory = 30 * time.Second
	// starvedAfter is how long live downloads can keep all others from starting.
	starvedAfter = 2 * time.Second
	// stuckAfter is how long a piece takes up the window. One that takes longer is waiting for its parent's parent.
	stuckAfter = 3 * time.Second
	// recheckInterval is how often those that wait are looked at, for the sake of the times above.
	recheckInterval = 250 * time.Millisecond
)

// ErrInterrupted ends a turn that must make way for a live stream. The rest should be asked for in another.
var ErrInterrupted = errors.New("a live stream needs the link")

// Turn is leave to download a piece of something that is not live.
type Turn struct {
	Size int64           // the most bytes to ask for
	Ctx  context.Context // for the request; its cause may be ErrInterrupted

	queue     *Queue
	cancel    context.CancelCauseFunc
	granted   chan struct{}
	began     time.Time
	unbounded bool // it was granted while nothing was live, with no regard to the window
}

// Old returns once some of the given number of bytes may be downloaded. Those who ask again for the rest take turns.
func (q *Queue) Old(ctx context.Context, size int64) (*Turn, error) {
	t := &Turn{Size: size, queue: q, granted: make(chan struct{})}
	t.Ctx, t.cancel = context.WithCancelCause(ctx)
	q.mu.Lock()
	q.waiting = append(q.waiting, t)
	q.dispatch()
	q.mu.Unlock()
	select {
	case <-t.granted:
		return t, nil
	case <-ctx.Done():
		t.Done()
		return nil, ctx.Err()
	}
}

// Done ends the turn.
func (t *Turn) Done() {
	t.cancel(nil)
	q := t.queue
	q.mu.Lock()
	defer q.mu.Unlock()
	isThis := func(other *Turn) bool { return other == t }
	q.waiting = slices.DeleteFunc(q.waiting, isThis)
	q.running = slices.DeleteFunc(q.running, isThis)
	q.dispatch()
}

// dispatch grants as many turns as there is room for. It is called with the lock held.
func (q *Queue) dispatch() {
	q.running = slices.DeleteFunc(q.running, func(t *Turn) bool {
		return !t.unbounded && time.Since(t.began) >= stuckAfter
	})
	for len(q.waiting) > 0 && q.fit(q.waiting[0]) {
		t := q.waiting[0]
		q.waiting = q.waiting[1:]
		q.running = append(q.running, t)
		t.began = time.Now()
		q.lastOld = t.began
		for _, live := range q.live {
			live.beside += t.Size
		}
		close(t.granted)
	}
	if len(q.waiting) > 0 && q.timer == nil {
		q.timer = time.AfterFunc(recheckInterval, q.recheck)
	}
}

func (q *Queue) recheck() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.timer = nil
	q.dispatch()
}

// fit reports whether a turn may begin now, and if so, cuts it to the size that it may have.
func (q *Queue) fit(t *Turn) bool {
	if len(q.live) == 0 && time.Since(q.lastLive) > liveMemory {
		t.unbounded = true
		return true
	}
	room := q.window.room(len(q.live) > 0)
	for _, running := range q.running {
		room -= running.Size
	}
	size := min(t.Size, q.window.piece())
	if size < t.Size || size > room {
		q.window.wasFull = true
	}
	starved := len(q.running) == 0 && time.Since(q.lastOld) >= starvedAfter
	if size > room && !starved {
		return false
	}
	t.Size = size
	return true
}

// interruptUnbounded ends the turns that began while nothing was live. It is called with the lock held.
func (q *Queue) interruptUnbounded() {
	for _, t := range q.running {
		if t.unbounded && t.Size > q.window.piece() {
			t.cancel(ErrInterrupted)
		}
		t.unbounded = false
	}
}
