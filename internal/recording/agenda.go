package recording

import (
	"maps"
	"slices"
	"strings"
	"sync"

	"reeltree/internal/timeline"
)

// agenda is the recordings that a periodic task must look at. A recording is put on it by each change, and the task
// takes it off when it has nothing more to do there. So an origin's idle work does not grow with its archive.
type agenda struct {
	mu         sync.Mutex
	recordings map[*Recording]bool
	removed    int // since the map was made
}

func (a *agenda) set(r *Recording, on bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.recordings == nil {
		a.recordings = map[*Recording]bool{}
	}
	if on {
		a.recordings[r] = true
	} else if a.recordings[r] {
		delete(a.recordings, r)
		a.removed++
	}
}

// all returns the recordings by name.
func (a *agenda) all() []*Recording {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.removed > len(a.recordings) { // a map never shrinks, and takes as long to walk as when it was full
		a.recordings = maps.Collect(maps.All(a.recordings))
		a.removed = 0
	}
	byStream := func(a, b *Recording) int { return strings.Compare(a.stream, b.stream) }
	return slices.SortedFunc(maps.Keys(a.recordings), byStream)
}

// finish takes a recording off, unless it is on the air or has changed since the snapshot that the task saw.
func (a *agenda) finish(r *Recording, seen *timeline.Recording) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.onAir && r.feed.Latest() == seen {
		a.set(r, false)
	}
}

// schedule puts a recording that has changed on the agendas, or takes one that has nothing off them. It is called with
// the recording's lock held.
func (s *Store) schedule(r *Recording) {
	exists := r.feed.Latest() != nil
	mayEnd := r.onAir || slices.ContainsFunc(r.renditions, (*rendition).live)
	s.toEnd.set(r, exists && mayEnd)
	s.toExpire.set(r, exists)
	s.toKeep.set(r, exists && s.keepPart > 0)
}
