package recording_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/recording"
	"reeltree/internal/testkit/testnode"
)

// variant begins one rendition that has a source of its own.
func (f *folder) variant(name string, segment time.Duration) *testnode.Stream {
	return testnode.PublishWith(f.t, f.Store, "s", segment, recording.WriterOptions{Shared: true}, name)
}

func TestTheTargetIsSettledOnceForEachBroadcast(t *testing.T) {
	f := newFolder(t)
	s := f.publish()
	assert.Zero(t, s.FixedTarget())
	s.Settle(4200 * time.Millisecond)
	s.Grow(1)
	s.Settle(8 * time.Second)
	s.Grow(1)
	assert.Equal(t, 4, f.rendition("main").Target)

	keepsToIt := func(s *testnode.Stream, when string) {
		_, err := s.Begin(6*time.Second, "main")
		require.NoError(t, err)
		assert.Equal(t, 4*time.Second, s.FixedTarget(), when)
		s.Settle(8 * time.Second)
		s.Grow(1).Close()
		assert.Equal(t, 4, f.rendition("main").Target, when)
	}
	keepsToIt(s, "in a new stretch")
	keepsToIt(f.publish(), "after a reconnect")
	f.reopen()
	keepsToIt(f.publish(), "after a restart")

	f.EndIdle(time.Now())
	s = f.publish()
	assert.Zero(t, s.FixedTarget())
	s.Settle(8 * time.Second)
	s.Grow(1)
	assert.Equal(t, 8, f.rendition("main").Target)
}

func TestAVariantThatJoinsTakesTheLiveTarget(t *testing.T) {
	f := newFolder(t)
	f.variant("hi", 3*time.Second).Grow(2)
	lo := f.variant("lo", length)
	assert.Equal(t, 3*time.Second, lo.FixedTarget())
	lo.Settle(8 * time.Second)
	lo.Grow(1)
	assert.Equal(t, 3, f.rendition("lo").Target)
}

func TestVariantsThatBeginTogetherAgreeOnTheTarget(t *testing.T) {
	f := newFolder(t)
	hi := f.variant("hi", length)
	lo := f.variant("lo", length)
	late := f.variant("late", length)
	lo.Settle(4 * time.Second)
	hi.Grow(1)
	assert.Equal(t, 4*time.Second, late.FixedTarget())
	lo.Grow(1)
	late.Grow(1)
	for _, name := range []string{"hi", "lo", "late"} {
		assert.Equal(t, 4, f.rendition(name).Target, name)
	}
}

func TestASiblingWithLongerSegmentsDoesNotRaiseTheTarget(t *testing.T) {
	f := newFolder(t)
	hi := f.variant("hi", length).Grow(1)
	lo := f.variant("lo", 6*time.Second).Grow(1)
	hi.Close()
	lo.Grow(3)
	assert.Equal(t, 2, f.rendition("hi").Target, "its gaps are no longer than it allows")

	hi = f.variant("hi", length)
	assert.Equal(t, length, hi.FixedTarget())
	hi.Grow(1)
	assert.Equal(t, 2, f.rendition("hi").Target)
}

func TestARenditionThatReturnsIsNotLiveBeforeItsTargetIsSettled(t *testing.T) {
	f := newFolder(t)
	f.publish("hi", "lo").Grow(1).Close()
	f.publish("hi").Grow(2).Close()
	f.EndIdle(time.Now())

	s := f.publish("hi", "lo")
	assert.True(t, f.rendition("lo").Ended)
	assert.Zero(t, s.FixedTarget())
	s.Settle(5 * time.Second)
	s.Grow(1)
	f.reopen()
	assert.False(t, f.rendition("lo").Ended)
	assert.Equal(t, 5, f.rendition("lo").Target)
}
