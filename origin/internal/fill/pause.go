package fill

import (
	"slices"
	"time"

	"reeltree/internal/format/media"
)

const (
	// StillStep is the time between the pictures of a still.
	StillStep = 100 * time.Millisecond
	// minStillLength is how long a still is shown before a newer picture replaces it, since each one costs an ffmpeg.
	minStillLength = time.Second
)

// StillMaker returns a run of pictures that begins with a keyframe and can be repeated. They show the picture that is
// due at a time, out of the given ones, which begin with a keyframe too.
type StillMaker func(pictures []media.Frame, at time.Duration) []media.Frame

// pause is a time in which the source's pictures are missing, come too late to be shown, or are too far apart.
type pause struct {
	frames []media.Frame // the source's pictures, from a keyframe that is due
	sent   int           // how many of those had been passed on when the pause began
	real   bool          // the source's own times have a gap

	still   []media.Frame // nil until one is needed
	stillOf time.Duration // the time of the picture that it shows
	count   int           // how many of its pictures have been shown
}

// add keeps a picture within the bounds of a group. Past those, it waits for a keyframe and begins anew.
func (p *pause) add(f media.Frame) {
	size := 0
	for _, kept := range p.frames {
		size += len(kept.Data)
	}
	switch {
	case len(p.frames) < maxGroupPictures && size <= maxGroupBytes:
		p.frames = append(p.frames, f)
	case f.Key:
		p.frames = []media.Frame{f}
		p.sent = 0
	}
}

// reach follows pictures in the order that they are shown, from a time on, until one is over maxGap after the last. It
// returns how far it came, and whether that was all of them.
func reach(from, maxGap time.Duration, frames []media.Frame) (last time.Duration, all bool) {
	var times []time.Duration
	for _, f := range frames {
		times = append(times, f.PTS)
	}
	slices.Sort(times)
	for _, at := range times {
		if at-from > maxGap {
			return from, false
		}
		from = max(from, at)
	}
	return from, true
}

// held returns the pictures that have come since the pause began, if no still has been shown yet.
func (p *pause) held() []media.Frame { return p.frames[p.sent:] }

// next returns the picture to show at a time.
func (p *pause) next(at time.Duration, makeStill StillMaker) media.Frame {
	if p.still == nil || time.Duration(p.count)*StillStep >= minStillLength {
		if due := p.due(at); p.still == nil || due != p.stillOf {
			p.still = makeStill(p.frames, due)
			p.stillOf = due
			p.count = 0
		}
	}
	f := p.still[p.count%len(p.still)]
	p.count++
	f.DTS = at
	f.PTS = at
	f.Arrived = time.Time{}
	return f
}

// due returns the time of the latest picture that is due, or if none is yet, of the first. It forgets the pictures that
// are not needed to decode that one.
func (p *pause) due(at time.Duration) time.Duration {
	for i, f := range slices.Backward(p.frames) {
		if f.Key && f.PTS <= at {
			p.frames = p.frames[i:]
			break
		}
	}
	due := p.frames[0].PTS
	for _, f := range p.frames {
		if f.PTS <= at {
			due = max(due, f.PTS)
		}
	}
	return due
}
