package report

import (
	"sync"
	"time"
)

// maxCauses bounds the different causes of error, which come partly from what servers say.
const maxCauses = 100

// Collector gathers what viewers meet. It is safe for concurrent use.
type Collector struct {
	mu     sync.Mutex
	report *Report
	sample Sample
	late   Histogram
}

// NewCollector returns a collector that fills in r.
func NewCollector(r *Report) *Collector { return &Collector{report: r} }

func (c *Collector) locked(change func(r *Report)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	change(c.report)
}

// Request counts a request. cause is empty if it succeeded.
func (c *Collector) Request(kind Kind, took time.Duration, bytes int64, cause string) {
	c.locked(func(r *Report) {
		r.Requests++
		r.Bytes += bytes
		c.sample.Requests++
		c.sample.Bytes += bytes
		if cause != "" {
			c.fail(string(kind) + ": " + cause)
			return
		}
		r.latency(kind).Add(took)
		switch kind {
		case Playlist:
			c.sample.Playlist.Add(took)
		case Segment:
			c.sample.Segment.Add(took)
		}
	})
}

// Error counts an error that is no single request's.
func (c *Collector) Error(cause string) { c.locked(func(*Report) { c.fail(cause) }) }

func (c *Collector) fail(cause string) {
	if c.report.Errors[cause] == 0 && len(c.report.Errors) >= maxCauses {
		cause = "other"
	}
	c.report.Errors[cause]++
	c.sample.Errors++
}

// Started counts the start of playback. first says that it is the viewer's first.
func (c *Collector) Started(took time.Duration, first bool) {
	c.locked(func(r *Report) {
		r.Startup.Add(took)
		if first {
			r.Started++
		}
	})
}

// Stalled counts a stall.
func (c *Collector) Stalled(length time.Duration) {
	c.locked(func(r *Report) {
		r.Stalls++
		r.StallSeconds += length.Seconds()
	})
}

// FromLive counts how far a viewer is behind the end of its playlist.
func (c *Collector) FromLive(d time.Duration) { c.locked(func(r *Report) { r.FromLive.Add(d) }) }

// Late counts how long after its time a viewer woke, which is the tester's own doing.
func (c *Collector) Late(d time.Duration) { c.locked(func(*Report) { c.late.Add(d) }) }

// Lateness returns what Late has counted. It is for after the run.
func (c *Collector) Lateness() Histogram { return c.late }

// Headcount notes how many viewers there are at a moment, and how many of them are buffering.
func (c *Collector) Headcount(viewers, buffering int) {
	c.locked(func(r *Report) {
		c.sample.Viewers = viewers
		c.sample.Buffering = max(c.sample.Buffering, buffering)
		r.PeakBuffering = max(r.PeakBuffering, buffering)
	})
}

// Cut ends the current sample, which fill may add to, and returns it with the stalls and errors so far.
func (c *Collector) Cut(fill func(*Sample)) (s Sample, stalls, errors int64) {
	c.locked(func(r *Report) {
		fill(&c.sample)
		s = c.sample
		c.sample = Sample{Viewers: s.Viewers}
		stalls = r.Stalls
		errors = r.ErrorCount()
		r.Samples = append(r.Samples, s)
	})
	return s, stalls, errors
}
