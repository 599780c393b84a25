package ingest

import (
	"sync"
	"time"

	"reeltree/internal/format/media"
)

// arrivalStep is how much media lies between two notes.
const arrivalStep = 100 * time.Millisecond

// arrivals remembers when the media that is not yet recorded reached us, which is what segments are dated by.
type arrivals struct {
	mu    sync.Mutex
	notes []arrival // by time in the stretch
}

type arrival struct {
	at   time.Duration
	wall time.Time
}

// note takes a frame on its way to ffmpeg. Silence and stills have not arrived, and are passed over.
func (a *arrivals) note(f media.Frame) {
	a.mu.Lock()
	defer a.mu.Unlock()
	due := len(a.notes) == 0 || f.DTS >= a.notes[len(a.notes)-1].at+arrivalStep
	if due && !f.Arrived.IsZero() {
		a.notes = append(a.notes, arrival{at: f.DTS, wall: f.Arrived})
	}
}

// take returns when a time in the stretch arrived, or would have, and forgets all before it.
func (a *arrivals) take(at time.Duration) time.Time {
	a.mu.Lock()
	defer a.mu.Unlock()
	for len(a.notes) > 1 && a.notes[0].at <= at-arrivalStep {
		a.notes = a.notes[1:]
	}
	if len(a.notes) == 0 {
		return time.Now()
	}
	nearest := a.notes[0]
	return nearest.wall.Add(at - nearest.at)
}
