package pace

import (
	"cmp"
	"time"

	"reeltree/internal/timeline"
)

// The sizes of the window, in bytes. The first is a fifth of a second at 10 Mbit/s.
const (
	firstWindow = 256 << 10
	minWindow   = 64 << 10
	maxWindow   = 256 << 20
	// reserve is how much of the window is closed while a live segment is coming. On a thin link that is all of it.
	reserve = 512 << 10
)

const (
	// A live segment has been delayed if it took longer than usual by more than one part in this of its duration.
	delayShare = 5
	// Other downloads are blamed for that only if they brought one part in this of its size, or more.
	blameShare = 4
	// usualSpan is how many live segments, of all renditions, the usual times are taken from.
	usualSpan = 256
	// restAfterDelay is how many live segments must come on time after a delay before the window grows again.
	restAfterDelay = 8
)

// window is how many bytes that are not live may be on their way. It finds the size that the link has room for by
// doubling while that delays no live segment, and falling to a quarter when it does.
type window struct {
	size    int64 // 0 stands for firstWindow
	wasFull bool  // it has held something back since the last live segment
	resting int

	recent [usualSpan]delivery // a ring
	count  int
}

// delivery is the download of a live segment.
type delivery struct {
	place  timeline.Place
	size   int64
	took   time.Duration
	beside int64 // the bytes of the other downloads that ran beside it
}

func (w *window) current() int64 { return cmp.Or(w.size, firstWindow) }

// piece returns the most to ask for at once. Two pieces keep the link busy while the next request is on its way.
func (w *window) piece() int64 { return w.current() / 2 }

// room returns how many bytes may be on their way.
func (w *window) room(besideLive bool) int64 {
	if besideLive {
		return w.current() - reserve
	}
	return w.current()
}

// observe takes in the download of a live segment that plays for some time.
func (w *window) observe(d delivery, plays time.Duration) {
	w.recent[w.count%usualSpan] = d
	w.count++
	delayed := d.took > w.usual(d)+plays/delayShare
	switch {
	case delayed && d.beside >= d.size/blameShare:
		w.size = max(w.current()/4, minWindow)
		w.resting = restAfterDelay
	case w.resting > 0:
		w.resting--
	case w.wasFull && !delayed:
		w.size = min(w.current()*2, maxWindow)
	}
	w.wasFull = false
}

// usual returns the least time that a live segment may be expected to take. It goes by the recent ones of its own
// rendition, since another stream may come from a nearer parent.
func (w *window) usual(segment delivery) time.Duration {
	least := segment.took
	for _, d := range w.recent[:min(w.count, usualSpan)] {
		if d.place != segment.place {
			continue
		}
		// A small segment takes a round trip however small it is, so times are never scaled down.
		scale := max(1, float64(segment.size)/float64(d.size))
		least = min(least, time.Duration(float64(d.took)*scale))
	}
	return least
}
