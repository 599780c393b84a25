package relay

import (
	"context"
	"time"

	"reeltree/internal/source"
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
			if origin := f.origin.Load(); origin != nil && f.isDeleted(ctx, *origin) {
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

// isDeleted asks whether the recording still exists. One that has no route because it is back in its origin's archive
// is asked after only when that origin has deleted something.
func (f *follower) isDeleted(ctx context.Context, origin string) bool {
	deletions := f.node.Deletions(origin)
	if deletions != 0 && !f.node.Knows(f.key) {
		if deletions == f.confirmed {
			return false
		}
		found, _ := f.node.List(ctx, []string{origin}, source.Listing{Name: f.key.Stream, Limit: 1})
		if len(found) > 0 && found[0].Recording == f.key.Recording {
			f.confirmed = deletions
			return false
		}
	}
	return f.node.Deleted(ctx, origin, f.key)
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
