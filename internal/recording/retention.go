package recording

import (
	"context"
	"slices"
	"time"

	"reeltree/internal/base/disk"
	"reeltree/internal/timeline"
)

// keptLive is how many of a live rendition's newest segments never expire: enough for its live playlist.
const keptLive = 6

// Retention says how much a store keeps. Zero means no limit.
type Retention struct {
	Age   time.Duration
	Size  int64         // of the segments that all recordings list together
	Grace time.Duration // how long a segment can still be fetched after it has left the playlists
	// Spare, if set, deletes scratch files that can be made again. It is called before a full disk costs any segment.
	Spare func()
}

// Expire takes what the policy no longer allows out of the playlists, oldest first, and deletes what has been out of
// them for the grace period. It also keeps the disk's reserve free.
func (s *Store) Expire(now time.Time, policy Retention) {
	s.expiring.Lock()
	defer s.expiring.Unlock()
	cursors := s.cursors(withKeyframe)
	var listed int64
	for _, c := range cursors {
		if policy.Age > 0 {
			// A file pushed faster than it plays has dates in the future; it gets no more for that.
			latest := now
			if c.End().Clock.After(now) {
				latest = c.End().Clock
			}
			c.skipBefore(latest.Add(-policy.Age))
		}
		listed += c.End().Bytes - c.at.Bytes
	}
	if policy.Size > 0 {
		skipOldest(cursors, listed-policy.Size)
	}
	for _, c := range cursors {
		c.commit(now, now.Add(-policy.Grace))
	}
	s.freeSpace(0, policy.Spare)
}

// makeRoom frees the disk for a segment that is about to be written, and for the next few.
func (s *Store) makeRoom(size int64, spare func()) {
	if s.lacking(size) > 0 {
		s.expiring.Lock()
		defer s.expiring.Unlock()
		s.freeSpace(size, spare)
	}
}

// lacking returns how many more bytes should be free.
func (s *Store) lacking(segment int64) int64 {
	free, size, err := s.space(s.dir)
	if err != nil {
		return 0 // a file system that does not say is never taken for full
	}
	const segmentsAhead = 10
	return min(disk.Reserve(size)+segmentsAhead*segment, size/2) - free
}

// freeSpace deletes without grace: first what can be made again, then what has expired, then the oldest segments.
func (s *Store) freeSpace(segment int64, spare func()) {
	if spare != nil && s.lacking(segment) > 0 {
		spare()
	}
	if s.lacking(segment) <= 0 {
		return
	}
	commitWithoutGrace(s.cursors(withoutKeyframe), time.Now())

	lacking := s.lacking(segment)
	if lacking <= 0 {
		return
	}
	cursors := s.cursors(withoutKeyframe)
	now := time.Now()
	skipOldest(cursors, lacking)
	if now.Sub(s.warnedFull) > time.Hour {
		s.warnedFull = now
		s.log.Warn("the disk is nearly full, so the oldest segments are being deleted early", "data", s.dir)
	}
	commitWithoutGrace(cursors, now)
}

func commitWithoutGrace(cursors []*cursor, now time.Time) {
	for _, c := range cursors {
		c.commit(now, now)
	}
}

// cursor walks a snapshot of a rendition from its oldest segment. Each step passes a segment and those that depend on
// it, so that what is left begins with a keyframe. Nothing changes until commit.
type cursor struct {
	timeline.Timeline
	recording *Recording
	rendition *rendition
	at        timeline.Mark // the point before the oldest segment that it has not skipped
	latest    timeline.Broadcast
	limit     int64     // the first segment that must stay
	next      int64     // the number that the next step leads to
	ends      time.Time // the date at which the segments of that step end
}

// The values of the keepKeyframe argument of cursors.
const (
	withKeyframe    = true
	withoutKeyframe = false
)

