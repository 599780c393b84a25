package pace

import (
	"context"
	"slices"
	"sync"
	"time"

	"reeltree/internal/timeline"
)

// A live segment waits for those before it for at most this many times its duration.
const orderWait = 3

// liveTurn is the download of a live segment.
type liveTurn struct {
	place   timeline.Place
	segment timeline.Segment
	beside  int64 // the bytes of the other downloads that have run beside it
	// yielded is closed once later segments need not wait for this one.
	yielded chan struct{}
	yield   func()
}

// Live returns once a live segment may be downloaded, which is when those before it in its rendition have come. Call
// done when the download is over, and say whether all of the segment came in it.
//
// A download that takes longer than its segment plays holds no other back: on a long and lossy link, it may take
// several connections to keep up.
func (q *Queue) Live(ctx context.Context, place timeline.Place, s timeline.Segment) (done func(whole bool)) {
	t := &liveTurn{place: place, segment: s, yielded: make(chan struct{})}
	t.yield = sync.OnceFunc(func() { close(t.yielded) })
	q.mu.Lock()
	q.interruptUnbounded()
	for _, running := range q.running {
		t.beside += running.Size
	}
	q.live = append(q.live, t)
	q.mu.Unlock()

	q.awaitEarlier(ctx, t)
	began := time.Now()
	tooSlow := time.AfterFunc(s.Duration, t.yield)
	return func(whole bool) {
		tooSlow.Stop()
		q.mu.Lock()
		defer q.mu.Unlock()
		t.yield()
		q.live = slices.DeleteFunc(q.live, func(other *liveTurn) bool { return other == t })
		q.lastLive = time.Now()
		if whole {
			d := delivery{place: place, size: s.Size, took: time.Since(began), beside: t.beside}
			q.window.observe(d, s.Duration)
		}
		q.dispatch()
	}
}

func (q *Queue) awaitEarlier(ctx context.Context, t *liveTurn) {
	ctx, cancel := context.WithTimeout(ctx, orderWait*t.segment.Duration)
	defer cancel()
	for earlier := q.earlier(t); earlier != nil; earlier = q.earlier(t) {
		select {
		case <-earlier.yielded:
		case <-ctx.Done():
			return
		}
	}
}

// earlier returns a download that t must wait for, or nil.
func (q *Queue) earlier(t *liveTurn) *liveTurn {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, other := range q.live {
		if other.place != t.place || other.segment.Number >= t.segment.Number {
			continue
		}
		select {
		case <-other.yielded:
		default:
			return other
		}
	}
	return nil
}
