package dvr

import (
	"context"
	"math"
	"time"

	"reeltree/internal/base/fault"
	"reeltree/internal/timeline"
)

const (
	// MaxSegments is the most that one playlist lists.
	MaxSegments = 100_000

	liveWindow  = 6 // segments
	liveTargets = 3 // a sliding playlist spans at least this many target durations (RFC 8216 §6.2.2)

	// never is a media time that no recording reaches.
	never = time.Duration(math.MaxInt64)
)

// Cut is the part of a timeline that a query selects.
type Cut struct {
	Query    Query
	First    timeline.Segment // it may lie before the range, to give a player a keyframe
	Next     int64            // the number after the last segment
	From, To time.Duration    // the range asked for, as far as it is recorded
	Complete bool             // the recording has reached the range's end
	Closed   bool             // the playlist gets EXT-X-ENDLIST
	Trimmed  bool             // the range begins in what has expired, or has no keyframe to begin at
	Early    bool             // First lies before the range
}

// StillAnswers reports whether the cut is still the answer to its query on a later version of its timeline.
func (c *Cut) StillAnswers(t *timeline.Timeline) bool {
	return c.Complete && t.Oldest.Number <= c.First.Number
}

// Select finds the segments that overlap a query's range, from the keyframe that the first of them needs. It takes the
// timeline for one broadcast; Choose knows of several. The query must not be Relative.
func Select(ctx context.Context, t *timeline.Timeline, q Query) (Cut, error) {
	asked, err := locate(ctx, t, q, 0)
	if err != nil {
		return Cut{}, err
	}
	return asked.cut(ctx, t)
}

func (asked request) cut(ctx context.Context, t *timeline.Timeline) (c Cut, err error) {
	if err := asked.check(t); err != nil {
		return Cut{}, err
	}
	q := asked.Query
	from := asked.from
	to := asked.to
	end := t.End()
	c = Cut{
		Query:    q,
		Next:     end.Number,
		To:       min(to, end.Start),
		Complete: to <= end.Start,
		Trimmed:  from < t.Oldest.Start,
	}
	c.Closed = c.Complete || t.Ended || q.Type == VOD
	if c.Complete {
		if c.Next, _, err = t.Seek(ctx, to); err != nil {
			return Cut{}, err
		}
	}
	if c.First, err = firstSegment(ctx, t, q, from, c.Next); err != nil {
		return Cut{}, err
	}
	if count := c.Next - c.First.Number; count > MaxSegments {
		return Cut{}, fault.Invalid(
			"the range has %d segments and a playlist holds %d; narrow it with start, duration or window",
			count, MaxSegments)
	}
	c.From = max(from, c.First.Start)
	if c.First.Dependent {
		err = c.beginAtKeyframe(ctx, t)
	}
	return c, err
}

// beginAtKeyframe moves the cut's first segment back to the keyframe that it depends on, or failing that, on to the
// next one. With neither, it stays: the sound still plays.
func (c *Cut) beginAtKeyframe(ctx context.Context, t *timeline.Timeline) error {
	earlier, err := t.KeyframeBefore(ctx, c.First)
	if err != nil || !earlier.Dependent {
		c.First = earlier
		c.Early = true
		return err
	}
	c.Trimmed = true
	later, err := t.KeyframeAfter(ctx, c.First, c.Next)
	if err != nil {
		return err
	}
	// A growing playlist may not lose so much that under three target durations are left (RFC 8216 §6.2.2). A target
	// that rose after the keyframe is not held against it, since segments that have left must not come back.
	leavesEnough := c.To-later.Start >= liveTargets*t.TargetDuration() || later.Number < t.Raised
	if c.Closed || leavesEnough {
		c.First = later
		c.From = max(c.From, later.Start)
	}
	return nil
}

// firstSegment applies the window and the range's start. The window goes first, since it spares a sliding playlist
// the page on which its range begins.
func firstSegment(
	ctx context.Context, t *timeline.Timeline, q Query, from time.Duration, next int64,
) (timeline.Segment, error) {
	if q.windowed() {
		number, err := windowStart(ctx, t, q, next)
		if err != nil {
			return timeline.Segment{}, err
		}
		s, err := t.Timing(ctx, max(number, t.Oldest.Number))
		if err != nil || s.Start >= from {
			return s, err
		}
	}
	number, start, err := t.Seek(ctx, from)
	if err != nil {
		return timeline.Segment{}, err
	}
	if start > from && number > t.Oldest.Number {
		number--
	}
	return t.Timing(ctx, number)
}

// windowStart returns the number at which a window that ends before next begins. It may be before the oldest segment.
func windowStart(ctx context.Context, t *timeline.Timeline, q Query, next int64) (int64, error) {
	if q.Window > 0 {
		return next - q.Window, nil
	}
	if next <= t.Raised {
		return next - liveWindow, nil // the range was finished under a lower target
	}
	last, err := t.Timing(ctx, next-1)
	if err != nil {
		return 0, err
	}
	after, _, err := t.Seek(ctx, last.End()-liveTargets*t.TargetDuration()+1)
	spansEnough := after - 1
	// A risen target must not bring back segments that have already slid out: the window grows from there.
	notSlidOut := max(spansEnough, t.Raised-liveWindow)
	return min(notSlidOut, next-liveWindow), err
}
