package relay

import (
	"maps"
	"slices"

	"reeltree/internal/timeline"
)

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
