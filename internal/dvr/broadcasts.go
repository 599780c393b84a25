package dvr

import (
	"context"

	"reeltree/internal/base/fault"
	"reeltree/internal/timeline"
)

// Variant is a rendition's part in the answer to a query. The rendition is a view, with the target duration of the
// broadcasts that the query is about.
type Variant struct {
	*timeline.Rendition
	Cut Cut
}

// Numbered returns the query with a number in place of Latest.
//
// A recording without a catalog is one broadcast. Yet a player may come to it from a node that knows of more, with a
// live playlist's URL. That is answered as the first release would, without its broadcast.
func (q Query) Numbered(r *timeline.Recording) Query {
	switch {
	case r.Catalog == nil && q.Sliding():
		q.Broadcast = 0
	case q.Broadcast == Latest:
		q.Broadcast = max(1, r.LatestNumber())
	}
	return q
}

// Fixed returns a query that goes on meaning what this one means now: it is Numbered, and not Relative.
func (q Query) Fixed(ctx context.Context, r *timeline.Recording) (Query, error) {
	q = q.Numbered(r)
	if !q.Relative() {
		return q, nil
	}
	if q.Broadcast == 0 {
		return q.Absolute(r.Lead().End().Start)
	}
	b, err := r.Broadcast(ctx, q.Broadcast)
	if err != nil {
		return q, err
	}
	return q.Absolute(b.End() - b.Start)
}

// Choose cuts a rendition of a recording as a query asks. The query must not be Relative.
func Choose(ctx context.Context, r *timeline.Recording, x *timeline.Rendition, q Query) (Variant, error) {
	q = q.Numbered(r)
	if q.Broadcast != 0 {
		return chooseInBroadcast(ctx, r, x, q)
	}
	if r.LatestNumber() <= 1 {
		cut, err := Select(ctx, &x.Timeline, q)
		return Variant{Rendition: x, Cut: cut}, err
	}
	asked, err := locateInRecording(ctx, r, x, q)
	if err != nil {
		return Variant{}, err
	}
	if q.Type == Live {
		return chooseLive(ctx, r, x, asked)
	}
	return chooseAcrossBroadcasts(ctx, r, x, asked)
}

func chooseInBroadcast(ctx context.Context, r *timeline.Recording, x *timeline.Rendition, q Query) (Variant, error) {
	b, err := r.Broadcast(ctx, q.Broadcast)
	if err != nil {
		return Variant{}, err
	}
	view := r.During(x, &b)
	if view == nil {
		return Variant{}, fault.NotFound(
			"broadcast %d has no rendition %q; leave that out to get a list of them", b.Number, x.Name)
	}
	asked, err := locate(ctx, &view.Timeline, q, b.Start)
	if err != nil {
		return Variant{}, err
	}
	if b.Number < r.LatestNumber() {
		asked.to = min(asked.to, view.End().Start) // nothing more can come, so the cut is Complete
	}
	cut, err := asked.cut(ctx, &view.Timeline)
	return Variant{Rendition: view, Cut: cut}, err
}

// chooseLive keeps a live playlist to the broadcast in which its range ends.
func chooseLive(ctx context.Context, r *timeline.Recording, x *timeline.Rendition, asked request) (Variant, error) {
	if err := asked.check(&x.Timeline); err != nil {
		return Variant{}, err
	}
	next, _, err := x.Seek(ctx, asked.to)
	if err != nil {
		return Variant{}, err
	}
	b, err := r.BroadcastOf(ctx, next-1)
	if err != nil {
		return Variant{}, err
	}
	view := r.During(x, &b)
	if view == nil || view.Empty() || next <= view.Oldest.Number {
		return chooseAcrossBroadcasts(ctx, r, x, asked) // the rendition has only gaps there
	}
	cut, err := asked.cut(ctx, &view.Timeline)
	return Variant{Rendition: view, Cut: cut}, err
}

func chooseAcrossBroadcasts(
	ctx context.Context, r *timeline.Recording, x *timeline.Rendition, asked request,
) (Variant, error) {
	cut, err := asked.cut(ctx, &x.Timeline)
	if err != nil {
		return Variant{}, err
	}
	last, err := r.BroadcastOf(ctx, cut.Next-1)
	if err != nil {
		return Variant{}, err
	}
	first, err := firstEverListed(ctx, r, asked, &cut, &last)
	if err != nil {
		return Variant{}, err
	}
	earlier, err := r.HighestTarget(ctx, first, last.Number)
	own := last.Target()
	if e := last.Extent(x.Name); e != nil {
		own = e.Target
		cut.dropGapAfter(e.To)
	}
	view := *x
	view.Target = max(earlier, own, 1)
	return Variant{Rendition: &view, Cut: cut}, err
}

// dropGapAfter ends a cut with its broadcast, if all that follows is the gap that brings the renditions level for the
// next one. Players stumble over a gap at the end of a playlist.
func (c *Cut) dropGapAfter(end timeline.Mark) {
	if c.Next == end.Number+1 && c.First.Number < end.Number {
		c.Next = end.Number
		c.To = min(c.To, end.Start)
	}
}

// firstEverListed returns the number of the earliest broadcast that a query's playlist has listed since the last one in
// it began. The target duration may not change under a player (RFC 8216 §6.2.1), so it must go on allowing for a
// broadcast that has slid out or expired.
func firstEverListed(
	ctx context.Context, r *timeline.Recording, asked request, cut *Cut, last *timeline.Broadcast,
) (int64, error) {
	listed, err := r.BroadcastOf(ctx, cut.First.Number)
	if err != nil || listed.Number <= last.Since {
		return listed.Number, err
	}
	var begun timeline.Broadcast
	if asked.Window > 0 {
		begun, err = r.BroadcastOf(ctx, last.First+1-asked.Window)
	}
	if err == nil && begun.End() <= asked.from {
		begun, err = r.BroadcastAt(ctx, asked.from)
	}
	return min(listed.Number, max(begun.Number, last.Since)), err
}
