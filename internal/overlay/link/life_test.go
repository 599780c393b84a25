package link

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestAPollIsLateOnlyOnceBytesHaveStopped(t *testing.T) {
	for arriving, want := range map[time.Duration]time.Duration{
		0:               2 * time.Second,
		time.Second:     2 * time.Second,
		5 * time.Second: 5*time.Second + lifeGap,
	} {
		synctest.Test(t, func(t *testing.T) {
			var a arrivals
			began := time.Now()
			ctx, done := a.withDeadline(t.Context(), 2*time.Second)
			defer done()
			for time.Since(began) < arriving {
				time.Sleep(100 * time.Millisecond)
				a.note()
			}
			<-ctx.Done()
			assert.Equal(t, want, time.Since(began))
			assert.ErrorIs(t, context.Cause(ctx), errNoAnswer)
		})
	}
}
