package report

import (
	"encoding/json"
	"errors"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"
)

const longest = time.Hour

// Histogram counts lengths of time, to two figures from a microsecond up. The zero value is empty.
type Histogram struct {
	counts *hdrhistogram.Histogram
}

// allocated returns the counts, which are made on first use: a long run has many histograms that stay empty.
func (h *Histogram) allocated() *hdrhistogram.Histogram {
	if h.counts == nil {
		h.counts = hdrhistogram.New(1, longest.Microseconds(), 2)
	}
	return h.counts
}

// Add counts one length of time.
func (h *Histogram) Add(d time.Duration) {
	_ = h.allocated().RecordValue(min(max(d, 0), longest).Microseconds())
}

func (h *Histogram) merge(other Histogram) {
	if other.counts != nil {
		h.allocated().Merge(other.counts)
	}
}

// Count returns how many have been counted.
func (h Histogram) Count() int64 {
	if h.counts == nil {
		return 0
	}
	return h.counts.TotalCount()
}

// Percentile returns the time that p percent were within, in milliseconds.
func (h Histogram) Percentile(p float64) float64 {
	if h.counts == nil {
		return 0
	}
	return float64(h.counts.ValueAtQuantile(p)) / 1000
}

// histogramJSON has the figures that people want, and the counts that merging needs.
type histogramJSON struct {
	Count  int64      `json:"count"`
	P50    float64    `json:"p50Ms"`
	P90    float64    `json:"p90Ms"`
	P99    float64    `json:"p99Ms"`
	Max    float64    `json:"maxMs"`
	Counts [][2]int64 `json:"counts"` // microseconds, and how many
}

// MarshalJSON writes the percentiles and the counts.
func (h Histogram) MarshalJSON() ([]byte, error) {
	j := histogramJSON{
		Count:  h.Count(),
		P50:    h.Percentile(50),
		P90:    h.Percentile(90),
		P99:    h.Percentile(99),
		Max:    h.Percentile(100),
		Counts: [][2]int64{},
	}
	for _, bar := range h.allocated().Distribution() {
		if bar.Count > 0 {
			j.Counts = append(j.Counts, [2]int64{bar.From, bar.Count})
		}
	}
	return json.Marshal(j)
}

// UnmarshalJSON reads the counts.
func (h *Histogram) UnmarshalJSON(text []byte) error {
	var j histogramJSON
	if err := json.Unmarshal(text, &j); err != nil {
		return err
	}
	for _, bar := range j.Counts {
		microseconds := bar[0]
		count := bar[1]
		possible := microseconds >= 0 && count >= 0 && count <= 1<<50
		if !possible || h.allocated().RecordValues(microseconds, count) != nil {
			return errors.New("a histogram has a count that cannot be")
		}
	}
	return nil
}
