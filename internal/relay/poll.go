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
	poll, retry, began := link.Poll{Key: f.key, Have: f.feed.Latest(), Wait: pollWait}, minRetry, time.Now()
	var want wanting
	defer want.set(f.node, route.Key{})
	for want.set(f.node, f.key); ; {
		lease, err := f.step(ctx, &poll)
		switch sole := f.node.Sole() != nil; {
		case ctx.Err() != nil:
			return fault.Busy("this node is stopping")
		case err == nil:
			want.set(f.node, route.Key{Stream: f.key.Stream, Recording: poll.Have.ID})
			retry = minRetry
			w.settle()
			continue
		case lease.Parent != nil && lease.Ctx.Err() != nil:
			continue // there is another parent
		case sole && missing(err):
			f.feed.Publish(nil)
			return err
		case f.feed.Latest() == nil && sole:
			f.lostSole(err)
			return err
		case f.feed.Latest() == nil && time.Since(began) > healTimeout:
			return err
		case fault.Status(err) == http.StatusTooManyRequests: // its advert will say so, and the router will act
		case lease.Parent != nil && !sole:
			f.node.Shun(f.key, lease)
		}
		if f.feed.Latest() != nil {
			f.markStale(ctx, err)
			w.settle() // viewers get what we have
		}
		if lease.Parent != nil {
			pause, done := within(ctx, lease)
			select {
			case <-time.After(retry):
				retry = min(2*retry, maxRetry)
			case <-pause.Done():
			}
			done()
		}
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
	if poll.Have = f.feed.Latest(); errors.Is(err, link.ErrDiverged) {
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
	if w.key, w.release = key, nil; key.Recording != "" {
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
	r, err := update.Apply(f.key.Stream, old, f.pages, f.readPage)
	if err != nil {
		f.log.Warn("could not use the parent's timeline", "stream", f.key.Stream, "err", err)
		return errors.Join(fault.Upstream("the parent sent a timeline that this node cannot use"), err)
	}
	f.feed.Publish(r)
	for _, x := range r.Renditions {
		if time.Now().Before(f.liveUntil[x.Name]) && old != nil && old.Rendition(x.Name) != nil {
			f.prefetch(r, x, old.Rendition(x.Name).End().Number)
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
