package relay

import (
	"context"
	"time"

	"reeltree/internal/timeline"
)

const (
	// deletionInterval is how often the origins of recordings that have lost their route are asked whether they still
	// exist.
	deletionInterval = 2 * time.Second
	// maxPurged is how many of a deleted rendition's newest segments are looked for in the cache: 46 days of 2 s.
	maxPurged = 2_000_000
)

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
				held := f.feed.Latest()
				f.abandon()
				// Only the origin's own word will do. A parent says the same when the origin has died, and then these
				// may be the last copies.
				if _, asked := r.node.Others()[*origin]; asked && held != nil {
					go r.purge(held)
				}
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

// purge deletes a recording's segments. It names each that there was, since the cache knows its files only by a hash
// of their names.
func (r *Relay) purge(recording *timeline.Recording) {
	for _, x := range recording.Renditions {
		place := timeline.Place{Stream: recording.Stream, Recording: recording.ID, Rendition: x.Name}
		f := timeline.File{Place: place, Suffix: timeline.SegmentSuffix}
		end := x.End().Number
		for f.Number = end - 1; f.Number >= max(0, end-maxPurged) && r.ctx.Err() == nil; f.Number-- {
			r.cache.Delete(f.String())
		}
	}
}
