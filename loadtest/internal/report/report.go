// Package report is what a load test found: how it is collected, merged, judged and shown.
package report

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

// Version is the format of a report's JSON.
const Version = 1

// Kind is a kind of request.
type Kind string

// The kinds, in the order that they are shown.
const (
	Multivariant Kind = "multivariant"
	Playlist     Kind = "playlist"
	Segment      Kind = "segment"
	Key          Kind = "key"
	Init         Kind = "init"
)

var kinds = []Kind{Multivariant, Playlist, Segment, Key, Init}

// Report is one run, or several merged.
type Report struct {
	Version int       `json:"version"`
	URLs    []string  `json:"urls"` // without passwords or queries
	Mode    string    `json:"mode"`
	Began   time.Time `json:"began"`
	Seconds float64   `json:"seconds"`

	Viewers       int     `json:"viewers"`
	Started       int64   `json:"started"` // viewers that got to play
	PeakBuffering int     `json:"peakBuffering"`
	Stalls        int64   `json:"stalls"`
	StallSeconds  float64 `json:"stallSeconds"`
	Requests      int64   `json:"requests"`
	Bytes         int64   `json:"bytes"`

	Errors   map[string]int64    `json:"errors"` // by cause
	Latency  map[Kind]*Histogram `json:"latency"`
	Startup  Histogram           `json:"startup"`
	FromLive Histogram           `json:"fromLive"`

	Bottleneck string   `json:"bottleneck,omitempty"` // why the tester, not the server, may have set these figures
	Failures   []string `json:"failures"`             // why the run failed; empty if it passed
	Search     []Step   `json:"search,omitempty"`     // the runs of --find-limit
	Limit      int      `json:"limit,omitempty"`
	Samples    []Sample `json:"samples"`
}

// Step is one run of a search for the limit.
type Step struct {
	Viewers int    `json:"viewers"`
	Failure string `json:"failure,omitempty"`
}

// Sample is one interval of a run.
type Sample struct {
	At        int64     `json:"at"` // Unix seconds at its start
	Seconds   int64     `json:"seconds"`
	Viewers   int       `json:"viewers"`
	Buffering int       `json:"buffering"` // the most at once
	Requests  int64     `json:"requests"`
	Errors    int64     `json:"errors"`
	Bytes     int64     `json:"bytes"`
	Playlist  Histogram `json:"playlist"`
	Segment   Histogram `json:"segment"`

	TesterCores float64 `json:"testerCores"`
	ServerCores float64 `json:"serverCores,omitempty"`
	ServerBytes int64   `json:"serverBytes,omitempty"`
}

// New returns an empty report.
func New() *Report {
	return &Report{Version: Version, Errors: map[string]int64{}, Latency: map[Kind]*Histogram{}, Failures: []string{}}
}

func (r *Report) latency(kind Kind) *Histogram {
	if r.Latency[kind] == nil {
		r.Latency[kind] = &Histogram{}
	}
	return r.Latency[kind]
}

// ErrorCount returns the errors of all causes.
func (r *Report) ErrorCount() (n int64) {
	for count := range maps.Values(r.Errors) {
		n += count
	}
	return n
}

// Merge adds up the reports of testers that ran side by side. Their samples are matched by the wall clock.
func Merge(reports []*Report) *Report {
	all := New()
	samples := map[int64]*Sample{}
	var end time.Time
	step := int64(1)
	for _, r := range reports {
		for _, s := range r.Samples {
			step = max(step, s.Seconds)
		}
	}
	for _, r := range reports {
		if all.Began.IsZero() || r.Began.Before(all.Began) {
			all.Began = r.Began
		}
		if ended := r.Began.Add(time.Duration(r.Seconds * float64(time.Second))); ended.After(end) {
			end = ended
		}
		all.add(r)
		for at, s := range regroup(r.Samples, step) {
			if samples[at] == nil {
				samples[at] = &Sample{At: at, Seconds: step}
			}
			samples[at].add(s, func(a, b int) int { return a + b })
		}
	}
	all.Seconds = end.Sub(all.Began).Seconds()
	for _, at := range slices.Sorted(maps.Keys(samples)) {
		all.Samples = append(all.Samples, *samples[at])
		all.PeakBuffering = max(all.PeakBuffering, samples[at].Buffering)
	}
	return all
}

func (r *Report) add(other *Report) {
	r.URLs = slices.Compact(slices.Sorted(slices.Values(append(r.URLs, other.URLs...))))
	r.Mode = cmp.Or(r.Mode, other.Mode)
	r.Bottleneck = cmp.Or(r.Bottleneck, other.Bottleneck)
	r.Viewers += other.Viewers
	r.Started += other.Started
	r.Stalls += other.Stalls
	r.StallSeconds += other.StallSeconds
	r.Requests += other.Requests
	r.Bytes += other.Bytes
	for cause, n := range other.Errors {
		r.Errors[cause] += n
	}
	for kind, h := range other.Latency {
		if h != nil {
			r.latency(kind).merge(*h)
		}
	}
	r.Startup.merge(other.Startup)
	r.FromLive.merge(other.FromLive)
}

// regroup joins one tester's samples into intervals of step seconds.
func regroup(samples []Sample, step int64) map[int64]*Sample {
	groups := map[int64]*Sample{}
	for i, s := range samples {
		at := s.At - s.At%step
		if groups[at] == nil {
			groups[at] = &Sample{}
		}
		groups[at].add(&samples[i], func(a, b int) int { return max(a, b) })
	}
	return groups
}

// add takes in another sample. combine is how two counts of viewers make one.
func (s *Sample) add(other *Sample, combine func(a, b int) int) {
	s.Viewers = combine(s.Viewers, other.Viewers)
	s.Buffering = combine(s.Buffering, other.Buffering)
	s.Requests += other.Requests
	s.Errors += other.Errors
	s.Bytes += other.Bytes
	s.Playlist.merge(other.Playlist)
	s.Segment.merge(other.Segment)
	s.TesterCores = max(s.TesterCores, other.TesterCores)
	s.ServerCores = max(s.ServerCores, other.ServerCores)
	s.ServerBytes = max(s.ServerBytes, other.ServerBytes)
}

// Judge sets Failures, given the shares of viewers that may buffer at once and of requests that may fail.
func (r *Report) Judge(maxBuffering, maxErrors float64) {
	r.Failures = []string{}
	const rounding = 1e-9
	if float64(r.PeakBuffering) > maxBuffering*float64(r.Viewers)+rounding {
		failure := fmt.Sprintf("%d of %d viewers were buffering at once", r.PeakBuffering, r.Viewers)
		r.Failures = append(r.Failures, failure)
	}
	if n := r.ErrorCount(); float64(n) > maxErrors*float64(r.Requests)+rounding {
		r.Failures = append(r.Failures, fmt.Sprintf("%d errors in %d requests", n, r.Requests))
	}
	if r.Started == 0 {
		r.Failures = append(r.Failures, "no viewer got to play")
	}
}

// Verdict says in a line whether the run passed.
func (r *Report) Verdict() string {
	if len(r.Failures) == 0 {
		return "Passed"
	}
	return "Failed: " + strings.Join(r.Failures, "; ")
}
