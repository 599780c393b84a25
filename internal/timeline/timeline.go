// Package timeline finds the segments of a recording by number, media time and wall clock. It does no I/O: closed
// pages come from a Loader.
package timeline

import (
	"context"
	"slices"
	"sort"
	"time"

	"reeltree/internal/format/hls"
)

// Loader returns the closed page with the given index. Unless checksums is set, it may leave those out.
type Loader func(ctx context.Context, index int64, checksums bool) (*Page, error)

// Timeline is one rendition's segments. It only ever appends, and never touches what it has handed out, so a copy
// of the struct is a snapshot that readers can use without a lock while the one writer goes on.
type Timeline struct {
	ID     string // the recording's
	Target int    // the highest target duration of any broadcast, in seconds; it never falls
	Raised int64  // the number of the segment that last raised Target
	Oldest Mark   // where the playlists begin
	Stored int64  // the first segment that can still be fetched; it trails Oldest by a grace period
	Ended  bool
	Closed []PageRef // oldest first
	Open   Page      // the newest page; empty only before the first segment
	Load   Loader    // nil keeps closed pages in memory
	until  *Mark     // where a view of an earlier broadcast ends

	// What only a foreign playlist has.
	Header    hls.Header
	Trailer   []string // the tags after its last segment
	HasRanges bool     // some segment has a date range
	Sampled   Usage    // of those of its segments whose files have been looked at
}

// PageRef is where a closed page begins.
type PageRef struct {
	Mark
	page *Page
}

// Version changes whenever some cut of a timeline does.
type Version struct {
	Oldest, Next int64
	Target       int
	Ended        bool
}

// New returns an empty timeline whose first segment will follow from.
func New(id string, from Mark, load Loader) Timeline {
	return Timeline{ID: id, Oldest: from, Stored: from.Number, Open: Page{From: from, To: from}, Load: load}
}

// Version returns the timeline's version.
func (t *Timeline) Version() Version {
	return Version{Oldest: t.Oldest.Number, Next: t.End().Number, Target: t.Target, Ended: t.Ended}
}

// End returns the point after the newest segment.
func (t *Timeline) End() Mark {
	if t.until != nil {
		return *t.until
	}
	return t.Open.To
}

// Empty reports whether there is no segment to list.
func (t *Timeline) Empty() bool { return t.Oldest.Number >= t.End().Number }

// TargetDuration returns Target as a duration.
func (t *Timeline) TargetDuration() time.Duration { return time.Duration(t.Target) * time.Second }

// UsualLength returns the mean duration of the segments on the page that has a number, or on the nearest. It loads
// nothing.
func (t *Timeline) UsualLength(number int64) time.Duration {
	from := t.Open.From
	to := t.Open.To
	if number < from.Number && len(t.Closed) > 0 {
		next := max(1, sort.Search(len(t.Closed), func(i int) bool { return t.Closed[i].Number > number }))
		to = t.Open.From
		if next < len(t.Closed) {
			to = t.Closed[next].Mark
		}
		from = t.Closed[next-1].Mark
	}
	if to.Number == from.Number {
		return t.TargetDuration()
	}
	return (to.Start - from.Start) / time.Duration(to.Number-from.Number)
}

// Record appends one of our own segments, giving it the next number and start. If that closes a page, it is returned.
func (t *Timeline) Record(s Segment) (closed *Page) {
	closed = t.prepare(s.Duration)
	t.Open.record(s)
	return closed
}

// prepare makes ready for a segment of duration d. It turns the page if that is full, and raises the target, which no
// segment's rounded duration may exceed (RFC 8216 §4.3.3.1).
func (t *Timeline) prepare(d time.Duration) (closed *Page) {
	t.Raise(int(d.Round(time.Second) / time.Second))
	end := t.End()
	if end.Number%PageLength != 0 || len(t.Open.ends) == 0 {
		return nil
	}
	closed = t.Open.compact()
	ref := PageRef{Mark: closed.From}
	if t.Load == nil {
		ref.page = closed
	}
	t.Closed = append(t.Closed, ref)
	t.Open = Page{From: end, To: end}
	return closed
}

// Raise makes the target duration at least seconds, and at least 1.
func (t *Timeline) Raise(seconds int) {
	seconds = max(seconds, 1)
	if seconds > t.Target {
		t.Target = seconds
		t.Raised = t.End().Number
	}
}

// Expire takes the segments before oldest out of the playlists.
func (t *Timeline) Expire(oldest Mark) {
	t.Oldest = oldest
	keep := slices.IndexFunc(t.Closed, func(p PageRef) bool { return p.Number/PageLength >= oldest.Number/PageLength })
	if keep < 0 {
		t.Closed = nil
	} else if keep > 0 {
		t.Closed = slices.Clone(t.Closed[keep:]) // a copy, so that the expired pages can be freed
	}
}
