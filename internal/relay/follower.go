package relay

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"reeltree/internal/base/flow"
	"reeltree/internal/overlay/route"
	"reeltree/internal/timeline"
)

const (
	// A parent notices that a child has died silently when its poll is not renewed.
	pollWait = 3 * time.Second

	// After a failure the next poll waits minRetry, and then twice as long each time up to maxRetry.
	minRetry = 50 * time.Millisecond
	maxRetry = time.Second

	// staleAfter is how long a request waits for the parent when the node has an older timeline to answer from.
	staleAfter = time.Second

	// A viewer counts as watching for this many target durations after its last playlist: it reloads once in each.
	viewerTargets = 3
	minViewerStay = 5 * time.Second
	// childStay covers the moment between a child's polls.
	childStay = 2 * time.Second
)

// follower keeps a copy of one recording current while anyone wants it, and keeps the copy when nobody does.
type follower struct {
	*Relay
	key    route.Key
	feed   timeline.Feed
	origin atomic.Pointer[string] // its name, unless there is a sole parent
	pulled flow.Rate
	// confirmed is its origin's count of deletions when that last had the recording. Only forgetDeleted uses it.
	confirmed int64

	mu        sync.Mutex
	watch     *watch    // nil while quiet
	holds     int       // requests that are using the feed now
	until     time.Time // when to go quiet, once there are no holds
	liveUntil map[string]time.Time
}

// watch is one spell of following.
type watch struct {
	cancel  context.CancelFunc
	idle    *time.Timer
	settled chan struct{} // closed when requests need wait no longer
	settle  func()
	err     error // why there is no timeline; set before settle
}

// hold makes sure that the stream is followed until release is called and then for stay. It returns when the
// feed is current, or as current as it can be.
func (f *follower) hold(ctx context.Context, stay func() time.Duration) (release func(), err error) {
	f.mu.Lock()
	f.holds++
	if f.watch == nil {
		f.wake()
	}
	w := f.watch
	f.mu.Unlock()
	release = func() {
		until := time.Now().Add(stay())
		f.mu.Lock()
		defer f.mu.Unlock()
		f.holds--
		if until.After(f.until) {
			f.until = until
		}
	}
	if err := f.awaitSettled(ctx, w); err != nil {
		release()
		return nil, err
	}
	return release, nil
}

func (f *follower) awaitSettled(ctx context.Context, w *watch) error {
	select {
	case <-w.settled: // the usual case leaves ctx alone, since waiting on it has a cost on the fast path
	default:
		select {
		case <-w.settled:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	return w.err
}

func (f *follower) viewerStay() time.Duration {
	if r := f.feed.Latest(); r != nil {
		return max(minViewerStay, viewerTargets*time.Duration(r.Target())*time.Second)
	}
	return minViewerStay
}

// wake starts a watch. It is called with f.mu held.
func (f *follower) wake() {
	ctx, cancel := context.WithCancel(f.ctx)
	w := &watch{cancel: cancel, settled: make(chan struct{})}
	w.settle = sync.OnceFunc(func() { close(w.settled) })
	w.idle = time.AfterFunc(childStay, func() { f.checkIdle(w) })
	if f.feed.Latest() != nil {
		time.AfterFunc(staleAfter, w.settle)
	}
	f.watch = w
	go func() { f.end(w, f.follow(ctx, w)) }()
}

func (f *follower) checkIdle(w *watch) {
	f.mu.Lock()
	defer f.mu.Unlock()
	switch left := time.Until(f.until); {
	case f.watch != w:
	case f.holds > 0 || left > 0:
		w.idle.Reset(max(left, childStay/4))
	default:
		f.watch = nil
		w.cancel()
	}
}

// end closes a watch. A stream without a timeline is forgotten, so that the next request asks again.
func (f *follower) end(w *watch, why error) {
	f.mu.Lock()
	if f.watch == w {
		f.watch = nil
	}
	unknown := f.feed.Latest() == nil
	if unknown {
		w.err = why
	}
	w.idle.Stop()
	w.cancel()
	f.mu.Unlock()
	if unknown {
		f.forget(f)
	}
	w.settle()
}

// watchedLive notes that a viewer is following a rendition's newest segments.
func (f *follower) watchedLive(rendition string) {
	until := time.Now().Add(f.viewerStay())
	f.mu.Lock()
	defer f.mu.Unlock()
	f.liveUntil[rendition] = until
}

func (f *follower) isWatchedLive(rendition string) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return time.Now().Before(f.liveUntil[rendition])
}

func (f *follower) quiet() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.watch == nil
}