// cursors returns a cursor for each rendition. With keepKeyframe, none will pass the keyframe that a live playlist
// begins at. A full disk cannot afford that, as it may be minutes old.
func (s *Store) cursors(keepKeyframe bool) (cursors []*cursor) {
	for _, r := range s.all() {
		r.mu.Lock()
		for _, x := range r.renditions {
			c := &cursor{Timeline: x.Timeline, recording: r, rendition: x, latest: r.catalog.Latest}
			cursors = append(cursors, c)
		}
		r.mu.Unlock()
	}
	for _, c := range cursors {
		c.limit = c.firstKept(keepKeyframe)
		c.moveTo(c.Oldest)
	}
	return cursors
}

// firstKept returns the number of the first segment that may not expire.
func (c *cursor) firstKept(keepKeyframe bool) int64 {
	if c.Ended {
		return c.End().Number
	}
	number := c.End().Number - keptLive
	if keepKeyframe && number > c.Oldest.Number {
		return c.keyframeBefore(number)
	}
	return number
}

// keyframeBefore returns the number of the segment that the given one depends on, or its own if that cannot be found.
func (c *cursor) keyframeBefore(number int64) int64 {
	s, err := c.Timing(context.Background(), number)
	if err != nil {
		return number
	}
	s, _ = c.KeyframeBefore(context.Background(), s)
	return s.Number
}

// keyframeMark is keyframeBefore for a mark.
func (c *cursor) keyframeMark(m timeline.Mark) timeline.Mark {
	keyframe, err := c.Mark(context.Background(), c.keyframeBefore(m.Number))
	if err != nil {
		return m
	}
	return keyframe
}

func (c *cursor) more() bool { return c.at.Number < c.limit }

// moveTo goes to a point, and finds the step from there.
func (c *cursor) moveTo(m timeline.Mark) {
	c.at = m
	for c.next = m.Number; c.next < c.limit; c.next++ {
		s, err := c.Timing(context.Background(), c.next)
		continues := err == nil && s.Dependent && s.Start-m.Start <= timeline.KeyframeReach
		if c.next > m.Number && !continues {
			return
		}
		if err != nil {
			c.next++
			c.ends = c.nextPage().Clock // a page that cannot be read goes whole, when all of it is due
			return
		}
		c.ends = s.Date.Add(s.Duration)
	}
}

// skip takes one step, or moves past the rest of a page that cannot be read.
func (c *cursor) skip() {
	for s, err := range c.Segments(context.Background(), c.at.Number, c.next) {
		if err != nil {
			c.moveTo(c.nextPage())
			return
		}
		c.at = c.at.After(s)
	}
	c.moveTo(c.at)
}

func (c *cursor) nextPage() timeline.Mark {
	if i := slices.IndexFunc(c.Closed, func(p timeline.PageRef) bool { return p.Number > c.at.Number }); i >= 0 {
		return c.Closed[i].Mark
	}
	return c.Open.From
}

// skipBefore moves past the segments that end by cutoff, without reading the pages that do so whole.
func (c *cursor) skipBefore(cutoff time.Time) {
	// Once the latest broadcast is due, so is all before it, even if that has dates from a file that ran ahead.
	if c.latest.Date.Before(cutoff) && c.at.Number < c.latest.First && c.latest.First <= c.limit {
		if first, err := c.Mark(context.Background(), c.latest.First); err == nil {
			c.moveTo(first)
		}
	}
	for _, page := range slices.Backward(c.Closed) {
		if page.Number > c.at.Number && page.Number <= c.limit && !page.Clock.After(cutoff) {
			c.moveTo(c.keyframeMark(page.Mark))
		}
	}
	for c.more() && !c.ends.After(cutoff) {
		c.skip()
	}
}

// skipOldest moves past the oldest segments of all, until they add up to size. Renditions go together.
func skipOldest(cursors []*cursor, size int64) {
	var reached time.Time
	for {
		var oldest *cursor
		for _, c := range cursors {
			if c.more() && (oldest == nil || c.ends.Before(oldest.ends)) {
				oldest = c
			}
		}
		if oldest == nil {
			return
		}
		if size <= 0 && oldest.ends.After(reached) {
			return // enough has gone, and no other rendition has a segment as old as the last that went
		}
		before := oldest.at.Bytes
		reached = oldest.ends
		oldest.skip()
		size -= oldest.at.Bytes - before
	}
}
