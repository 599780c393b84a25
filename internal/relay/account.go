package relay

import (
	"context"
	"maps"
	"slices"
	"time"

	"reeltree/internal/timeline"
)

// deletionInterval is how often the origins of recordings that have lost their route are asked whether they still exist.
const deletionInterval = 2 * time.Second

// Followed is a recording that the node is pulling.
type Followed struct {
	timeline.Summary
	Bitrate int64 // of the segments that come from its parent
}

func (r *Relay) all() []*follower {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return slices.Collect(maps.Values(r.followers))
}

// Following returns the recordings that somebody wants now.
func (r *Relay) Following() (list []Followed) {
	for _, f := range r.all() {
		if held := f.feed.Latest(); held != nil && !f.quiet() {
			list = append(list, Followed{held.Summary(), f.pulled.Bits()})
		}
	}
	return list
}

// Adrift reports whether the node has lost touch with all its parents.
func (r *Relay) Adrift() (adrift bool) {
	if r.node.Sole() == nil {
		return !r.node.Connected()
	}
	for _, f := range r.all() {
		if held := f.feed.Latest(); held != nil && !f.quiet() {
			if adrift = held.Stale; !adrift {
				break
			}
		}
	}
	return adrift
}

// forgetDeleted runs until ctx ends. A node serves what it has of a recording whose origin has died, and must not do so
// for one that was deleted. Both only lose their route.
func (r *Relay) forgetDeleted(ctx context.Context) {
	for {
		select {
		case <-time.After(deletionInterval):
		case <-ctx.Done():
			return
		}
		for _, f := range r.all() {
			if origin := f.origin.Load(); origin != nil && r.node.Deleted(ctx, *origin, f.key) {
				f.abandon()
			}
		}
	}
}

func (f *follower) abandon() {
	f.forget(f)
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.watch != nil {
		f.watch.cancel()
	}
	f.feed.Publish(nil)
}
