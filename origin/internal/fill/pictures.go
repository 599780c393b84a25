package fill

import (
	"slices"
	"time"

	"reeltree/internal/format/media"
)

// pictures passes the source's pictures on untouched while they come. When they pause, it shows a still of the last
// one. A decoder has then forgotten what the next picture refers to, so unless that is a keyframe, the pictures since
// the last keyframe are replayed before it, too fast to be seen.
type pictures struct {
	maxGap    time.Duration
	makeStill StillMaker
	absence   absence
	queue     queue

	group    group
	newest   time.Duration // the decode time of the source's last picture
	afterGap bool          // that picture came after a gap
	pause    *pause        // nil while the source's pictures go straight on

	// These are of what has been queued.
	begun   bool
	lastDTS time.Duration
	shown   time.Duration // the latest time at which a picture plays
	step    time.Duration // between the last two
}

func newPictures(o Options) *pictures {
	p := &pictures{
		maxGap:    o.MaxGap,
		makeStill: o.Still,
		absence:   absence{patience: patience, otherAt: o.Zero},
		newest:    o.Zero,
		shown:     o.Zero,
		step:      time.Second / 30, // a guess, for a stretch with only one picture
	}
	if o.First.PTS > o.Zero { // the first picture stands in for those before it
		p.pause = &pause{frames: []media.Frame{o.First}, real: true}
		p.shown = o.Zero - StillStep
	}
	return p
}

func (p *pictures) paused() bool { return p.pause != nil }

// end returns when the last picture stops being shown.
func (p *pictures) end() time.Duration { return p.shown + p.step }

func (p *pictures) add(f media.Frame) {
	// With B-frames, the first pictures after a gap are decoded before it, and only their presentation times show it.
	if p.begun && f.PTS-p.shown > p.maxGap {
		p.beginPause()
	}
	afterGap := f.DTS-p.newest > p.maxGap
	if p.paused() {
		p.pause.real = p.pause.real || afterGap
		// Pictures that are all far apart would each need a replay. Past a size, stills of them cost less.
		tooCostly := afterGap && p.afterGap && p.group.bytes > maxRepeatedReplay
		if f.Key || !tooCostly {
			p.tryResume(f)
		}
	}
	p.afterGap = afterGap
	p.newest = f.DTS
	p.group.add(f)
	switch {
	case !p.paused():
		p.push(f)
	case !p.group.incomplete:
		p.pause.add(f)
		if p.pause.still != nil || f.DTS-p.shown > p.maxGap {
			p.carryUntil(f.DTS)
		}
	default:
		p.carryUntil(f.DTS)
	}
}

func (p *pictures) beginPause() {
	if !p.paused() {
		p.pause = &pause{frames: slices.Clone(p.group.frames), sent: len(p.group.frames)}
	}
}

// carryUntil shows stills up to a time.
func (p *pictures) carryUntil(until time.Duration) {
	for p.shown+StillStep <= until {
		p.beginPause()
		p.push(p.pause.next(p.shown+StillStep, p.makeStill))
	}
}

// tryResume ends the pause if the source's own pictures can go on with next.
func (p *pictures) tryResume(next media.Frame) {
	if p.begun && p.pause.still == nil && p.cover(p.shown, p.pause.held(), next) {
		for _, f := range p.pause.held() { // B-frames have filled what looked like a gap
			p.push(f)
		}
		p.pause = nil
		return
	}
	var replayed []media.Frame
	if !next.Key {
		replayed = p.group.frames
	}
	replayAt := next.DTS - replayLength(replayed)
	canDecode := next.Key || !p.group.incomplete
	if replayAt <= p.shown || !canDecode || !p.cover(next.DTS, replayed, next) {
		return
	}
	p.carryUntil(replayAt - time.Millisecond)
	for _, f := range replay(replayed, next.DTS) {
		p.push(f)
	}
	if !p.pause.real {
		p.absence.mistaken()
	}
	p.pause = nil
}

// cover reports whether some pictures and one more leave no gap after a time, up to the last of them.
func (p *pictures) cover(from time.Duration, frames []media.Frame, next media.Frame) bool {
	_, all := reach(from, p.maxGap, append(slices.Clip(frames), next))
	return all
}

// showHeld is for the end of a stretch. It shows the pictures that were waiting for a pause to end, but not those after
// a leap of the clock, which with B-frames come before the decode times show the leap.
func (p *pictures) showHeld() {
	const longestPause = time.Minute
	if p.paused() {
		last, _ := reach(p.shown, longestPause, p.pause.frames)
		p.carryUntil(last + StillStep - time.Millisecond)
	}
}

func (p *pictures) push(f media.Frame) {
	if step := f.DTS - p.lastDTS; p.begun && step > replayMargin {
		p.step = step
	}
	p.begun = true
	p.lastDTS = f.DTS
	p.shown = max(p.shown, f.PTS)
	p.queue.push(f)
}
