package pace

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/timeline"
)

const (
	length = 2 * time.Second
	size   = 1_500_000
)

var main = timeline.Place{Rendition: "main"}

func segment(number int64) timeline.Segment {
	return timeline.Segment{Number: number, Duration: length, Checksum: timeline.Checksum{Size: size}}
}

// deliver has a live segment take some time.
func deliver(t *testing.T, q *Queue, number int64, took time.Duration) {
	done := q.Live(t.Context(), main, segment(number))
	time.Sleep(took)
	done(true)
}

// timed returns how long a step takes on the test's clock.
func timed(step func()) time.Duration {
	began := time.Now()
	step()
	return time.Since(began)
}

func old(t *testing.T, q *Queue) *Turn {
	turn, err := q.Old(t.Context(), size)
	require.NoError(t, err)
	return turn
}

func TestLiveSegmentsComeInTheOrderThatTheyPlay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var q Queue
		arrived := make(chan int64)
		for _, number := range []int64{1, 4, 2, 3} {
			go func() {
				deliver(t, &q, number, time.Second)
				arrived <- number
			}()
			synctest.Wait()
		}
		assert.Zero(t, timed(func() { q.Live(t.Context(), timeline.Place{Rendition: "other"}, segment(9))(false) }))
		for number := range int64(4) {
			assert.Equal(t, time.Second, timed(func() { assert.Equal(t, number+1, <-arrived) }))
		}
	})
}

func TestASlowSegmentHoldsTheNextBackOnlyWhileItPlays(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var q Queue
		defer q.Live(t.Context(), main, segment(1))(false)
		assert.Equal(t, length, timed(func() { deliver(t, &q, 2, 0) }))
	})
}

func TestWithNothingLiveAllIsFetchedAtOnceUntilSomethingIs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var q Queue
		var turns []*Turn
		assert.Zero(t, timed(func() { turns = []*Turn{old(t, &q), old(t, &q), old(t, &q)} }))
		deliver(t, &q, 1, time.Second)
		for _, turn := range turns {
			assert.EqualValues(t, size, turn.Size)
			assert.ErrorIs(t, context.Cause(turn.Ctx), ErrInterrupted)
			turn.Done()
		}
		assert.EqualValues(t, firstWindow/2, old(t, &q).Size)
		time.Sleep(2 * liveMemory)
		assert.EqualValues(t, size, old(t, &q).Size)
	})
}

func TestOldPiecesWaitForLiveSegmentsButAreNeverStarved(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var q Queue
		done := q.Live(t.Context(), main, segment(1))
		old(t, &q).Done()
		assert.Equal(t, starvedAfter, timed(func() { old(t, &q).Done() }))
		time.AfterFunc(time.Second, func() { done(false) })
		assert.Equal(t, time.Second, timed(func() { old(t, &q) }))
		assert.Zero(t, timed(func() { old(t, &q) }))
		assert.Equal(t, stuckAfter, timed(func() { old(t, &q) }), "two pieces fill the window")
	})
}

func TestOneWhoLeavesGivesUpItsPlace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var q Queue
		deliver(t, &q, 1, time.Second)
		first := old(t, &q)
		old(t, &q)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, err := q.Old(ctx, size)
		require.ErrorIs(t, err, context.DeadlineExceeded)
		first.Done()
		assert.Zero(t, timed(func() { old(t, &q) }))
		time.Sleep(recheckInterval)
	})
}

func TestTheWindowGrowsUntilALiveSegmentIsDelayed(t *testing.T) {
	var w window
	observe := func(took time.Duration, beside int64) {
		w.wasFull = true
		w.observe(delivery{size: size, took: took, beside: beside}, length)
	}
	for range 4 {
		observe(time.Second, size)
	}
	assert.EqualValues(t, 16*firstWindow, w.current())
	observe(2*time.Second, size/10)
	assert.EqualValues(t, 16*firstWindow, w.current(), "little of ours was in its way")
	far := timeline.Place{Stream: "from a far parent"}
	w.observe(delivery{place: far, size: size, took: 2 * time.Second, beside: size}, length)
	assert.EqualValues(t, 16*firstWindow, w.current(), "that stream has never come faster")
	observe(2*time.Second, size)
	for range restAfterDelay {
		observe(time.Second, size)
	}
	assert.EqualValues(t, 4*firstWindow, w.current())

	w.observe(delivery{size: 3 * size, took: 3 * time.Second, beside: size}, length)
	assert.EqualValues(t, 4*firstWindow, w.current(), "a larger segment may take longer, and an idle window stays")
}
