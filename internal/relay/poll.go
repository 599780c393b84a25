package relay

import (
	"context"
	"errors"
	"net/http"
	"time"

	"reeltree/internal/base/fault"
	"reeltree/internal/overlay"
	"reeltree/internal/overlay/link"
	"reeltree/internal/overlay/route"
	"reeltree/internal/timeline"
)

// follow polls the parent until ctx ends or there is nothing to follow, and returns why it stopped.
func (f *follower) follow(ctx context.Context, w *watch) error {
	poll := link.Poll{Key: f.key, Have: f.feed.Latest(), Wait: pollWait}
	retry := minRetry
	began := time.Now()
	var want wanting
	defer want.set(f.node, route.Key{})
	want.set(f.node, f.key)
	for {
		lease, err := f.step(ctx, &poll)
		hadParent := lease.Parent != nil
		switch {
		case ctx.Err() != nil:
			return fault.Busy("this node is stopping")
		case err == nil:
			want.set(f.node, route.Key{Stream: f.key.Stream, Recording: poll.Have.ID})
			retry = minRetry
			w.settle()
			continue
		case hadParent && lease.Ctx.Err() != nil:
			continue // there is another parent
		}
		if f.giveUp(err, began) {
			return err
		}
		// A parent that is full says so in its advert, and the router acts on that.
		full := fault.Status(err) == http.StatusTooManyRequests
		if hadParent && !full && f.node.Sole() == nil {
			f.node.Shun(f.key, lease)
		}
		if f.feed.Latest() != nil {
			f.markStale(ctx, err)
			w.settle() // viewers get what we have
		}
		if hadParent && pause(ctx, lease, retry) {
			retry = min(2*retry, maxRetry)
		}
	}
}

// giveUp reports whether a failed poll leaves nothing to follow, and if so records what that means.
func (f *follower) giveUp(err error, began time.Time) bool {
	sole := f.node.Sole() != nil
	switch {
	case sole && missing(err):
		f.feed.Publish(nil)
		return true
	case f.feed.Latest() != nil:
		return false
	case sole:
		f.lostSole(err)
		return true
	default:
		return time.Since(began) > healTimeout
	}
}

// pause waits before a parent is asked again, and reports whether the whole time passed. A new parent cuts it short.
func pause(ctx context.Context, lease overlay.Lease, length time.Duration) bool {
	leased, done := within(ctx, lease)
	defer done()
	select {
	case <-time.After(length):
		return true
	case <-leased.Done():
		return false
	}
}

// step makes one poll, and readies the next.
func (f *follower) step(ctx context.Context, poll *link.Poll) (overlay.Lease, error) {
	version := poll.Version
	poll.Version = ""
	finding, cancel := context.WithTimeout(ctx, staleAfter)
	defer cancel()
	lease, err := f.node.Parent(finding, f.key)
	if err != nil {
		return lease, err
	}
	if lease.Origin != "" {
		f.origin.Store(new(lease.Origin))
	}
	leased, done := within(ctx, lease)
	defer done()
	asking := *poll
	asking.Child, asking.Version = lease.Child, version
	update, err := lease.Update(leased, asking)
	if err == nil {
		err = f.apply(ctx, poll.Have, update)
	}
	poll.Have = f.feed.Latest()
	if errors.Is(err, link.ErrDiverged) {
		poll.Have = nil
	} else if err == nil {
		poll.Version = update.Version
	}
	return lease, err
}

// wanting is the recording that the router has been told we are pulling.
type wanting struct {
	key     route.Key
	release func()
}

func (w *wanting) set(node *overlay.Node, key route.Key) {
	if key == w.key {
		return
	}
	if w.release != nil {
		w.release()
	}
	w.key = key
	w.release = nil
	if key.Recording != "" {
		w.release = node.Want(key)
	}
}

// has reports whether the follower's timeline is of the given recording.
func (f *follower) has(id string) bool {
	r := f.feed.Latest()
	return r != nil && r.ID == id
}

func (f *follower) apply(ctx context.Context, old *timeline.Recording, update *link.Update) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	// A watch is cancelled under this lock, so one that has been replaced never writes beside its successor.
	if err := ctx.Err(); err != nil {
		return err
	}
	r, err := update.Apply(f.key.Stream, old, f.pages, f.Relay)
	if err != nil {
		f.log.Warn("could not use the parent's timeline", "stream", f.key.Stream, "err", err)
		return errors.Join(fault.Upstream("the parent sent a timeline that this node cannot use"), err)
	}
	f.feed.Publish(r)
	for _, x := range r.Renditions {
		if time.Now().Before(f.liveUntil[x.Name]) && old != nil && old.Rendition(x.Name) != nil {
			place := timeline.Place{Stream: r.Stream, Recording: r.ID, Rendition: x.Name}
			go f.prefetch(place, x, max(old.Rendition(x.Name).End().Number, x.End().Number-maxPrefetch))
		}
	}
	return nil
}

// markStale notes, for children too, that the timeline may be behind.
func (f *follower) markStale(ctx context.Context, why error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if r := f.feed.Latest(); ctx.Err() == nil && r != nil && !r.Stale {
		f.log.Warn("lost touch with the stream; serving what is here", "stream", f.key.Stream, "err", why)
		stale := *r
		stale.Stale = true
		f.feed.Publish(&stale)
	}
}
