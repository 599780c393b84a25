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
	var mostServed, fewestFailed int // 0 until there has been such a run
	var bottleneck string            // of the run with fewestFailed
	viewers := min(c.Viewers, c.MaxViewers)
	for {
		var completed bool
		last, completed = run(viewers)
		if !completed {
			break
		}
		step := report.Step{Viewers: viewers, Failure: shortfall(last)}
		steps = append(steps, step)
		if step.Failure == "" {
			mostServed = viewers
			best = last
		} else {
			fewestFailed = viewers
			bottleneck = last.Bottleneck
		}
		fmt.Fprintf(c.Progress, "%d viewers: %s\n", viewers, cmp.Or(step.Failure, "no stall"))
		closeEnough := fewestFailed > 0 && fewestFailed-mostServed <= max(1, mostServed/20)
		if mostServed == c.MaxViewers || closeEnough {
			break
		}
		if fewestFailed == 0 {
			viewers = min(2*mostServed, c.MaxViewers)
		} else {
			viewers = (mostServed + fewestFailed) / 2
		}
	}
	r := cmp.Or(best, last)
	r.Search = steps
	r.Limit = mostServed
	r.Bottleneck = cmp.Or(bottleneck, r.Bottleneck)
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
