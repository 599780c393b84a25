package dvr

import (
	"context"

	"reeltree/internal/timeline"
)

// ChooseForPlayers is Choose for a playlist that players may be reloading.
//
// A new broadcast can change a growing playlist in two ways that RFC 8216 forbids: its target duration (§6.2.1), and
// for a live one, the loss of all its segments (§6.2.2). A player stops reloading at EXT-X-ENDLIST, and reloads at
// least once in a target duration. So such a playlist goes on showing the end of the broadcast before for that long.
func ChooseForPlayers(ctx context.Context, r *timeline.Recording, x *timeline.Rendition, q Query) (Variant, error) {
	if q.Broadcast == Latest && isHandingOver(r, r.Lead()) && r.Catalog.Latest.Extent(x.Name) == nil {
		q.Broadcast = r.LatestNumber() - 1 // the rendition has ended with that one
	}
	now, err := Choose(ctx, r, x, q)
	if err != nil || !q.movesOn() || !isHandingOver(r, x) {
		return now, err
	}
	before, err := r.Before(ctx, x)
	if err != nil {
		return now, nil
	}
	then, err := Choose(ctx, before, before.Lead(), q)
	wasGrowing := err == nil && !then.Cut.Complete
	if wasGrowing && (q.keepsToLatest() || then.Target != now.Target) {
		return then, nil
	}
	return now, nil
}

// movesOn reports whether the query's playlist may go on into the next broadcast.
func (q Query) movesOn() bool { return q.Broadcast <= 0 && q.Type != VOD }

// keepsToLatest reports whether the playlist then drops the broadcast before.
func (q Query) keepsToLatest() bool { return q.Type == Live || q.Broadcast == Latest }

// SoleRendition returns the rendition whose media playlist answers a query, or nil if there is a choice of them.
func SoleRendition(ctx context.Context, r *timeline.Recording, q Query) *timeline.Rendition {
	if q.Rendition != "" {
		return r.Rendition(q.Rendition)
	}
	if len(r.Renditions) == 1 {
		return r.Renditions[0]
	}
	// A player that has the media playlist of one broadcast must not be given a multivariant one for the next.
	number := q.Broadcast
	if q.movesOn() && q.keepsToLatest() && isHandingOver(r, r.Lead()) {
		number = r.LatestNumber() - 1
	} else if number == Latest {
		number = r.LatestNumber()
	}
	if number == 0 {
		return nil
	}
	b, err := r.Broadcast(ctx, number)
	if err != nil || len(b.Extents) != 1 {
		return nil // making the multivariant playlist finds the error again
	}
	return r.Rendition(b.Extents[0].Name)
}

// isHandingOver goes by the rendition's dates and not by a clock, so that every node answers alike.
func isHandingOver(r *timeline.Recording, x *timeline.Rendition) bool {
	if r.Catalog == nil || x.Ended {
		return false
	}
	latest := &r.Catalog.Latest
	return latest.Extent(x.Name) != nil && x.End().Clock.Before(latest.Handover)
}
