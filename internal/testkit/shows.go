package testkit

import (
	"context"
	"time"

	"reeltree/internal/timeline"
)

// Shows is a made-up recording in memory, with one rendition and any number of broadcasts.
type Shows struct {
	Main  timeline.Rendition
	Loads int // how many times a shelf has been asked for

	catalog timeline.Catalog
	shelved []timeline.Broadcast
	date    time.Time // of the next segment
}

// NewShows returns a recording that has no broadcast yet.
func NewShows() *Shows {
	s := &Shows{Main: timeline.Rendition{Name: "main", Timeline: timeline.New("rec", timeline.Mark{}, nil)}}
	s.catalog.Revision = 1
	s.catalog.Load = func(_ context.Context, index, _ int64) ([]timeline.Broadcast, error) {
		s.Loads++
		return s.shelved[index*timeline.ShelfLength:], nil
	}
	return s
}

// Begin starts a broadcast whose segments are all as long as its target duration.
func (s *Shows) Begin(date time.Time, target, bandwidth int) *Shows {
	from := s.Main.End()
	format := timeline.Format{Bandwidth: bandwidth, Codecs: "mp4a.40.2"}
	extent := timeline.Extent{Name: "main", From: from, Target: target, Formats: timeline.Formats{Format: format}}
	next := timeline.Broadcast{
		Number:  s.catalog.Latest.Number + 1,
		Since:   1,
		Date:    date,
		First:   from.Number,
		Start:   from.Start,
		Extents: []timeline.Extent{extent},
	}
	s.date = date
	s.Main.Format = s.Main.With(format)
	if next.Number == 1 {
		s.catalog.Latest = next
		return s
	}
	r := s.Recording()
	oldest, _ := r.BroadcastOf(context.Background(), s.Main.Oldest.Number)
	next.Since = oldest.Number
	if last := &s.catalog.Latest; !last.Ended.IsZero() {
		next.Handover = last.Ended.Add(time.Duration(last.Target()) * time.Second)
	}
	s.shelved = append(s.shelved, r.LatestBroadcast())
	s.catalog = s.catalog.Followed(r.LatestBroadcast(), next)
	return s
}

// Grow appends segments to the latest broadcast.
func (s *Shows) Grow(count int) *Shows {
	b := &s.catalog.Latest
	length := time.Duration(b.Target()) * time.Second
	for range count {
		s.Main.Record(timeline.Segment{
			Duration:      length,
			Date:          s.date,
			Discontinuity: b.Number > 1 && s.Main.End().Number == b.First,
			Checksum:      timeline.Checksum{Size: 1},
		})
		s.date = s.date.Add(length)
	}
	s.Main.Ended = false
	return s
}

// End ends the latest broadcast at a time by the clock.
func (s *Shows) End(at time.Time) *Shows {
	s.Main.Ended = true
	s.catalog.Latest.Ended = at
	return s
}

// Expire takes the segments before a number out of the playlists.
func (s *Shows) Expire(number int64) *Shows {
	oldest, err := s.Main.Mark(context.Background(), number)
	if err != nil {
		panic(err)
	}
	s.Main.Expire(oldest)
	return s
}

// Recording returns a snapshot.
func (s *Shows) Recording() *timeline.Recording {
	return &timeline.Recording{
		Stream:     "s",
		ID:         s.Main.ID,
		Renditions: []*timeline.Rendition{new(s.Main)},
		Catalog:    new(s.catalog),
	}
}
