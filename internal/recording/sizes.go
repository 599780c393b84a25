package recording

import (
	"sync"

	"reeltree/internal/timeline"
)

// sizes is running totals of the bytes that the recordings list. No other lock is taken under its own.
type sizes struct {
	mu     sync.Mutex
	kept   *keptIndex // what unkept goes by
	listed int64
	unkept int64 // of the listed segments that no kept stream holds: all that retention could free
}

// publish replaces a feed's snapshot, and counts the difference.
func (z *sizes) publish(feed *timeline.Feed, snapshot *timeline.Recording) {
	z.mu.Lock()
	defer z.mu.Unlock()
	z.count(feed.Latest(), -1)
	z.count(snapshot, +1)
	feed.Publish(snapshot)
}

// recount starts afresh, once the kept streams have changed.
func (z *sizes) recount(recordings map[string]*Recording, kept *keptIndex) {
	z.mu.Lock()
	defer z.mu.Unlock()
	z.kept = kept
	z.listed = 0
	z.unkept = 0
	for _, r := range recordings {
		z.count(r.feed.Latest(), +1)
	}
}

func (z *sizes) count(snapshot *timeline.Recording, sign int64) {
	if snapshot == nil {
		return
	}
	for _, x := range snapshot.Renditions {
		listed := listedSpan(&x.Timeline)
		z.listed += sign * listed.size()
		z.unkept += sign * listed.size()
		for _, kept := range z.kept.spans[media{owner: snapshot.ID, rendition: x.Name}] {
			z.unkept -= sign * listed.shared(kept)
		}
	}
}

func (z *sizes) totals() (listed, unkept int64) {
	z.mu.Lock()
	defer z.mu.Unlock()
	return z.listed, z.unkept
}
