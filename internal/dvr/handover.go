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
	now, err := Choose(ctx, r, x, q)
	mayGrow := q.Broadcast == 0 && q.Type != VOD
	if err != nil || !mayGrow || !isHandingOver(r, x) {
		return now, err
	}
	before, err := r.Before(ctx, x)
	if err != nil {
		return now, nil
	}
	then, err := Choose(ctx, before, before.Lead(), q)
	wasGrowing := err == nil && !then.Cut.Complete
	if wasGrowing && (q.Type == Live || then.Target != now.Target) {
		return then, nil
	}
	return now, nil
}

// isHandingOver goes by the rendition's dates and not by a clock, so that every node answers alike.
func isHandingOver(r *timeline.Recording, x *timeline.Rendition) bool {
	if r.Catalog == nil || x.Ended {
		return false
	}
	latest := &r.Catalog.Latest
	return latest.Extent(x.Name) != nil && x.End().Clock.Before(latest.Handover)
}
