package report

import (
	"bytes"
	_ "embed"
	"encoding/base64"
	"html/template"
	"io"
	"slices"

	"gonum.org/v1/plot/plotter"

	"reeltree/internal/base/chart"
)

//go:embed report.html
var pageText string

var page = template.Must(template.New("").Parse(pageText))

type figure struct {
	Title  string
	Source template.URL
}

// WriteHTML writes the report as one page that needs no other file.
func (r *Report) WriteHTML(w io.Writer) error {
	var figures []figure
	for _, c := range r.charts() {
		var svg bytes.Buffer
		if err := c.WriteSVG(&svg); err != nil {
			return err
		}
		source := "data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(svg.Bytes())
		figures = append(figures, figure{Title: c.Title, Source: template.URL(source)})
	}
	return page.Execute(w, map[string]any{
		"Report":  r,
		"Facts":   r.facts(),
		"Timings": r.timings(),
		"Causes":  r.causes(),
		"Figures": figures,
	})
}

// measure reads one figure from a sample, and reports whether the sample has it.
type measure func(*Sample) (float64, bool)

func watching(s *Sample) (float64, bool)    { return float64(s.Viewers), true }
func buffering(s *Sample) (float64, bool)   { return float64(s.Buffering), true }
func testerCores(s *Sample) (float64, bool) { return s.TesterCores, true }
func serverCores(s *Sample) (float64, bool) { return s.ServerCores, s.ServerBytes > 0 }
func serverMegabytes(s *Sample) (float64, bool) {
	return float64(s.ServerBytes) / 1e6, s.ServerBytes > 0
}

func megabitsPerSecond(s *Sample) (float64, bool) {
	return float64(s.Bytes) * 8 / 1e6 / float64(max(1, s.Seconds)), true
}

func playlistLatency(percentile float64) measure {
	return func(s *Sample) (float64, bool) { return s.Playlist.Percentile(percentile), s.Playlist.Count() > 0 }
}

func segmentLatency(percentile float64) measure {
	return func(s *Sample) (float64, bool) { return s.Segment.Percentile(percentile), s.Segment.Count() > 0 }
}

// line plots a measure over the run.
func (r *Report) line(name string, value measure) chart.Line {
	line := chart.Line{Name: name}
	for i, s := range r.Samples {
		if y, ok := value(&r.Samples[i]); ok {
			line.Points = append(line.Points, plotter.XY{X: float64(s.At - r.Samples[0].At), Y: y})
		}
	}
	return line
}

func (r *Report) charts() []chart.Lines {
	overTime := func(title, unit string, lines ...chart.Line) chart.Lines {
		return chart.Lines{Title: title, X: "seconds into the run", Y: unit, Lines: lines}
	}
	charts := []chart.Lines{
		overTime("Latency over time", "ms",
			r.line("playlist, median", playlistLatency(50)),
			r.line("playlist, 99%", playlistLatency(99)),
			r.line("segment, median", segmentLatency(50)),
			r.line("segment, 99%", segmentLatency(99)),
		),
		{Title: "Latency, cumulative (ECDF)", X: "ms", Y: "% of requests", LogX: true, Lines: r.ecdfs()},
		overTime("Viewers", "viewers", r.line("watching", watching), r.line("buffering", buffering)),
		overTime("Throughput", "Mbit/s", r.line("", megabitsPerSecond)),
		overTime("Processor", "cores", r.line("server", serverCores), r.line("tester", testerCores)),
		overTime("The server's memory", "MB", r.line("", serverMegabytes)),
	}
	return slices.DeleteFunc(charts, chart.Lines.Empty)
}

// ecdfs plots, for each kind of request, the share that took no longer than a time.
func (r *Report) ecdfs() (lines []chart.Line) {
	for _, kind := range kinds {
		h := r.Latency[kind]
		if h == nil || h.Count() == 0 {
			continue
		}
		line := chart.Line{Name: string(kind)}
		var below int64
		for _, bar := range h.counts.Distribution() {
			below += bar.Count
			if bar.Count > 0 {
				line.Points = append(line.Points, plotter.XY{
					X: float64(max(1, bar.To)) / 1000,
					Y: 100 * float64(below) / float64(h.Count()),
				})
			}
		}
		lines = append(lines, line)
	}
	return lines
}
