package timeline

import (
	"context"
	"slices"
	"time"
)

// Broadcast is one show in a recording: all from a publish on a new or ended recording until that ends.
type Broadcast struct {
	Number int64         `json:"number"` // from 1
	Title  string        `json:"title,omitempty"`
	Date   time.Time     `json:"date"`           // of its first segment
	Ended  time.Time     `json:"ended,omitzero"` // by the origin's clock, which its dates may have run ahead of
	First  int64         `json:"first"`          // the number of its first segment
	Start  time.Duration `json:"start"`          // the media time at which it begins
	// Handover is the date by which every player has reloaded the broadcast before this one, and seen it end.
	Handover time.Time `json:"handover,omitzero"`
	// Since is the oldest broadcast that had not expired when this one began.
	Since   int64    `json:"since"`
	Extents []Extent `json:"renditions"`
	// Looped says that its latest source was a file playing in a loop.
	Looped bool `json:"looped,omitempty"`
}

// Extent is what one rendition has of a broadcast.
type Extent struct {
	Name   string `json:"name"`
	From   Mark   `json:"from"`
	To     Mark   `json:"to,omitzero"`
	Target int    `json:"target"` // the target duration in seconds
	Formats
}

// Extent returns what the named rendition has of the broadcast, or nil if it was no part of it.
func (b *Broadcast) Extent(rendition string) *Extent {
	if i := slices.IndexFunc(b.Extents, func(e Extent) bool { return e.Name == rendition }); i >= 0 {
		return &b.Extents[i]
	}
	return nil
}

// End returns the media time that the broadcast has reached.
func (b *Broadcast) End() time.Duration {
	end := b.Start
	for i := range b.Extents {
		end = max(end, b.Extents[i].To.Start)
	}
	return end
}

// EndDate returns the date that the broadcast has reached.
func (b *Broadcast) EndDate() time.Time {
	end := b.Date
	for i := range b.Extents {
		end = later(end, b.Extents[i].To.Clock, 0)
	}
	return end
}

// Target returns the highest target duration of the broadcast's renditions.
func (b *Broadcast) Target() (seconds int) {
	for i := range b.Extents {
		seconds = max(seconds, b.Extents[i].Target)
	}
	return seconds
}

// LatestNumber returns the number of the latest broadcast, or 0 if the recording has no catalog.
func (r *Recording) LatestNumber() int64 {
	if r.Catalog == nil {
		return 0
	}
	return r.Catalog.Latest.Number
}

// LatestBroadcast returns the broadcast that is live, or else the last. Without a catalog that is the whole recording,
// and has no date.
func (r *Recording) LatestBroadcast() Broadcast {
	b := Broadcast{Number: 1, Since: 1}
	if r.Catalog == nil {
		for _, x := range r.Renditions {
			b.Extents = append(b.Extents, Extent{Name: x.Name, Target: x.Target, Formats: x.Formats})
		}
	} else {
		b = r.Catalog.Latest
		b.Extents = slices.Clone(b.Extents)
	}
	for i, e := range b.Extents {
		b.Extents[i].To = e.From
		if x := r.Rendition(e.Name); x != nil {
			b.Extents[i].To = x.End()
		}
	}
	return b
}

// During returns a view of the rendition that lists nothing but one broadcast, and has that one's target duration and
// formats. It returns nil if the rendition was no part of the broadcast. A view must not be appended to.
func (r *Recording) During(x *Rendition, b *Broadcast) *Rendition {
	e := b.Extent(x.Name)
	if e == nil {
		return nil
	}
	view := *x
	view.Formats = e.Formats
	view.Target = max(e.Target, 1)
	view.Ended = x.Ended || b.Number < r.LatestNumber()
	if e.To.Number < x.End().Number {
		view.until = &e.To
	}
	if e.From.Number >= x.Oldest.Number {
		view.Oldest = e.From
		view.Oldest.Clock = time.Time{} // that was the clock of the broadcast before
	}
	if x.Raised <= e.From.Number || x.Raised >= e.To.Number {
		view.Raised = 0
	}
	return &view
}

// Before returns a view of the recording as it was before its latest broadcast, with only one rendition, which must be
// part of that broadcast.
func (r *Recording) Before(ctx context.Context, x *Rendition) (*Recording, error) {
	latest := &r.Catalog.Latest
	last, err := r.Broadcast(ctx, latest.Number-1)
	if err != nil {
		return nil, err
	}
	view := *x
	view.until = &latest.Extent(x.Name).From
	view.Ended = true
	view.Target = last.Target()
	before := *r
	before.Renditions = []*Rendition{&view}
	before.Catalog = new(r.Catalog.Reverted(last))
	return &before, nil
}

// OldestOf returns the media time from which a broadcast is still listed, and false if all of it has expired.
func (r *Recording) OldestOf(b *Broadcast) (oldest time.Duration, listed bool) {
	oldest = b.End()
	for _, x := range r.Renditions {
		if view := r.During(x, b); view != nil && !view.Empty() {
			oldest = min(oldest, view.Oldest.Start)
			listed = true
		}
	}
	return max(oldest, b.Start), listed
}

// Target returns the highest target duration of the latest broadcast, in seconds.
func (r *Recording) Target() int {
	if r.Catalog == nil {
		return r.Lead().Target
	}
	return r.Catalog.Latest.Target()
}
