package recording

import (
	"container/list"
	"slices"
	"strings"
	"sync"
	"time"

	"reeltree/internal/source"
	"reeltree/internal/timeline"
)

// directory is the streams that have something to play. It is told of each change, so that the questions which are
// asked many times a second cost the same however many there are. No other lock is taken under its own.
type directory struct {
	mu        sync.RWMutex
	byName    []*listed
	live      map[string]*listed
	ended     list.List // of *listed; the last to end or be kept is at the front
	deletions int64
}

type listed struct {
	timeline.Summary
	place *list.Element // among the ended; nil while it is live
}

// fill puts in the streams that were found at start-up.
func (d *directory) fill(streams []timeline.Summary) {
	d.live = map[string]*listed{}
	d.deletions = time.Now().UnixNano() // any may have been deleted while the origin was down
	for _, s := range streams {
		d.byName = append(d.byName, &listed{Summary: s})
	}
	slices.SortStableFunc(d.byName, func(a, b *listed) int { return a.EndDate.Compare(b.EndDate) })
	for _, entry := range d.byName {
		d.file(entry)
	}
	slices.SortFunc(d.byName, func(a, b *listed) int { return strings.Compare(a.Name, b.Name) })
}

func (d *directory) search(name string) (index int, found bool) {
	return slices.BinarySearchFunc(d.byName, name, func(entry *listed, name string) int {
		return strings.Compare(entry.Name, name)
	})
}

// file puts an entry among the live or the ended.
func (d *directory) file(entry *listed) {
	if entry.Live {
		d.live[entry.Name] = entry
	} else {
		entry.place = d.ended.PushFront(entry)
	}
}

func (d *directory) unfile(entry *listed) {
	delete(d.live, entry.Name)
	if entry.place != nil {
		d.ended.Remove(entry.place)
		entry.place = nil
	}
}

// put adds a stream, or brings it up to date.
func (d *directory) put(s timeline.Summary) {
	d.mu.Lock()
	defer d.mu.Unlock()
	i, found := d.search(s.Name)
	if !found {
		d.byName = slices.Insert(d.byName, i, &listed{})
	}
	entry := d.byName[i]
	moves := !found || entry.Live != s.Live
	entry.Summary = s
	if moves {
		d.unfile(entry)
		d.file(entry)
	}
}

// remove takes a recording out, but not another that has its name by now.
func (d *directory) remove(stream, id string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	i, found := d.search(stream)
	if found && d.byName[i].Recording == id {
		d.unfile(d.byName[i])
		d.byName = slices.Delete(d.byName, i, i+1)
	}
}

func (d *directory) noteDeletion() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.deletions++
}

// page returns a page of the streams that chosen picks.
func (d *directory) page(l source.Listing, chosen func(*listed) bool) []timeline.Summary {
	d.mu.RLock()
	defer d.mu.RUnlock()
	first, _ := d.search(max(l.Name, l.After))
	rest := d.byName[first:]
	if l.Name != "" {
		rest = rest[:min(1, len(rest))]
	}
	page := []timeline.Summary{}
	for _, entry := range rest {
		if len(page) == l.Limit {
			return l.Of(d.appendLive(page))
		}
		if l.Matches(entry.Name) && chosen(entry) {
			page = append(page, entry.Summary)
		}
	}
	return page
}

func (d *directory) appendLive(streams []timeline.Summary) []timeline.Summary {
	for _, entry := range d.live {
		streams = append(streams, entry.Summary)
	}
	return streams
}

// Find returns a page of the streams that have something to play.
func (s *Store) Find(l source.Listing) []timeline.Summary {
	return s.directory.page(l, func(*listed) bool { return true })
}

// FindUnkept is Find for the streams that are not kept ones.
func (s *Store) FindUnkept(l source.Listing) []timeline.Summary {
	return s.directory.page(l, func(entry *listed) bool { return !entry.Kept })
}

// Current returns the live streams, and then as many as ended of those that ended or were kept last.
func (s *Store) Current(ended int) []timeline.Summary {
	d := &s.directory
	d.mu.RLock()
	defer d.mu.RUnlock()
	count := len(d.live) + min(ended, d.ended.Len())
	streams := d.appendLive(make([]timeline.Summary, 0, count))
	for place := d.ended.Front(); len(streams) < count; place = place.Next() {
		streams = append(streams, place.Value.(*listed).Summary)
	}
	return streams
}

// Census returns how many streams have ended or are kept, and a number that changes whenever a stream is deleted.
func (s *Store) Census() (ended int, deletions int64) {
	s.directory.mu.RLock()
	defer s.directory.mu.RUnlock()
	return s.directory.ended.Len(), s.directory.deletions
}
