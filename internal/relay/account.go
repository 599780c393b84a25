package relay

import (
	"net/http"
	"time"

	"reeltree/internal/base/fault"
	"reeltree/internal/source"
	"reeltree/internal/timeline"
)

// Followed is a recording that the node is pulling.
type Followed struct {
	timeline.Summary
	Bitrate int64 // of the segments that come from its parent
}

// Following returns the recordings that somebody wants now.
func (r *Relay) Following() (list []Followed) {
	for _, f := range r.all() {
		if held := f.feed.Latest(); held != nil && !f.quiet() {
			list = append(list, Followed{Summary: held.Summary(), Bitrate: f.pulled.Bits()})
		}
	}
	return list
}

// Adrift reports whether the node has lost touch with all its parents.
func (r *Relay) Adrift() (adrift bool) {
	if r.node.Sole() == nil {
		return !r.node.Connected()
	}
	if r.soleLost.Load() {
		return true
	}
	for _, f := range r.all() {
		if held := f.feed.Latest(); held != nil && !f.quiet() {
			if !held.Stale {
				return false
			}
			adrift = true
		}
	}
	return adrift
}

// lostSole notes that a sole parent has failed to give a stream that the node has nothing of. The node is adrift until
// the parent answers again, and must find that out by itself, since viewers are steered away meanwhile.
func (r *Relay) lostSole(why error) {
	if fault.Status(why) == http.StatusTooManyRequests || r.soleLost.Swap(true) {
		return
	}
	r.soleWarning.Do(func() {
		r.log.Warn("cannot pull from the parent", "parent", r.node.Sole().String(), "err", why)
	})
	go func() {
		defer r.soleLost.Store(false)
		for r.ctx.Err() == nil {
			time.Sleep(maxRetry)
			if _, err := r.node.Sole().List(r.ctx, source.Listing{Limit: 1}); err == nil {
				return
			}
		}
	}()
}
