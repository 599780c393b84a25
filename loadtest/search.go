package loadtest

import (
	"cmp"
	"fmt"

	"reeltree/loadtest/internal/report"
)

// search doubles the viewers until a run fails, and then halves the gap until it is under a twentieth. It returns
// the report of the largest run that passed, or if none did, of the last. run also says whether it was completed.
func search(c Config, run func(viewers int) (*report.Report, bool)) *report.Report {
	var best, last *report.Report
	var steps []report.Step
	good, bad, bottleneck := 0, 0, ""
	for viewers := min(c.Viewers, c.MaxViewers); ; {
		var completed bool
		if last, completed = run(viewers); !completed {
			break
		}
		step := report.Step{Viewers: viewers, Failure: shortfall(last)}
		if steps = append(steps, step); step.Failure == "" {
			good, best = viewers, last
		} else {
			bad, bottleneck = viewers, last.Bottleneck
		}
		fmt.Fprintf(c.Progress, "%d viewers: %s\n", viewers, cmp.Or(step.Failure, "no stall"))
		if good == c.MaxViewers || bad > 0 && bad-good <= max(1, good/20) {
			break
		}
		if viewers = (good + bad) / 2; bad == 0 {
			viewers = min(2*good, c.MaxViewers)
		}
	}
	r := cmp.Or(best, last)
	r.Search, r.Limit, r.Bottleneck = steps, good, cmp.Or(bottleneck, r.Bottleneck)
	if best == nil && len(steps) > 0 {
		r.Failures = append(r.Failures, "no number of viewers was served without a stall")
	}
	return r
}

// shortfall says why a run does not count as served, or is empty.
func shortfall(r *report.Report) string {
	switch {
	case r.Stalls > 0:
		return fmt.Sprint(r.Stalls, " stalls")
	case r.PeakBuffering > 0:
		return fmt.Sprint(r.PeakBuffering, " were kept waiting to start")
	case len(r.Failures) > 0:
		return r.Failures[0]
	}
	return ""
}
