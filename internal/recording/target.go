package recording

import (
	"cmp"
	"time"
)

// A live playlist may not change its target duration (RFC 8216 §6.2.1), and the variants of a stream should all have
// the same one (§6.2.4). So it is chosen before a broadcast's first segment is listed, and kept to from then on.

// FixedTarget returns the target duration that the stretch must keep to, or 0 if it is free to Settle one. It is
// fixed once any rendition of the stream is live, which another writer can bring about at any moment.
func (w *Writer) FixedTarget() time.Duration {
	w.recording.mu.Lock()
	defer w.recording.mu.Unlock()
	return time.Duration(w.fixedTarget()) * time.Second
}

func (w *Writer) fixedTarget() int {
	return cmp.Or(liveTarget(w.renditions), liveTarget(w.recording.renditions))
}

// liveTarget returns the least target duration of those renditions that are live, or 0 if none is.
func liveTarget(renditions []*rendition) (seconds int) {
	for _, x := range renditions {
		if x.live() && (seconds == 0 || x.extent.Target < seconds) {
			seconds = x.extent.Target
		}
	}
	return seconds
}

// chooseTarget sets the target duration of a stretch that is beginning: the fixed one, or else the one wanted.
func (w *Writer) chooseTarget(wanted int) {
	seconds := cmp.Or(w.fixedTarget(), wanted, 1)
	for _, x := range w.renditions {
		x.leastTarget = seconds
	}
	w.targetWasFree = w.fixedTarget() == 0
}

// Settle raises the target duration that the stretch's first segment will be listed under, unless that was already
// fixed when the stretch began.
func (w *Writer) Settle(target time.Duration) {
	w.recording.mu.Lock()
	defer w.recording.mu.Unlock()
	if !w.targetWasFree {
		return
	}
	for _, x := range w.renditions {
		if !x.live() {
			x.leastTarget = max(x.leastTarget, wholeSeconds(target))
		}
	}
}

// agreeOnTarget gives the renditions that are about to go live the highest target duration that any writer has
// settled on. Writers that began together then list the same one, whichever has the first segment.
func (w *Writer) agreeOnTarget() {
	highest := 0
	for _, x := range w.recording.renditions {
		if x.writer != nil {
			highest = max(highest, x.leastTarget)
		}
	}
	for _, x := range w.renditions {
		if !x.live() {
			x.leastTarget = highest
		}
	}
}

func wholeSeconds(d time.Duration) int { return int(d.Round(time.Second) / time.Second) }
