// Package adapt estimates each viewer's throughput, and picks the bitrate that fits it. Rates are in kbit/s.
package adapt

import (
	"slices"
	"sync"
	"time"

	"reeltree/internal/base/lru"
)

const (
	// headroom is how many times a bitrate the estimate must be.
	headroom = 1.5

	// An estimate is forgotten after lifetime without a chunk, or to make room for another past maxViewers.
	lifetime   = 5 * time.Minute
	maxViewers = 100_000

	// maxRecent is how many chunks a viewer can resume: 30 s of short ones, which is what players load ahead.
	maxRecent = 16
)

// Fit returns the index of the highest of the ascending bitrates that an estimate supports, or else of the lowest.
func Fit(bitrates []float64, estimate float64) int {
	i := len(bitrates) - 1
	for i > 0 && estimate < headroom*bitrates[i] {
		i--
	}
	return i
}

// Key names one viewer's playing of one stream, or a chunk. It is a hash, so its size does not depend on what a client
// sends.
type Key [16]byte

// Viewer is what is known of one Key.
type Viewer struct {
	alpha float64

	mu       sync.Mutex
	estimate float64
	used     time.Time
	recent   []choice // the newest last
}

// choice is the bitrate at which a viewer got a chunk.
type choice struct {
	chunk   Key
	bitrate float64
}

// Choose returns the index of the bitrate for a chunk. A viewer who is resuming a recent chunk must have the rest of
// the same bytes.
func (v *Viewer) Choose(bitrates []float64, chunk Key, resuming bool) int {
	v.mu.Lock()
	defer v.mu.Unlock()
	estimate := v.estimate
	if before := slices.IndexFunc(v.recent, func(c choice) bool { return c.chunk == chunk }); before >= 0 {
		if resuming {
			estimate = headroom * v.recent[before].bitrate
		}
		v.recent = slices.Delete(v.recent, before, before+1)
	}
	i := Fit(bitrates, estimate)
	v.recent = append(v.recent, choice{chunk: chunk, bitrate: bitrates[i]})
	if len(v.recent) > maxRecent {
		v.recent = v.recent[1:]
	}
	return i
}

// Chosen returns the bitrate at which the viewer got a recent chunk, or 0.
func (v *Viewer) Chosen(chunk Key) float64 {
	v.mu.Lock()
	defer v.mu.Unlock()
	for _, c := range v.recent {
		if c.chunk == chunk {
			return c.bitrate
		}
	}
	return 0
}

// Observe takes in a chunk's throughput, and returns the new estimate.
func (v *Viewer) Observe(throughput float64) float64 {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.estimate = v.alpha*throughput + (1-v.alpha)*v.estimate
	return v.estimate
}

// Viewers is all the estimates.
type Viewers struct {
	alpha float64
	mu    sync.Mutex
	known *lru.Cache[Key, *Viewer]
}

// NewViewers returns no viewers yet. alpha is the weight of a new measurement.
func NewViewers(alpha float64) *Viewers {
	return &Viewers{alpha: alpha, known: lru.New[Key, *Viewer](maxViewers, nil)}
}

// Get returns a viewer. A new one's estimate is the stream's lowest bitrate.
func (vs *Viewers) Get(key Key, lowest float64, now time.Time) *Viewer {
	vs.mu.Lock()
	defer vs.mu.Unlock()
	v, ok := vs.known.Get(key)
	if !ok || now.Sub(v.used) > lifetime {
		v = &Viewer{alpha: vs.alpha, estimate: lowest}
		vs.known.Put(key, v, 1)
	}
	v.used = now
	return v
}
