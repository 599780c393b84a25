package ingest

import (
	"slices"
	"sync"
	"time"
)

// ledger remembers the frames that are inside ffmpeg. A piece lasts until the next frame plays, and only we know
// when that is: ffmpeg's own figure is a guess, and wrong whenever the encoder has dropped frames.
type ledger struct {
	mu             sync.Mutex
	frames         []ledgerFrame
	last, previous time.Duration // the two latest frames that have come out
	settled        chan struct{} // signalled after each piece
}

type ledgerFrame struct {
	at      time.Duration
	arrived time.Time
	key     bool
}

// newLedger assumes a frame rate, for a stream that has only one frame.
func newLedger() *ledger {
	return &ledger{last: -time.Second / 30, settled: make(chan struct{}, 1)}
}

func (l *ledger) add(f ledgerFrame) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.frames = append(l.frames, f)
}

// settle strikes out the frames that play up to a time. It returns when the first of them arrived and when the next
// frame plays, which at the end of a stream is an estimate.
func (l *ledger) settle(upTo time.Duration) (arrived time.Time, end time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	arrived = time.Now()
	if len(l.frames) > 0 {
		arrived = l.frames[0].arrived
	}
	var done []time.Duration
	l.frames = slices.DeleteFunc(l.frames, func(f ledgerFrame) bool {
		inside := f.at <= upTo+time.Millisecond/2
		if inside {
			done = append(done, f.at)
		}
		return inside
	})
	slices.Sort(done)
	for _, at := range done {
		l.previous = l.last
		l.last = at
	}
	end = l.last + (l.last - l.previous) // if no frame is left, the last lasts as long as the one before
	for i, f := range l.frames {
		if i == 0 || f.at < end {
			end = f.at
		}
	}
	select {
	case l.settled <- struct{}{}:
	default:
	}
	return arrived, end
}

// backlog returns how much media is inside ffmpeg from the third keyframe on: what it could have handed back.
func (l *ledger) backlog() time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	const held = 32 // frames that a decoder and an encoder may need before they give any back
	if len(l.frames) <= held {
		return 0
	}
	keys := 0
	for _, f := range l.frames {
		if f.key {
			keys++
		}
		if keys == 3 {
			return l.frames[len(l.frames)-1].at - f.at
		}
	}
	return 0
}
