package origin

import (
	"context"
	"time"

	"reeltree/internal/dvr"
)

const (
	// keepInterval is how often recordings are checked for something that --keep should keep.
	keepInterval = 500 * time.Millisecond
	// longestKept is the length of the parts in which --keep keeps a broadcast that does not end.
	longestKept = 24 * time.Hour
)

// keepPart returns the length of those parts, or 0 without --keep. Each must fit in a playlist, with room to spare for
// segments that are short.
func (c Config) keepPart() time.Duration {
	if !c.Keep {
		return 0
	}
	return min(longestKept, c.Segment*dvr.MaxSegments/2)
}

// keepEveryBroadcast carries out --keep until ctx ends.
func (o *Origin) keepEveryBroadcast(ctx context.Context) {
	if o.config.Keep {
		every(ctx, keepInterval, func(now time.Time) { o.store.KeepDue(ctx, now) })
	}
}
