package recording

import (
	"slices"
	"time"

	"reeltree/internal/timeline"
)

// Retention takes the oldest segments first, so it need not look at an ended recording while many others are older.
// Such a recording rests: it is off the agenda until it changes, or retention reaches the date of any that rests.

const (
	// unrested is how many of the oldest ended recordings never rest, so that a limit on size seldom wakes the others.
	unrested = 64
	// leastRest is how far from its age limit a recording must be to rest, so that this limit seldom wakes them.
	leastRest = 10 * time.Minute
)

// endOfTime is after the date of every segment.
var endOfTime = time.Date(9999, time.December, 31, 0, 0, 0, 0, time.UTC)

// skipped returns the cursors that skip has moved. That returns the date which it has had to reach, and is run again on
// all recordings if one that rests may be as old. It is called with the expiring lock held.
func (s *Store) skipped(spared sparing, skip func([]*cursor) (reached time.Time)) []*cursor {
	cursors := s.cursors(spared)
	reached := skip(cursors)
	if s.restingFrom.Equal(endOfTime) || reached.Before(s.restingFrom) {
		return cursors
	}
	s.restingFrom = endOfTime
	for _, r := range s.all() {
		if r.feed.Latest() != nil {
			s.toExpire.set(r, true)
		}
	}
	cursors = s.cursors(spared)
	skip(cursors)
	return cursors
}

// outlook is what retention has yet to do in a recording.
type outlook struct {
	recording *Recording
	seen      *timeline.Recording
	from      time.Time // nothing in it can expire until retention reaches this date
	busy      bool      // it is live, held back, or has files to delete
}

// outlooks sums up committed cursors, of which each recording's are together.
func outlooks(cursors []*cursor) (all []outlook) {
	for i, c := range cursors {
		if i == 0 || c.recording != cursors[i-1].recording {
			all = append(all, outlook{recording: c.recording, seen: c.seen, from: endOfTime})
		}
		o := &all[len(all)-1]
		heldBack := c.limit < c.End().Number
		inGrace := c.Stored < c.Oldest.Number
		o.busy = o.busy || heldBack || inGrace
		if c.more() && c.due().Before(o.from) {
			o.from = c.due()
		}
	}
	return all
}

// due returns the date that retention must reach to move the cursor.
func (c *cursor) due() time.Time {
	if c.at.Number < c.latest.First && c.latest.Date.Before(c.ends) {
		return c.latest.Date // see skipBefore
	}
	return c.ends
}

// rest takes recordings off the agenda, given their committed cursors and the date that the age limit has reached. It
// is called with the expiring lock held.
func (s *Store) rest(cursors []*cursor, cutoff time.Time) {
	idle := slices.DeleteFunc(outlooks(cursors), func(o outlook) bool { return o.busy })
	slices.SortStableFunc(idle, func(a, b outlook) int { return a.from.Compare(b.from) })
	for i, o := range idle {
		isAmongOldest := i < s.unrested && o.from.Before(endOfTime)
		if isAmongOldest || o.from.Before(cutoff.Add(leastRest)) {
			continue
		}
		s.toExpire.finish(o.recording, o.seen)
		if o.from.Before(s.restingFrom) {
			s.restingFrom = o.from
		}
	}
}
