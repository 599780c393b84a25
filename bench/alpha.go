package main

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
)

// alphaLink is the link's capacity in kbit/s, from each second of the run on.
const alphaLink = "0=1000,20=500,40=250,45=500,50=250,55=500,60=250"

// alphaBitrates is the ladder, in kbit/s.
var alphaBitrates = []int{50, 75, 100, 150, 225, 350, 500}

// alpha runs the same schedule for three values of alpha, each in a network of its own.
func (r *rig) alpha() string {
	alphas := []string{"0.1", "0.5", "0.9"}
	var sizes []int
	for _, kbits := range alphaBitrates {
		sizes = append(sizes, kbits*1000/8*int(segmentLength.Seconds()))
	}
	failures := make([]error, len(alphas))
	var runs sync.WaitGroup
	for i, alpha := range alphas {
		dir := filepath.Join(r.dir, "alpha"+alpha)
		seedLadder(dir+"/data", "film", 150, sizes...)
		run := r.command(anyCore, "unshare", "--map-root-user", "--net", "--mount",
			"sh", "bench/alpha.sh", dir, alpha, alphaLink)
		run.Stderr = os.Stderr
		runs.Go(func() { failures[i] = run.Run() })
	}
	runs.Wait()
	t := newTable("Alpha", "Utilisation", "Fairness", "Switches", "Change of bitrate")
	plots := newTable("Alpha", "Utilisation", "Fairness", "Smoothness")
	label := regexp.MustCompile(`\n?[a-z ]+: `) // before each figure of a summary
	for i, alpha := range alphas {
		check(failures[i])
		dir := filepath.Join(r.dir, "alpha"+alpha)
		out := "images/alpha-" + alpha
		summary := must(r.command(anyCore, "bin/reeltree", "abrproxy", "plot", dir+"/proxy-1", dir+"/proxy-2",
			"--link", alphaLink, "--title", "alpha "+alpha, "--out", "docs/"+out).Output())
		t.row("%s%s", alpha, label.ReplaceAllString(strings.TrimSpace(string(summary)), " | "))
		plots.row("%s | ![Utilisation](%s/utilisation.svg) | ![Fairness](%[2]s/fairness.svg) | "+
			"![Smoothness](%[2]s/smoothness.svg)", alpha, out)
	}
	return fmt.Sprint(t, "\n", plots)
}
