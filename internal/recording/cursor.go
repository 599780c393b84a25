package recording

import (
	"context"
	"path/filepath"
	"slices"
	"time"

	"reeltree/internal/base/disk"
	"reeltree/internal/timeline"
)

// cursor walks a snapshot of a rendition from its oldest segment. Each step passes a segment and those that depend on
// it, so that what is left begins with a keyframe. Nothing changes until commit.
type cursor struct {
	timeline.Timeline
	recording *Recording
	rendition *rendition
	seen      *timeline.Recording // the snapshot that it was made with
	at        timeline.Mark       // the point before the oldest segment that it has not skipped
	latest    timeline.Broadcast
	limit     int64     // the first segment that must stay
	next      int64     // the number that the next step leads to
	ends      time.Time // the date at which the segments of that step end
}

// sparing is what a cursor will not pass, besides a live playlist's segments.
type sparing int

const (
	// spareKeyframes is the keyframe that a live playlist begins at. A full disk cannot afford that, as it may be
	// minutes old.
	spareKeyframes sparing = 1 << iota
	// spareUnkept is what is being kept, or is waiting to be.
	spareUnkept

	spareNothing sparing = 0
)

// cursors returns a cursor for each rendition that does not rest. It is called with the expiring lock held.
func (s *Store) cursors(spared sparing) (cursors []*cursor) {
	for _, r := range s.toExpire.all() {
		first := len(cursors)
		r.mu.Lock()
		for _, x := range r.renditions {
			c := &cursor{Timeline: x.Timeline, recording: r, rendition: x, latest: r.catalog.Latest}
			c.seen = r.feed.Latest()
			cursors = append(cursors, c)
		}
		unkept, waiting := r.unkeptFrom()
		r.mu.Unlock()
		for _, e := range s.held {
			if e.source == r && (!waiting || e.start < unkept) {
				unkept = e.start
				waiting = true
			}
		}
		for _, c := range cursors[first:] {
			c.limit = c.firstLive(spared&spareKeyframes != 0)
			if waiting && spared&spareUnkept != 0 {
				c.limit = min(c.limit, c.firstNeededFor(unkept))
			}
			c.moveTo(c.Oldest)
		}
	}
	return cursors
}

// firstLive returns the number of the first segment that a live playlist needs, or else the end.
func (c *cursor) firstLive(withKeyframe bool) int64 {
	if c.Ended {
		return c.End().Number
	}
	number := c.End().Number - keptLive
	if withKeyframe && number > c.Oldest.Number {
		return c.keyframeBefore(number)
	}
	return number
}

// firstNeededFor returns the number of the first segment that is needed to play from a media time.
func (c *cursor) firstNeededFor(at time.Duration) int64 {
	number, start, err := c.Seek(context.Background(), at)
	if err != nil {
		return c.Oldest.Number
	}
	if start > at && number > c.Oldest.Number {
		number--
	}
	return c.keyframeBefore(number)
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

// skipOlderThan moves past the segments that have reached an age. A file pushed faster than it plays has dates in the
// future, and gets no more time for that, unless the broadcasts before it would have to go early with it.
func (c *cursor) skipOlderThan(age time.Duration, now time.Time) {
	c.skipBefore(now.Add(-age))
	if end := c.End().Clock; end.After(now) && c.at.Number >= c.latest.First {
		c.skipBefore(end.Add(-age))
	}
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

// listedSince returns the size of the segments that the cursor has passed since a point.
func (c *cursor) listedSince(m timeline.Mark) int64 { return c.at.Bytes - m.Bytes }

// freedSince returns the space that deleting those would free. A file that has another name, as in a kept stream,
// frees none. The disk is not asked afterwards instead, since some are slow to count what has been deleted.
func (c *cursor) freedSince(m timeline.Mark) int64 {
	freed := c.listedSince(m)
	for s, err := range c.Segments(context.Background(), m.Number, c.at.Number) {
		if err != nil {
			break
		}
		path := filepath.Join(pageDir(c.rendition.dir, s.Number/timeline.PageLength), s.FileName())
		if file, err := disk.Inspect(path); err == nil && file.Names > 1 {
			freed -= s.Size
		}
	}
	return freed
}

// skipOldest moves past the oldest segments of all, until by the given measure they add up to size. Renditions go
// together. It returns how much of size is left, and the date that it has reached: endOfTime if any is.
func skipOldest(cursors []*cursor, size int64, measure func(*cursor, timeline.Mark) int64) (int64, time.Time) {
	var reached time.Time
	for {
		var oldest *cursor
		for _, c := range cursors {
			if c.more() && (oldest == nil || c.ends.Before(oldest.ends)) {
				oldest = c
			}
		}
		if oldest == nil && size > 0 {
			return size, endOfTime
		}
		if oldest == nil || size <= 0 && oldest.ends.After(reached) {
			return size, reached // enough has gone, and no other rendition has a segment as old as the last that went
		}
		before := oldest.at
		reached = oldest.ends
		oldest.skip()
		size -= measure(oldest, before)
	}
}
