package origin

import (
	"context"
	"time"

	"reeltree/internal/dvr"
)

const (
	// keepInterval is how often recordings are checked for something that --keep should keep.
	keepInterval = 500 * time.Millisecond
	// hearOthers is how long after start-up an origin in a cluster takes to learn which names the others have used.
	hearOthers = 3 * time.Second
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
	if !o.config.Keep {
		return
	}
	begins := time.Now()
	if o.config.shared().Cluster.Clustered() {
		begins = begins.Add(hearOthers)
	}
	every(ctx, keepInterval, func(now time.Time) {
		if now.After(begins) {
			o.store.KeepDue(ctx, now, o.node.OthersStreams)
		}
	})
}
