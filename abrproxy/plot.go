package abrproxy

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"gonum.org/v1/plot/plotter"

	"reeltree/abrproxy/internal/chunklog"
	"reeltree/internal/base/chart"
)

// PlotConfig says what to plot.
type PlotConfig struct {
	Logs  []string `arg:"" name:"log" help:"The log of each proxy that shared the link, with one viewer in each."`
	Out   string   `default:"." placeholder:"DIR" help:"Where to write utilisation.svg, fairness.svg and smoothness.svg."`
	Link  []string `placeholder:"SECOND=KBITS" help:"The link's capacity from each second of the run on, such as 0=1000,20=500. Without it, utilisation is in kbit/s."`
	Title string   `placeholder:"TEXT" help:"Words to add to each plot's title."`
}

// Validate reports the first setting that cannot work.
func (c PlotConfig) Validate() error {
	_, err := c.steps()
	return err
}

func (c PlotConfig) steps() (steps []chunklog.Step, err error) {
	for _, item := range c.Link {
		second, kbits, _ := strings.Cut(item, "=")
		from, fromErr := strconv.ParseUint(second, 10, 32)
		capacity, capacityErr := strconv.ParseUint(kbits, 10, 32)
		if fromErr != nil || capacityErr != nil || capacity == 0 {
			return nil, fmt.Errorf("--link takes whole seconds and kbit/s, such as 0=1000,20=500; got %.40q", item)
		}
		steps = append(steps, chunklog.Step{From: float64(from), Capacity: float64(capacity)})
	}
	return steps, nil
}

// Plot draws the logs' use of their link, their fairness and their smoothness, and writes a summary to w.
func Plot(c PlotConfig, w io.Writer) error {
	steps, err := c.steps()
	if err != nil {
		return err
	}
	logs := make([][]chunklog.Chunk, len(c.Logs))
	for i, path := range c.Logs {
		if logs[i], err = chunklog.Read(path); err != nil {
			return err
		}
	}
	run, err := chunklog.Analyse(logs, steps)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(cmp.Or(c.Out, "."), 0o755); err != nil {
		return err
	}
	for name, plot := range c.charts(run) {
		var svg bytes.Buffer
		plot.X = "seconds"
		if c.Title != "" {
			plot.Title += ", " + c.Title
		}
		if err := plot.WriteSVG(&svg); err != nil {
			return err
		}
		if err := os.WriteFile(filepath.Join(c.Out, name+".svg"), svg.Bytes(), 0o644); err != nil {
			return err
		}
	}
	return summarise(run, w)
}

func (c PlotConfig) charts(run *chunklog.Run) map[string]chart.Lines {
	series := func(name string, at func(second int) float64) chart.Line {
		points := make(plotter.XYs, len(run.Carried))
		for second := range points {
			points[second] = plotter.XY{X: float64(second), Y: at(second)}
		}
		return chart.Line{Name: name, Points: points}
	}
	use := chart.Lines{Title: "Link utilisation", Y: "kbit/s"}
	used := func(second int) float64 { return run.Carried[second] }
	if run.Capacity != nil {
		use.Y = "% of the link's capacity"
		used = func(second int) float64 { return 100 * run.Carried[second] / run.Capacity[second] }
	}
	use.Lines = []chart.Line{series("", used)}

	smoothness := chart.Lines{Title: "Smoothness", Y: "change of bitrate, kbit/s"}
	for i, path := range c.Logs {
		change := func(second int) float64 { return run.Change(i, second) }
		smoothness.Lines = append(smoothness.Lines, series(filepath.Base(path), change))
	}

	fairness := chart.Lines{
		Title: "Fairness",
		Y:     "Jain's index of the bitrates",
		Lines: []chart.Line{series("", run.Fairness)},
	}
	return map[string]chart.Lines{"utilisation": use, "smoothness": smoothness, "fairness": fairness}
}

func summarise(run *chunklog.Run, w io.Writer) error {
	var carried, capacity, fairness, change float64
	for second, kbits := range run.Carried {
		carried += kbits
		fairness += run.Fairness(second)
		if run.Capacity != nil {
			capacity += run.Capacity[second]
		}
		for log := range run.Bitrates {
			change += math.Abs(run.Change(log, second))
		}
	}
	seconds := float64(len(run.Carried))
	use := fmt.Sprintf("%.0f kbit/s", carried/seconds)
	if capacity > 0 {
		use = fmt.Sprintf("%.0f%%", 100*carried/capacity)
	}
	_, err := fmt.Fprintf(w, "utilisation: %s\nfairness: %.3f\nswitches: %d\nchange of bitrate: %.0f kbit/s in all\n",
		use, fairness/seconds, run.Switches, change)
	return err
}
