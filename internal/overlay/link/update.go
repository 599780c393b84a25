// Package link is the protocol by which a child pulls timelines and segments from a parent. See docs/edges.md.
package link

import (
	"errors"
	"fmt"

	"reeltree/internal/format/pagefile"
	"reeltree/internal/timeline"
)

// Update is a parent's account of a recording, less what the child said that it has.
type Update struct {
	Recording  string            `json:"recording"`
	Version    string            `json:"version"`
	Stale      bool              `json:"stale,omitempty"`
	Renditions []renditionUpdate `json:"renditions"`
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
}

func newUpdate(r *timeline.Recording, child position) Update {
	u := Update{Recording: r.ID, Version: r.Version(), Stale: r.Stale}
	for _, x := range r.Renditions {
		xu := renditionUpdate{Name: x.Name, Formats: x.Formats, Oldest: x.Oldest, Stored: x.Stored, Ended: x.Ended}
		first := x.Open.From.Number
		if next, ok := child.next[x.Name]; ok && child.recording == r.ID && next >= first {
			xu.Continues, first = true, min(next, x.End().Number)
		} else {
			for _, page := range x.Closed {
				xu.Pages = append(xu.Pages, page.Mark)
			}
		}
		xu.Tail = string(pagefile.Encode(&x.Timeline, &x.Open, first))
		u.Renditions = append(u.Renditions, xu)
	}
	return u
}

// ErrDiverged says that an update does not fit on to what the child has. The child should ask for all of it.
var ErrDiverged = errors.New("the parent's timeline does not continue ours")

// Apply returns the recording that results from the update. old is what the child had, or nil; it must not be
// given to Apply again if this succeeds. Closed pages are kept in pages, and fetched by read when it lacks them.
func (u *Update) Apply(stream string, old *timeline.Recording, pages *timeline.PageCache,
	read func(timeline.Place, int64) (*timeline.Page, error),
) (*timeline.Recording, error) {
	if len(u.Renditions) == 0 {
		return nil, errors.New("the parent sent a recording without renditions")
	}
	r := &timeline.Recording{Stream: stream, ID: u.Recording, Stale: u.Stale}
	for _, xu := range u.Renditions {
		if err := errors.Join(timeline.CheckName(u.Recording), timeline.CheckName(xu.Name)); err != nil {
			return nil, err
		}
		if r.Rendition(xu.Name) != nil {
			return nil, fmt.Errorf("the parent sent rendition %s twice", xu.Name)
		}
		place := timeline.Place{Stream: stream, Recording: u.Recording, Rendition: xu.Name}
		tail, err := pagefile.Decode(place.String(), xu.Tail)
		if err != nil {
			return nil, err
		}
		x := &timeline.Rendition{Name: xu.Name, Formats: xu.Formats, Base: place.Base()}
		if xu.Continues {
			if old == nil || old.ID != u.Recording || old.Rendition(xu.Name) == nil {
				return nil, ErrDiverged
			}
			x.Timeline = old.Rendition(xu.Name).Timeline
			err = xu.extend(&x.Timeline, &tail, func(closed *timeline.Page) { pages.Put(place, closed) })
		} else {
			load := pages.Loader(place, func(index int64) (*timeline.Page, error) { return read(place, index) })
			x.Timeline = timeline.New(u.Recording, xu.Oldest, load)
			err = xu.build(&x.Timeline, &tail)
		}
		if err != nil {
			return nil, err
		}
		r.Renditions = append(r.Renditions, x)
	}
	return r, nil
}

func (xu *renditionUpdate) extend(t *timeline.Timeline, tail *pagefile.File, keep func(*timeline.Page)) error {
	switch end := t.End(); {
	case tail.From.Number < end.Number:
		return nil // this parent is behind the one that we had; viewers must not be taken back
	case tail.From.Number != end.Number || tail.From.Start != end.Start || tail.From.Bytes != end.Bytes:
		return ErrDiverged
	}
	for _, s := range tail.Segments {
		keep(t.Record(s))
	}
	return xu.finish(t, tail)
}

func (xu *renditionUpdate) build(t *timeline.Timeline, tail *pagefile.File) error {
	t.Open = *tail.Page()
	for i, mark := range xu.Pages {
		if mark.Number/timeline.PageLength != t.Open.From.Number/timeline.PageLength-int64(len(xu.Pages)-i) {
			return fmt.Errorf("the parent's pages of %s are not consecutive", xu.Name)
		}
		t.Closed = append(t.Closed, timeline.PageRef{Mark: mark})
	}
	t.Stored = xu.Stored
	return xu.finish(t, tail)
}

func (xu *renditionUpdate) finish(t *timeline.Timeline, tail *pagefile.File) error {
	if xu.Oldest.Number < 0 || xu.Oldest.Number > t.End().Number || xu.Oldest.Start > t.End().Start {
		return fmt.Errorf("the parent's oldest segment of %s is outside its timeline", xu.Name)
	}
	if xu.Oldest.Number > t.Oldest.Number {
		t.Expire(xu.Oldest)
	}
	t.Target, t.Raised = max(t.Target, tail.Target, 1), tail.Raised
	t.Stored, t.Ended = max(t.Stored, xu.Stored), xu.Ended
	return nil
}
