package ingest

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"reeltree/internal/format/media"
	"reeltree/internal/testkit"
)

// sender gives a rhythm ten frames for each second of media.
type sender struct {
	rhythm
	now time.Time
	dts time.Duration
}

const senderStep = 100 * time.Millisecond

func (s *sender) frame(wait time.Duration) {
	s.now = s.now.Add(wait)
	s.dts += senderStep
	s.note(media.Frame{Codec: media.H264, DTS: s.dts, Arrived: s.now, Data: []byte{0}}, wait)
}

func (s *sender) steady(length time.Duration) {
	for range length / senderStep {
		s.frame(senderStep)
	}
}

// burst sends some media at once, after a wait.
func (s *sender) burst(wait, length time.Duration) {
	s.frame(wait)
	for range length/senderStep - 1 {
		s.frame(0)
	}
}

func TestASteadySourceIsMissedAtOnce(t *testing.T) {
	s := sender{now: testkit.Epoch}
	s.burst(4*time.Second, 8*time.Second) // neither a slow start nor a first backlog says how it will go on
	s.steady(10 * time.Second)
	assert.Equal(t, minSilence, s.patience())
}

func TestThePausesOfAPulledPlaylistAreNeverALoss(t *testing.T) {
	const segment = 6 * time.Second
	s := sender{now: testkit.Epoch}
	s.burst(0, 3*segment)
	for i := range 300 {
		wait := segment
		if i%70 == 69 {
			wait += segment / 2
		}
		assert.Greater(t, s.patience(), wait, "before segment %d", i)
		s.burst(wait, segment)
	}
}

func TestAHiccupIsWaitedOutTheNextTimeAndThenForgotten(t *testing.T) {
	s := sender{now: testkit.Epoch}
	s.steady(time.Minute)
	s.burst(3*time.Second, 3*time.Second)
	s.steady(time.Minute)
	assert.Greater(t, s.patience(), 3*time.Second)
	s.steady(2 * pauseMemory)
	assert.Equal(t, minSilence, s.patience())
}
