// Package flow measures how fast bytes are arriving.
package flow

import (
	"sync"
	"time"
)

// rateSpan is a whole number of segments at the usual lengths, so that a stream's bursts even out.
const rateSpan = 12

// Rate measures a flow of bytes. The zero value is ready.
type Rate struct {
	mu      sync.Mutex
	first   int64                // the Unix second of the first Add
	seconds [rateSpan + 1]second // a ring of the whole seconds, and the one under way
}

type second struct {
	at    int64 // Unix time
	bytes int64
}

// Add counts bytes.
func (r *Rate) Add(bytes int) {
	now := time.Now().Unix()
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.first == 0 {
		r.first = now
	}
	s := &r.seconds[now%int64(len(r.seconds))]
	if s.at != now {
		*s = second{at: now}
	}
	s.bytes += int64(bytes)
}

// Bits returns the bits a second over the last whole seconds.
func (r *Rate) Bits() int64 {
	now := time.Now().Unix()
	r.mu.Lock()
	defer r.mu.Unlock()
	var sum int64
	for _, s := range r.seconds {
		if s.at < now && now-s.at <= rateSpan {
			sum += s.bytes
		}
	}
	return 8 * sum / min(max(1, now-r.first), rateSpan)
}
