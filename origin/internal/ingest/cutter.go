package ingest

import (
	"time"

	"reeltree/internal/format/media"
)

const (
	// maxSettledTarget is the most that a first keyframe interval can make the target duration. It covers 250 frames,
	// the default of OBS and x264, at 24 a second.
	maxSettledTarget = 10 * time.Second

	// targetSlack is how much longer than the target duration a segment may be, since its length is rounded to the
	// nearest second before the two are compared (RFC 8216 §4.3.3.1).
	targetSlack = 499 * time.Millisecond

	// minSegment keeps an encoder that sends only keyframes, or several at a scene change, from making tiny segments.
	minSegment = 200 * time.Millisecond

	// Pictures closer than minStep are a replay or a fault of the encoder's clock, and say nothing of its rate.
	minStep = 3 * time.Millisecond
)

// timing is what a cut is decided by: a picture, or a frame of sound if there is no video. Times count from the
// beginning of the stretch.
type timing struct {
	pts, dts time.Duration
	key      bool
}

// cut is a segment that has ended.
type cut struct {
	start, end time.Duration
	dependent  bool // its first picture is no keyframe
	frames     int
}

// cutter decides where the segments of a stretch end, for each frame as it comes.
//
// It cuts at a keyframe once the segment is about as long as was asked for, or sooner if the next keyframe would
// probably come too late. When that happens all the same, it cuts without one: the target duration never changes.
type cutter struct {
	length time.Duration // what was asked for
	target time.Duration // 0 until the first keyframe interval has settled it
	open   cut

	begun    bool
	lastDTS  time.Duration
	step     time.Duration // between the last two frames
	shown    time.Duration // the latest time at which a frame plays
	delay    time.Duration // from decoding to showing, at the last keyframe
	lastKey  time.Duration
	interval time.Duration // the longest between two keyframes
}

// newCutter takes the target duration if that is already fixed, and otherwise 0.
func newCutter(length, fixedTarget time.Duration) *cutter {
	if fixedTarget > 0 {
		length = min(length, fixedTarget+targetSlack)
	}
	return &cutter{length: length, target: fixedTarget, step: time.Second / 30}
}

// targetFor returns the target duration that segments of a length need.
func targetFor(length time.Duration) time.Duration {
	return max(time.Second, length.Round(time.Second))
}

// before returns the segment that ends before a frame, if one does.
func (c *cutter) before(f timing) (done cut, ok bool) {
	if step := f.dts - c.lastDTS; c.begun && step >= minStep {
		c.step = step
	}
	var at time.Duration
	switch {
	case !c.begun:
	case f.key:
		at, ok = c.atKeyframe(f)
	default:
		at, ok = c.withoutKeyframe(f)
	}
	if ok {
		done = c.close(at)
		c.open.dependent = !f.key
	}
	if !c.begun || f.dts-c.lastDTS >= minStep {
		c.open.frames++
	}
	if f.key {
		c.lastKey = f.pts
		c.delay = f.pts - f.dts
	}
	c.begun = true
	c.lastDTS = f.dts
	c.shown = max(c.shown, f.pts)
	return done, ok
}

func (c *cutter) atKeyframe(f timing) (at time.Duration, ok bool) {
	c.interval = max(c.interval, f.pts-c.lastKey)
	c.settle(c.interval)
	elapsed := f.pts - c.open.start
	longEnough := elapsed >= c.length-min(c.length/20, c.interval/2)
	nextTooLate := elapsed+c.interval > c.target+targetSlack && elapsed >= minSegment
	// After a cut without one, a keyframe always begins a segment, so that newcomers need not go further back.
	return f.pts, longEnough || nextTooLate || c.open.dependent
}

func (c *cutter) withoutKeyframe(f timing) (at time.Duration, ok bool) {
	c.interval = max(c.interval, f.pts-c.lastKey)
	// With B-frames, the pictures before this one fill the time up to at. One that is shown later than all of those
	// brings in the B-frames up to its own time, and a cut among them is avoided.
	at = min(f.dts+c.delay, max(f.pts, c.shown))
	reach := at + c.step
	if f.pts > c.shown {
		reach = f.pts + c.step
	}
	elapsed := reach - c.open.start
	if c.target == 0 && elapsed <= max(maxSettledTarget, targetFor(c.length))+targetSlack {
		return 0, false
	}
	c.settle(elapsed)
	if c.open.dependent {
		return at, elapsed > c.target+c.step/2 // no keyframe is about to come, so there is no need for the slack
	}
	return at, elapsed > c.target+targetSlack
}

func (c *cutter) settle(firstInterval time.Duration) {
	if c.target == 0 {
		c.target = max(targetFor(c.length), targetFor(min(firstInterval, maxSettledTarget)))
	}
}

// close ends the open segment at a time, or as near to it as the target duration allows. Ends are rounded rather than
// lengths, so that the sum of the lengths stays true.
func (c *cutter) close(at time.Duration) cut {
	done := c.open
	done.end = min(max(at.Round(time.Millisecond), done.start+time.Millisecond), done.start+c.target+targetSlack)
	c.open = cut{start: done.end}
	return done
}

// last returns the segment that is open when the stretch ends, if any frame has come.
func (c *cutter) last() (done cut, ok bool) {
	if !c.begun {
		return cut{}, false
	}
	end := c.shown + c.step
	c.settle(end - c.lastKey)
	return c.close(end), true
}

// frameRate returns the pictures a second, or 0 for a segment that is too short to tell.
func (c cut) frameRate() float64 {
	length := c.end - c.start
	if length < 2*minSegment {
		return 0
	}
	return media.FrameRate(c.frames, length)
}
