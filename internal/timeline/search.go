package timeline

import (
	"cmp"
	"context"
	"sort"
	"time"

	"reeltree/internal/base/fault"
)

// These methods search a recording's catalog. Each loads a shelf or two, however many there are.

// Broadcast returns the broadcast with a number, whether or not it has expired.
func (r *Recording) Broadcast(ctx context.Context, number int64) (Broadcast, error) {
	latest := max(r.LatestNumber(), 1)
	if number == latest {
		return r.LatestBroadcast(), nil
	}
	if number < 1 || number > latest {
		return Broadcast{}, fault.NotFound("stream %q has no broadcast %d; the latest is %d", r.Stream, number, latest)
	}
	shelf, err := r.Catalog.Shelf(ctx, ShelfOf(number))
	if err != nil {
		return Broadcast{}, err
	}
	return shelf[(number-1)%ShelfLength], nil
}

// BroadcastOf returns the broadcast that a segment number falls in.
func (r *Recording) BroadcastOf(ctx context.Context, segment int64) (Broadcast, error) {
	return r.lastBroadcast(ctx, func(first int64, _ time.Duration) bool { return first <= segment })
}

// BroadcastAt returns the broadcast that a media time falls in.
func (r *Recording) BroadcastAt(ctx context.Context, at time.Duration) (Broadcast, error) {
	return r.lastBroadcast(ctx, func(_ int64, start time.Duration) bool { return start <= at })
}

// lastBroadcast returns the last broadcast whose first segment's number and start satisfy begun, or else the first.
func (r *Recording) lastBroadcast(ctx context.Context, begun func(int64, time.Duration) bool) (Broadcast, error) {
	c := r.Catalog
	if r.LatestNumber() <= 1 || begun(c.Latest.First, c.Latest.Start) {
		return r.LatestBroadcast(), nil
	}
	after := sort.Search(len(c.Shelves), func(i int) bool { return !begun(c.Shelves[i].First, c.Shelves[i].Start) })
	shelf, err := c.Shelf(ctx, int64(max(0, after-1)))
	if err != nil {
		return Broadcast{}, err
	}
	after = sort.Search(len(shelf), func(i int) bool { return !begun(shelf[i].First, shelf[i].Start) })
	return shelf[max(0, after-1)], nil
}

// Holds reports whether a date is among the broadcast's.
func (b *Broadcast) Holds(date time.Time) bool {
	late := date.Add(dateSlack)
	return !b.Date.After(late) && b.EndDate().After(late)
}

// BroadcastOn returns the last broadcast that holds a date, among those numbered least or higher. A live one holds all
// of the future. If none does, it returns the one that begins soonest after the date, or else the latest. overtaken is
// the soonest date at which a later broadcast than that begins, or zero if none begins after the given date.
func (r *Recording) BroadcastOn(
	ctx context.Context, date time.Time, least int64,
) (b Broadcast, overtaken time.Time, err error) {
	latest := r.LatestBroadcast()
	isOnAir := !r.Lead().Ended && !latest.Date.After(date)
	if isOnAir || latest.Holds(date) || latest.Number <= least {
		return latest, time.Time{}, nil
	}
	search := dateSearch{date: date, least: least}
	search.pass(latest.Date)
	found, err := search.shelves(ctx, r.Catalog)
	if found != nil || err != nil {
		return *cmp.Or(found, &latest), search.soonest, err
	}
	if search.soonest.IsZero() || search.soonest.Equal(latest.Date) {
		return latest, time.Time{}, nil
	}
	next := dateSearch{date: search.soonest, least: least}
	found, err = next.shelves(ctx, r.Catalog)
	return *cmp.Or(found, &latest), time.Time{}, err
}

// dateSearch goes back through the broadcasts. Dates are in no order: a file that is pushed faster than it plays has
// dates in the future, and a clock can be set back.
type dateSearch struct {
	date    time.Time
	least   int64
	soonest time.Time // the first date after the one sought at which a broadcast that has been passed begins
}

func (s *dateSearch) pass(begins time.Time) {
	isSooner := s.soonest.IsZero() || begins.Before(s.soonest)
	if begins.After(s.date) && isSooner {
		s.soonest = begins
	}
}

// shelves returns the last broadcast on the shelves that holds the date, or nil.
func (s *dateSearch) shelves(ctx context.Context, c *Catalog) (*Broadcast, error) {
	late := s.date.Add(dateSlack)
	for index := int64(len(c.Shelves)) - 1; index >= ShelfOf(s.least); index-- {
		shelf := &c.Shelves[index]
		if shelf.Date.After(late) || !shelf.EndDate.After(late) {
			s.pass(shelf.Date)
			continue
		}
		list, err := c.Shelf(ctx, index)
		if err != nil {
			return nil, err
		}
		for i := len(list) - 1; i >= 0 && list[i].Number >= s.least; i-- {
			if list[i].Holds(s.date) {
				return &list[i], nil
			}
			s.pass(list[i].Date)
		}
	}
	return nil, nil
}

// HighestTarget returns the highest target duration of the broadcasts from first up to next, which must not be after
// the latest. It is 0 if there are none.
func (r *Recording) HighestTarget(ctx context.Context, first, next int64) (seconds int, err error) {
	err = r.visit(ctx, first, next,
		func(s *Shelf) { seconds = max(seconds, s.Target) },
		func(b *Broadcast) { seconds = max(seconds, b.Target()) })
	return seconds, err
}

// FormatOver returns the format of a rendition's segments from first up to next, as their broadcasts have it.
func (r *Recording) FormatOver(ctx context.Context, rendition string, first, next int64) (all Format, err error) {
	oldest, err := r.BroadcastOf(ctx, first)
	if err != nil {
		return Format{}, err
	}
	newest, err := r.BroadcastOf(ctx, next-1)
	if err != nil {
		return Format{}, err
	}
	add := func(b *Broadcast) {
		if e := b.Extent(rendition); e != nil {
			all = all.With(e.Between(first, next))
		}
	}
	err = r.visit(ctx, oldest.Number, newest.Number, func(s *Shelf) { all = all.With(s.Formats[rendition]) }, add)
	add(&newest)
	return all, err
}

// visit goes through the shelved broadcasts from first up to next. It visits a whole shelf in place of its broadcasts
// wherever it can.
func (r *Recording) visit(ctx context.Context, first, next int64, whole func(*Shelf), one func(*Broadcast)) error {
	for first < next {
		index := ShelfOf(first)
		begins := index*ShelfLength + 1
		ends := min(begins+ShelfLength, r.LatestNumber())
		if first == begins && ends <= next {
			whole(&r.Catalog.Shelves[index])
		} else {
			list, err := r.Catalog.Shelf(ctx, index)
			if err != nil {
				return err
			}
			for number := first; number < min(ends, next); number++ {
				one(&list[number-begins])
			}
		}
		first = ends
	}
	return nil
}

// Broadcasts returns up to limit of the broadcasts that have not expired, newest first, from the one before a number.
// more says that there may be older ones.
func (r *Recording) Broadcasts(ctx context.Context, before int64, limit int) (list []Broadcast, more bool, err error) {
	oldest := r.Oldest()
	for number := min(before-1, max(r.LatestNumber(), 1)); number >= 1; number-- {
		b, err := r.Broadcast(ctx, number)
		if err != nil {
			return nil, false, err
		}
		if _, listed := r.OldestOf(&b); listed {
			list = append(list, b)
		}
		if b.Start <= oldest {
			break
		}
		if len(list) == limit {
			return list, true, nil
		}
	}
	return list, false, nil
}
