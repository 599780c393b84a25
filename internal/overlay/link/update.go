// Package link is the protocol by which a child pulls timelines and segments from a parent. See docs/edges.md.
package link

import (
	"errors"
	"fmt"

	"reeltree/internal/format/pagefile"
	"reeltree/internal/overlay/route"
	"reeltree/internal/timeline"
)

// Update is a parent's account of a recording, less what the child said that it has.
type Update struct {
	Recording  string            `json:"recording"`
	Version    string            `json:"version"`
	Stale      bool              `json:"stale,omitempty"`
	Kept       bool              `json:"kept,omitempty"`
	Renditions []renditionUpdate `json:"renditions"`
	// Catalog is without its shelves if the child has that revision or a later one. The first release sends none.
	Catalog *timeline.Catalog `json:"catalog,omitempty"`
}

type renditionUpdate struct {
	Name string `json:"name"`
	timeline.Formats
	Oldest timeline.Mark `json:"oldest"`
	Stored int64         `json:"stored"`
	Ended  bool          `json:"ended"`

	// If Continues, Tail is the segments after the child's last. Otherwise it is the open page, and Pages the rest.
	Continues bool            `json:"continues"`
	Pages     []timeline.Mark `json:"pages,omitempty"`
	Tail      string          `json:"tail"`
}

// position is how far a child has got: the next number that it needs in each rendition of one recording.
type position struct {
	recording string
	next      map[string]int64
	revision  int64 // of its catalog; 0 if it has none
}

func newUpdate(r *timeline.Recording, child position) Update {
	u := Update{Recording: r.ID, Version: r.Version(), Stale: r.Stale, Kept: r.Kept}
	u.Catalog = catalogFor(r, child)
	for _, x := range r.Renditions {
		ru := renditionUpdate{Name: x.Name, Formats: x.Formats, Oldest: x.Oldest, Stored: x.Stored, Ended: x.Ended}
		first := x.Open.From.Number
		next, known := child.next[x.Name]
		ru.Continues = known && child.recording == r.ID && next >= first
		if ru.Continues {
			first = min(next, x.End().Number)
		} else {
			for _, page := range x.Closed {
				ru.Pages = append(ru.Pages, page.Mark)
			}
		}
		ru.Tail = string(pagefile.Encode(&x.Timeline, &x.Open, first))
		u.Renditions = append(u.Renditions, ru)
	}
	return u
}

// Reader fetches what an update only points to, from whichever parent there is by then.
type Reader interface {
	ReadPage(place timeline.Place, index int64) (*timeline.Page, error)
	ReadShelf(key route.Key, index, revision int64) ([]timeline.Broadcast, error)
}

// ErrDiverged says that an update does not fit on to what the child has. The child should ask for all of it.
var ErrDiverged = errors.New("the parent's timeline does not continue ours")

// Apply returns the recording that results from the update. old is what the child had, or nil; it must not be
// given to Apply again if this succeeds. Closed pages and shelves are kept in pages, and fetched from parents when it
// lacks them.
func (u *Update) Apply(
	stream string, old *timeline.Recording, pages *timeline.PageCache, parents Reader,
) (*timeline.Recording, error) {
	if len(u.Renditions) == 0 {
		return nil, errors.New("the parent sent a recording without renditions")
	}
	r := &timeline.Recording{Stream: stream, ID: u.Recording, Stale: u.Stale, Kept: u.Kept}
	for _, ru := range u.Renditions {
		if err := errors.Join(timeline.CheckName(u.Recording), timeline.CheckName(ru.Name)); err != nil {
			return nil, err
		}
		if r.Rendition(ru.Name) != nil {
			return nil, fmt.Errorf("the parent sent rendition %s twice", ru.Name)
		}
		place := timeline.Place{Stream: stream, Recording: u.Recording, Rendition: ru.Name}
		tail, err := pagefile.Decode(place.String(), ru.Tail)
		if err != nil {
			return nil, err
		}
		x := &timeline.Rendition{Name: ru.Name, Formats: ru.Formats, Base: place.Base()}
		if ru.Continues {
			if old == nil || old.ID != u.Recording || old.Rendition(ru.Name) == nil {
				return nil, ErrDiverged
			}
			x.Timeline = old.Rendition(ru.Name).Timeline
			err = ru.extend(&x.Timeline, &tail, func(closed *timeline.Page) { pages.Put(place, closed) })
		} else {
			read := func(index int64) (*timeline.Page, error) { return parents.ReadPage(place, index) }
			x.Timeline = timeline.New(u.Recording, ru.Oldest, pages.Loader(place, read))
			err = ru.build(&x.Timeline, &tail)
		}
		if err != nil {
			return nil, err
		}
		r.Renditions = append(r.Renditions, x)
	}
	key := route.Key{Stream: stream, Recording: u.Recording}
	read := func(index, revision int64) ([]timeline.Broadcast, error) {
		return parents.ReadShelf(key, index, revision)
	}
	var err error
	r.Catalog, err = u.applyCatalog(old, pages.ShelfLoader(stream, u.Recording, read))
	return r, err
}

// extend appends the tail to the child's timeline. keep is given each page that this closes, and otherwise nil.
func (ru *renditionUpdate) extend(t *timeline.Timeline, tail *pagefile.File, keep func(*timeline.Page)) error {
	end := t.End()
	switch {
	case tail.From.Number < end.Number:
		return nil // this parent is behind the one that we had; viewers must not be taken back
	case tail.From.Number != end.Number || tail.From.Start != end.Start || tail.From.Bytes != end.Bytes:
		return ErrDiverged
	}
	for _, s := range tail.Segments {
		keep(t.Record(s))
	}
	return ru.finish(t, tail)
}

// build fills an empty timeline with the tail as its open page, and the marks of the closed pages before that.
func (ru *renditionUpdate) build(t *timeline.Timeline, tail *pagefile.File) error {
	t.Open = *tail.Page()
	firstPage := t.Open.From.Number/timeline.PageLength - int64(len(ru.Pages))
	for i, mark := range ru.Pages {
		if mark.Number/timeline.PageLength != firstPage+int64(i) {
			return fmt.Errorf("the parent's pages of %s are not consecutive", ru.Name)
		}
		t.Closed = append(t.Closed, timeline.PageRef{Mark: mark})
	}
	t.Stored = ru.Stored
	return ru.finish(t, tail)
}

// finish applies what the update says of the timeline as a whole.
func (ru *renditionUpdate) finish(t *timeline.Timeline, tail *pagefile.File) error {
	if ru.Oldest.Number < 0 || ru.Oldest.Number > t.End().Number || ru.Oldest.Start > t.End().Start {
		return fmt.Errorf("the parent's oldest segment of %s is outside its timeline", ru.Name)
	}
	if ru.Oldest.Number > t.Oldest.Number {
		t.Expire(ru.Oldest)
	}
	t.Target = max(t.Target, tail.Target, 1)
	t.Raised = tail.Raised
	t.Stored = max(t.Stored, ru.Stored)
	t.Ended = ru.Ended
	return nil
}
