package feed

import (
	"context"
	"errors"
	"io"
	"time"

	"reeltree/internal/format/media"
)

const (
	// A frame may be passed on while it is at most mergeSlack ahead of the other lane. Otherwise it waits, and after
	// mergePatience the other lane is done without until it has something.
	mergeSlack    = time.Second
	mergePatience = time.Minute

	// A lane whose clock begins anew waits for the other's to do the same, while that plays on for maxOverrun.
	maxOverrun = 5 * time.Second
	// Lanes that begin more than maxApart from each other have unrelated clocks, and are made to begin together.
	maxApart = time.Minute

	// clockRange is where the timestamps of MPEG-TS wrap: 2³³ ticks at 90 kHz.
	clockRange = (1 << 33) * (time.Second / 10_000) / 9
)

// tick is a frame of no track. It tells a merger how far its lane has come, and is not passed on.
func tick(at time.Duration) media.Frame { return media.Frame{DTS: at, PTS: at} }

// blank is a tick from a lane that has nothing to play for some time, and does not know what its clock says.
func blank(length time.Duration) media.Frame { return media.Frame{PTS: length, Key: true} }

func isTick(f media.Frame) bool  { return f.Codec == 0 }
func isBlank(f media.Frame) bool { return isTick(f) && f.Key }

func isAnnouncement(f media.Frame) bool { return f.Data == nil && !isTick(f) }

// lane is one of a merger's two sources.
type lane struct {
	*queue
	owed func() time.Duration // how far its frames are known to go; nil if there is no telling

	head    *item // received and not yet passed on
	begun   bool  // it has had a frame on this clock
	shift   time.Duration
	last    time.Duration // the decode time of its last frame, or until it has begun, of the other lane's first
	blanks  time.Duration // since then
	givenUp bool
}

func newLane(ctx context.Context, source media.Source, size int64, owed func() time.Duration) *lane {
	return &lane{queue: newQueue(ctx, source, size), owed: owed}
}

func (l *lane) hasFrame() bool { return l.head != nil && l.head.err == nil }

func (l *lane) atNewClock() bool { return l.head != nil && errors.Is(l.head.err, errNewClock) }

// awaited returns the channel of the lane's next item, or nil while it has one at hand.
func (l *lane) awaited() <-chan item {
	if l.head != nil {
		return nil
	}
	return l.items
}

// holdsUp reports whether the lane may yet bring a frame that plays well before a time.
func (l *lane) holdsUp(at time.Duration) bool {
	if l.head != nil || l.givenUp {
		return false
	}
	if l.owed != nil {
		at = min(at, l.owed())
	}
	if !l.begun {
		return l.blanks == 0 || at > l.last+l.blanks
	}
	return at > l.last+l.blanks+mergeSlack
}

// merger joins two sources that share a clock, in order of time. It returns errNewClock once both have.
type merger struct {
	ctx     context.Context
	lanes   [2]*lane
	newest  time.Duration // the decode time last received from either lane
	hasTime bool
}

func newMerger(ctx context.Context, a, b *lane) *merger {
	return &merger{ctx: ctx, lanes: [2]*lane{a, b}}
}

func (m *merger) ReadFrame() (media.Frame, error) {
	for m.ctx.Err() == nil {
		m.poll()
		next, other := m.order()
		switch {
		case !next.hasFrame() && next.head != nil && other.head != nil:
			return media.Frame{}, m.finishClock()
		case !next.hasFrame():
			m.await(nil)
		case isAnnouncement(next.head.frame):
			return next.take(), nil
		case other.holdsUp(next.head.frame.DTS):
			other.givenUp = !m.await(time.After(mergePatience))
		case other.atNewClock() && other.begun && next.head.frame.DTS > other.last+maxOverrun:
			other.resetClock() // only one playlist has the discontinuity
		case isTick(next.head.frame):
			next.take()
		default:
			return next.take(), nil
		}
	}
	return media.Frame{}, context.Cause(m.ctx)
}

func (l *lane) take() media.Frame {
	f := l.head.frame
	l.head = nil
	return f
}

func (l *lane) resetClock() {
	l.head = nil
	l.begun = false
	l.givenUp = false
	l.shift = 0
	l.blanks = 0
}

// order returns first the lane whose frame comes next, if either has one.
func (m *merger) order() (next, other *lane) {
	a, b := m.lanes[0], m.lanes[1]
	switch {
	case !b.hasFrame():
		return a, b
	case !a.hasFrame(), isAnnouncement(b.head.frame):
		return b, a
	case isAnnouncement(a.head.frame), a.head.frame.DTS <= b.head.frame.DTS:
		return a, b
	}
	return b, a
}

// poll receives what is ready.
func (m *merger) poll() {
	for _, l := range m.lanes {
		select {
		case i := <-l.awaited():
			m.receive(l, i)
		default:
		}
	}
}

// await waits for an item on a lane that has none at hand. It reports false if the timeout comes first.
func (m *merger) await(timeout <-chan time.Time) bool {
	select {
	case i := <-m.lanes[0].awaited():
		m.receive(m.lanes[0], i)
	case i := <-m.lanes[1].awaited():
		m.receive(m.lanes[1], i)
	case <-m.ctx.Done():
	case <-timeout:
		return false
	}
	return true
}

// receive puts an item at the head of its lane, on the clock that the lanes share.
func (m *merger) receive(l *lane, i item) {
	l.release(i)
	if isBlank(i.frame) {
		l.blanks += i.frame.PTS
		return
	}
	l.head = &i
	if i.err != nil || isAnnouncement(i.frame) {
		return
	}
	if !m.hasTime {
		m.lanes[0].last = i.frame.DTS
		m.lanes[1].last = i.frame.DTS
	} else {
		l.shift += (m.newest - i.frame.DTS - l.shift).Round(clockRange)
		apart := m.newest - i.frame.DTS - l.shift
		isConverter := l.owed != nil // which keeps the clock that it is given
		if !l.begun && !isConverter && apart.Abs() > maxApart {
			l.shift += apart
		}
	}
	i.frame = shifted(i.frame, l.shift)
	l.last = i.frame.DTS
	l.blanks = 0
	l.begun = true
	l.givenUp = false
	m.newest = i.frame.DTS
	m.hasTime = true
}

// finishClock returns what follows when neither lane has more frames on this clock.
func (m *merger) finishClock() error {
	result := io.EOF
	goesOn := false
	for _, l := range m.lanes {
		if l.atNewClock() {
			l.resetClock()
			goesOn = true
		} else if !errors.Is(l.head.err, io.EOF) {
			result = l.head.err
		}
	}
	if goesOn {
		m.hasTime = false
		return errNewClock
	}
	return result
}
