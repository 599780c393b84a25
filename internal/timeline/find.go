package timeline

import (
	"context"
	"iter"
	"sort"
	"time"

	"reeltree/internal/base/fault"
)

// dateSlack absorbs the rounding of dates to milliseconds, so that asking for a segment's own date never gives the
// last instant of the segment before it.
const dateSlack = 2 * time.Millisecond

// The values of a Loader's checksums argument.
const (
	withoutChecksums = false
	withChecksums    = true
)

// Page returns the page that holds a segment.
func (t *Timeline) Page(ctx context.Context, number int64) (*Page, error) {
	return t.page(ctx, number, withChecksums)
}

func (t *Timeline) page(ctx context.Context, number int64, checksums bool) (*Page, error) {
	page, err := t.pageAt(ctx, number/PageLength, checksums)
	if err == nil && (page == nil || !page.Holds(number)) {
		return nil, fault.NotFound("the recording has no segment %d", number)
	}
	return page, err
}

func (t *Timeline) pageAt(ctx context.Context, index int64, checksums bool) (*Page, error) {
	back := t.Open.From.Number/PageLength - index
	switch {
	case back <= 0:
		return &t.Open, nil
	case t.Load != nil:
		return t.Load(ctx, index, checksums)
	case back <= int64(len(t.Closed)):
		return t.Closed[int64(len(t.Closed))-back].page, nil
	}
	return nil, nil
}

// lastPage returns the last page whose beginning satisfies before, or else the oldest. Once before is false for one
// page it must be false for all that follow.
func (t *Timeline) lastPage(ctx context.Context, before func(Mark) bool) (*Page, error) {
	if len(t.Closed) == 0 || before(t.Open.From) {
		return &t.Open, nil
	}
	i := sort.Search(len(t.Closed), func(i int) bool { return !before(t.Closed[i].Mark) })
	return t.page(ctx, t.Closed[max(0, i-1)].Number, withoutChecksums)
}

// Segment describes the segment with the given number.
func (t *Timeline) Segment(ctx context.Context, number int64) (Segment, error) {
	return t.segment(ctx, number, withChecksums)
}

// Timing is Segment without the checksum, for which a page might have to be read again.
func (t *Timeline) Timing(ctx context.Context, number int64) (Segment, error) {
	s, err := t.segment(ctx, number, withoutChecksums)
	s.Checksum = Checksum{}
	return s, err
}

func (t *Timeline) segment(ctx context.Context, number int64, checksums bool) (Segment, error) {
	page, err := t.page(ctx, number, checksums)
	if err != nil {
		return Segment{}, err
	}
	return page.Segment(number), nil
}

// Segments yields the segments numbered from first up to next, and stops after an error.
func (t *Timeline) Segments(ctx context.Context, first, next int64) iter.Seq2[Segment, error] {
	return func(yield func(Segment, error) bool) {
		for number := first; number < next; number++ {
			s, err := t.Segment(ctx, number)
			if !yield(s, err) || err != nil {
				return
			}
		}
	}
}

// Mark returns the point just before a segment, or the end for the number that comes next.
func (t *Timeline) Mark(ctx context.Context, number int64) (Mark, error) {
	if number == t.End().Number {
		return t.End(), nil
	}
	page, err := t.Page(ctx, number)
	if err != nil {
		return Mark{}, err
	}
	return page.Mark(number), nil
}

// Seek returns the number of the first listed segment that starts at or after the given media time, and its start.
// If there is none, it returns the end.
func (t *Timeline) Seek(ctx context.Context, at time.Duration) (int64, time.Duration, error) {
	if at <= t.Oldest.Start {
		return t.Oldest.Number, t.Oldest.Start, nil
	}
	if end := t.End(); at >= end.Start && t.until != nil {
		return end.Number, end.Start, nil
	}
	page, err := t.lastPage(ctx, func(m Mark) bool { return m.Start < at })
	if err != nil {
		return 0, 0, err
	}
	i := page.seek(at)
	return page.From.Number + int64(i), page.start(i), nil
}

// MediaTime converts a wall-clock time by the first listed segment that ends after it. Time in which nothing was
// recorded maps to the segment that follows; expired time maps to before Oldest, and the future to after End. Since
// broadcasts' dates may overlap, a timeline that has several should be a view of one.
func (t *Timeline) MediaTime(ctx context.Context, date time.Time) (time.Duration, error) {
	late := date.Add(dateSlack)
	if t.Oldest.Clock.After(late) {
		return t.Oldest.Start - 1, nil
	}
	next := t.End().Number
	page, err := t.lastPage(ctx, func(m Mark) bool {
		return m.Number <= t.Oldest.Number || m.Number < next && !m.Clock.After(late)
	})
	if err != nil {
		return 0, err
	}
	clock := t.Oldest.Clock
	if page.From.Number > t.Oldest.Number {
		clock = page.From.Clock
	}
	for i, begins := range page.dates(max(0, page.index(t.Oldest.Number))) {
		if i >= page.index(next) {
			break
		}
		if end := later(clock, begins, page.duration(i)); !end.After(late) {
			clock = end
			continue
		}
		// A date that the recording had reached stays where it was, even if the clock then stepped back.
		reached := date.Sub(clock) <= dateSlack
		if into := date.Sub(begins); into > dateSlack && !reached {
			return page.start(i) + into, nil
		}
		return page.start(i), nil
	}
	if date.Sub(t.End().Clock) > dateSlack {
		return t.End().Start + 1, nil
	}
	return t.End().Start, nil
}
