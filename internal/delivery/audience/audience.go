// Package audience counts a server's viewers: the connections that have asked for a playlist or a segment lately.
package audience

import (
	"maps"
	"sync"
	"time"
)

const (
	// A viewer counts for span after its last request. Players ask at least this often.
	span       = 12 * time.Second
	maxViewers = 500_000
	// totalLifetime is how long a count of all the viewers is taken as current.
	totalLifetime = 250 * time.Millisecond
)

// Audience is the viewers of one server.
type Audience struct {
	mu    sync.Mutex
	seen  map[Viewer]time.Time
	swept time.Time

	total   int
	counted time.Time
}

// Viewer is one connection that is watching one recording.
type Viewer struct {
	Stream     string
	Recording  string
	Connection string
}

// New returns an empty audience.
func New() *Audience { return &Audience{seen: map[Viewer]time.Time{}} }

// Note counts a viewer's request.
func (a *Audience) Note(v Viewer) {
	now := time.Now()
	a.mu.Lock()
	defer a.mu.Unlock()
	if now.Sub(a.swept) > span {
		a.sweep(now)
	}
	if len(a.seen) < maxViewers {
		a.seen[v] = now
	}
}

// Total returns how many are watching anything.
func (a *Audience) Total() int {
	a.mu.Lock()
	defer a.mu.Unlock()
	if now := time.Now(); now.Sub(a.counted) > totalLifetime {
		a.sweep(now)
		a.total = len(a.seen)
		a.counted = now
	}
	return a.total
}

// Of returns how many are watching a recording.
func (a *Audience) Of(stream, recording string) (viewers int) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for v, at := range a.seen {
		if v.Stream == stream && v.Recording == recording && time.Since(at) <= span {
			viewers++
		}
	}
	return viewers
}

func (a *Audience) sweep(now time.Time) {
	a.swept = now
	maps.DeleteFunc(a.seen, func(_ Viewer, at time.Time) bool { return now.Sub(at) > span })
}
