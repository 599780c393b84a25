package dvr

import (
	"context"
	"time"

	"reeltree/internal/timeline"
)

// locateInRecording finds a query's range in a recording of several broadcasts, whose dates may overlap.
func locateInRecording(
	ctx context.Context, r *timeline.Recording, x *timeline.Rendition, q Query,
) (asked request, err error) {
	asked = request{Query: q, from: q.Start.At, to: never}
	end := q.endPoint()
	b := timeline.Broadcast{Number: 1}
	if !q.Start.Date.IsZero() {
		if b, err = startingBroadcast(ctx, r, q.Start.Date, end.Date); err != nil {
			return request{}, err
		}
		if asked.from, err = mediaTimeIn(ctx, r, x, &b, q.Start.Date); err != nil {
			return request{}, err
		}
	}
	if end.Date.IsZero() {
		if end.Set {
			asked.to = end.At
		}
		return asked, nil
	}
	if b, err = endingBroadcast(ctx, r, b, end.Date); err != nil {
		return request{}, err
	}
	asked.to, err = mediaTimeIn(ctx, r, x, &b, end.Date)
	return asked, err
}

// startingBroadcast returns the broadcast in which a range of dates begins. end is zero if it is not a date.
//
// A file that was pushed faster than it plays has dates from after it had ended. Someone who asks for 20:00 wants the
// show that began at 20:01, not the file, so such dates give way to a later broadcast that the range reaches.
func startingBroadcast(ctx context.Context, r *timeline.Recording, start, end time.Time) (timeline.Broadcast, error) {
	b, overtaken, err := r.BroadcastOn(ctx, start, 1)
	ranAhead := !b.Ended.IsZero() && start.After(b.Ended)
	reachesNext := !overtaken.IsZero() && (end.IsZero() || end.After(overtaken))
	if err != nil || !ranAhead || !reachesNext {
		return b, err
	}
	b, _, err = r.BroadcastOn(ctx, overtaken, b.Number+1)
	return b, err
}

// endingBroadcast returns the broadcast in which a range ends at a date, given the one in which it begins. That has no
// Date if the range begins at a number of seconds.
func endingBroadcast(
	ctx context.Context, r *timeline.Recording, first timeline.Broadcast, end time.Time,
) (timeline.Broadcast, error) {
	if !first.Date.IsZero() && !end.After(first.EndDate()) {
		return first, nil
	}
	// A range that grew with the latest broadcast must not shrink to an earlier one's dates when that ends.
	if latest := r.LatestBroadcast(); end.After(latest.Date) {
		return latest, nil
	}
	b, _, err := r.BroadcastOn(ctx, end, first.Number)
	return b, err
}

// mediaTimeIn converts a date by one broadcast's segments.
func mediaTimeIn(
	ctx context.Context, r *timeline.Recording, x *timeline.Rendition, b *timeline.Broadcast, date time.Time,
) (time.Duration, error) {
	view := r.During(x, b)
	if view == nil || view.Empty() {
		view = listedRendition(r, b)
	}
	if view == nil { // it has expired
		if date.After(b.EndDate()) {
			return b.End() + 1, nil
		}
		return b.Start, nil
	}
	return view.MediaTime(ctx, date)
}

// listedRendition returns a view of some rendition that lists a part of the broadcast, or nil.
func listedRendition(r *timeline.Recording, b *timeline.Broadcast) *timeline.Rendition {
	for _, x := range r.Renditions {
		if view := r.During(x, b); view != nil && !view.Empty() {
			return view
		}
	}
	return nil
}
