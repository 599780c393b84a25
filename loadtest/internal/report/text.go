package report

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"
)

// facts returns the report's headline figures, each with its name.
func (r *Report) facts() [][2]string {
	seconds := max(r.Seconds, 1e-3)
	viewers := fmt.Sprintf("%d in %s mode for %.0f s; %d got to play", r.Viewers, r.Mode, r.Seconds, r.Started)
	stalls := fmt.Sprintf("%d, lasting %.1f s in all; at most %d buffering at once",
		r.Stalls, r.StallSeconds, r.PeakBuffering)
	throughput := fmt.Sprintf("%.1f Mbit/s, %.0f requests a second",
		float64(r.Bytes)*8/1e6/seconds, float64(r.Requests)/seconds)
	facts := [][2]string{
		{"Viewers", viewers},
		{"Stalls", stalls},
		{"Throughput", throughput},
		{"Errors", fmt.Sprintf("%d in %d requests", r.ErrorCount(), r.Requests)},
	}
	if cores, memory := r.serverPeak(); memory > 0 {
		facts = append(facts, [2]string{"Server", fmt.Sprintf("at most %.2f cores and %d MB", cores, memory/1e6)})
	}
	if r.Search != nil {
		facts = append(facts, [2]string{"Limit", r.limit()})
	}
	if r.Bottleneck != "" {
		facts = append(facts, [2]string{"Warning", "the tester was the bottleneck: " + r.Bottleneck})
	}
	return facts
}

// serverPeak returns the most that the server used. Both are 0 if it was not on the tester's machine.
func (r *Report) serverPeak() (cores float64, memory int64) {
	for _, s := range r.Samples {
		cores = max(cores, s.ServerCores)
		memory = max(memory, s.ServerBytes)
	}
	return cores, memory
}

func (r *Report) limit() string {
	var above Step
	for _, s := range r.Search {
		if s.Failure != "" && (above.Viewers == 0 || s.Viewers < above.Viewers) {
			above = s
		}
	}
	if above.Viewers == 0 {
		return fmt.Sprintf("%d viewers or more; the search ended before any run failed", r.Limit)
	}
	return fmt.Sprintf("%d viewers; with %d, %s", r.Limit, above.Viewers, above.Failure)
}

// timings returns a table of percentiles, with its heading.
func (r *Report) timings() [][]string {
	rows := [][]string{{"Milliseconds", "count", "median", "90%", "99%", "most"}}
	add := func(name string, h *Histogram) {
		if h != nil && h.Count() > 0 {
			row := []string{name, fmt.Sprint(h.Count())}
			for _, p := range []float64{50, 90, 99, 100} {
				row = append(row, fmt.Sprintf("%.1f", h.Percentile(p)))
			}
			rows = append(rows, row)
		}
	}
	add("start-up", &r.Startup)
	add("behind live", &r.FromLive)
	for _, kind := range kinds {
		add(string(kind), r.Latency[kind])
	}
	return rows
}

// causes returns the errors, commonest first.
func (r *Report) causes() (rows [][2]string) {
	commonestFirst := func(a, b string) int { return cmp.Or(cmp.Compare(r.Errors[b], r.Errors[a]), cmp.Compare(a, b)) }
	for _, cause := range slices.SortedFunc(maps.Keys(r.Errors), commonestFirst) {
		rows = append(rows, [2]string{cause, fmt.Sprint(r.Errors[cause])})
	}
	return rows
}

// WriteText writes the report for a terminal.
func (r *Report) WriteText(out io.Writer) error {
	w := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
	for _, fact := range r.facts() {
		fmt.Fprintf(w, "%s\t%s\n", fact[0], fact[1])
	}
	for _, row := range r.causes() {
		fmt.Fprintf(w, "\t%s × %s\n", row[1], row[0])
	}
	fmt.Fprintln(w)
	for _, row := range r.timings() {
		fmt.Fprintln(w, strings.Join(row, "\t"))
	}
	fmt.Fprintf(w, "\n%s\n", r.Verdict())
	return w.Flush()
}
