package dvr

import (
	"context"
	"time"

	"reeltree/internal/base/fault"
	"reeltree/internal/format/hls"
	"reeltree/internal/timeline"
)

// request is a query whose range has been found in a timeline.
type request struct {
	Query
	from, to time.Duration // in media time
	zero     time.Duration // the media time that the query's seconds count from
}

// endPoint returns where the query's range stops, which is not Set if it is open. A duration after a date is wall-clock
// time too.
func (q Query) endPoint() Point {
	switch {
	case q.Duration > 0 && q.Start.Date.IsZero():
		return Point{Set: true, At: q.Start.At + q.Duration}
	case q.Duration > 0:
		return Point{Set: true, Date: q.Start.Date.Add(q.Duration)}
	}
	return q.End
}

// locate finds a query's range in a timeline of one broadcast.
func locate(ctx context.Context, t *timeline.Timeline, q Query, zero time.Duration) (asked request, err error) {
	asked = request{Query: q, zero: zero, to: never}
	if asked.from, err = mediaTime(ctx, t, q.Start, zero); err != nil {
		return request{}, err
	}
	if end := q.endPoint(); end.Set {
		asked.to, err = mediaTime(ctx, t, end, zero)
	}
	return asked, err
}

func mediaTime(ctx context.Context, t *timeline.Timeline, p Point, zero time.Duration) (time.Duration, error) {
	if p.Date.IsZero() {
		return zero + min(p.At, never-zero), nil
	}
	if t.End().Clock.IsZero() {
		return 0, fault.Invalid("this stream's playlist has no dates; give start and end in seconds")
	}
	return t.MediaTime(ctx, p.Date)
}

// check refuses a range in which the timeline lists nothing.
func (asked request) check(t *timeline.Timeline) error {
	oldest := t.Oldest.Start
	end := t.End().Start
	isBackward := asked.to <= asked.from
	switch {
	case t.Empty() && end == 0:
		return fault.NotFound("the stream has no segment yet; try again in a few seconds")
	case t.Empty() && asked.Broadcast != 0:
		return fault.Gone("broadcast %d has expired", asked.Broadcast)
	case t.Empty() && asked.from < end:
		return fault.Gone("all of this recording has expired; it continues when the stream is next published")
	case asked.from >= end:
		return fault.NotFound("start=%s is past the end of %s, which %s", asked.Start, asked.whole(), asked.span(t))
	case asked.to <= oldest && oldest > asked.zero:
		return fault.Gone("that range has expired; %s %s", asked.whole(), asked.span(t))
	case isBackward && asked.End.Set && asked.mixesDateAndSeconds():
		return fault.Invalid("end must come after start; %s %s", asked.whole(), asked.span(t))
	case isBackward:
		return fault.NotFound("nothing was recorded at that time; %s %s", asked.whole(), asked.span(t))
	}
	return nil
}

// whole names what the query's range is a part of.
func (asked request) whole() string {
	if asked.Broadcast != 0 {
		return "the broadcast"
	}
	return "the recording"
}

// span says what can be asked for, in the terms of the query.
func (asked request) span(t *timeline.Timeline) string {
	oldest := max(0, t.Oldest.Start-asked.zero)
	s := "runs from " + hls.Seconds(oldest) + " s to " + hls.Seconds(t.End().Start-asked.zero) + " s"
	if !asked.Start.Date.IsZero() || !asked.End.Date.IsZero() {
		s += ", ending at " + string(hls.AppendDate(nil, t.End().Clock))
	}
	return s
}
