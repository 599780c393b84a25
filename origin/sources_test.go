package origin

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"reeltree/origin/internal/feed"
)

func TestOnlyASourceBetweenShowsIsLookedAtOften(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		waits := func(offAir bool) (list []time.Duration) {
			ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
			defer cancel()
			last := time.Now()
			attempt := func() error {
				list = append(list, time.Since(last))
				last = time.Now()
				return feed.ErrEnded
			}
			retry(ctx, attempt, func() bool { return offAir }, func(error) {})
			return list[10:]
		}
		for _, wait := range waits(true) {
			assert.InDelta(t, 1.5, wait.Seconds(), 0.5)
		}
		for _, wait := range waits(false) {
			assert.GreaterOrEqual(t, wait, maxRetry/2)
		}
	})
}
