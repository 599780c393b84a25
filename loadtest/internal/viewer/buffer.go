package viewer

import (
	"math"
	"sync/atomic"
	"time"
)

// startAllowance is how long a viewer may wait for its first picture before it counts as buffering.
const startAllowance = 5 * time.Second

// buffer is a playback buffer. Playback drains it in real time, so all there is to know is when it will be dry.
type buffer struct {
	playing bool
	dry     time.Time
	dryNano atomic.Int64 // the same, for other goroutines; 0 before the viewer has begun
}

func (b *buffer) set(playing bool, dry time.Time) {
	b.playing = playing
	b.dry = dry
	b.dryNano.Store(dry.UnixNano())
}

// open starts the wait for a first picture.
func (b *buffer) open(now time.Time) { b.set(false, now.Add(startAllowance)) }

// finish says that nothing more is to come, so that running dry is no stall.
func (b *buffer) finish() {
	b.playing = false
	b.dryNano.Store(math.MaxInt64)
}

// level returns how much there is to play.
func (b *buffer) level(now time.Time) time.Duration {
	if !b.playing {
		return 0
	}
	return max(0, b.dry.Sub(now))
}

// stalled returns how long playback has stood still.
func (b *buffer) stalled(now time.Time) time.Duration {
	if !b.playing {
		return 0
	}
	return max(0, now.Sub(b.dry))
}

func (b *buffer) add(now time.Time, media time.Duration) { b.set(true, now.Add(b.level(now)+media)) }
