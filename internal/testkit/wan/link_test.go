package wan

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

// arrivals notes how long after it began each packet was written.
type arrivals struct {
	began time.Time
	after []time.Duration
}

func (a *arrivals) Write(b []byte) (int, error) {
	a.after = append(a.after, time.Since(a.began))
	return len(b), nil
}

// burst sends packets of 10,000 bits all at once, and returns when those arrived that did.
func burst(t *testing.T, link Link, packets int) (after []time.Duration) {
	synctest.Test(t, func(*testing.T) {
		l := newLane(link)
		got := &arrivals{began: time.Now()}
		for range packets {
			l.send(make([]byte, 1250), got)
		}
		closed := make(chan struct{})
		time.AfterFunc(time.Minute, func() { close(closed) })
		l.deliver(closed)
		after = got.after
	})
	return after
}

func TestEachDirectionTakesHalfOfTheRoundTrip(t *testing.T) {
	const half = 75 * time.Millisecond
	assert.Equal(t, []time.Duration{half, half}, burst(t, Link{RoundTrip: 2 * half}, 2))
}

func TestPacketsQueueForTheRateUntilTheQueueIsFull(t *testing.T) {
	link := Link{RoundTrip: 20 * time.Millisecond, Rate: 10e6, Queue: 2 * time.Millisecond}
	want := []time.Duration{11 * time.Millisecond, 12 * time.Millisecond, 13 * time.Millisecond}
	assert.Equal(t, want, burst(t, link, 10))
}

func TestAShareOfPacketsIsLost(t *testing.T) {
	const sevenDeviations = 210
	assert.InDelta(t, 9000, len(burst(t, Link{Loss: 0.1}, 10000)), sevenDeviations)
}
