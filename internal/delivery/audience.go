package delivery

import (
	"maps"
	"strings"
	"sync"
	"time"
)

const (
	// A viewer counts for audienceSpan after its last request. Players ask at least this often.
	audienceSpan = 12 * time.Second
	maxAudience  = 500_000
	// countLifetime is how long a count of all the viewers is taken as current.
	countLifetime = 250 * time.Millisecond
)

// audience counts viewers as the connections that have asked for a playlist or a segment lately.
type audience struct {
	mu    sync.Mutex
	seen  map[viewer]time.Time
	swept time.Time

	count   int
	counted time.Time
}

type viewer struct {
	stream, recording, connection string
}

func (a *audience) note(v viewer, now time.Time) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if now.Sub(a.swept) > audienceSpan {
		a.sweep(now)
	}
	if len(a.seen) < maxAudience {
		a.seen[v] = now
	}
}

// noteFile counts a viewer of a range that has ended, who has no playlist to reload.
func (s *Server) noteFile(name, connection string) {
	const longest = 300
	stream, rest, _ := strings.Cut(name, "/")
	if recording, _, ok := strings.Cut(rest, "/"); ok && s.Link != nil && len(name) < longest { // a foreign folder has other names
		s.audience.note(viewer{stream, recording, connection}, time.Now())
	}
}

func (a *audience) total() int {
	a.mu.Lock()
	defer a.mu.Unlock()
	if now := time.Now(); now.Sub(a.counted) > countLifetime {
		a.sweep(now)
		a.count, a.counted = len(a.seen), now
	}
	return a.count
}

func (a *audience) sweep(now time.Time) {
	a.swept = now
	maps.DeleteFunc(a.seen, func(_ viewer, at time.Time) bool { return now.Sub(at) > audienceSpan })
}

// Viewers returns how many are watching a recording on this server.
func (s *Server) Viewers(stream, recording string) (n int) {
	s.audience.mu.Lock()
	defer s.audience.mu.Unlock()
	for v, at := range s.audience.seen {
		if v.stream == stream && v.recording == recording && time.Since(at) <= audienceSpan {
			n++
		}
	}
	return n
}
