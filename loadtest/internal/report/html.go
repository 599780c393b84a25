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
		figures = append(figures, figure{c.Title, template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(svg.Bytes()))})
	}
	return page.Execute(w, map[string]any{"Report": r, "Facts": r.facts(), "Timings": r.timings(), "Causes": r.causes(), "Figures": figures})
}

func (r *Report) charts() []chart.Lines {
	const time = "seconds into the run"
	over := func(name string, value func(*Sample) (float64, bool)) chart.Line {
		line := chart.Line{Name: name}
		for i, s := range r.Samples {
			if y, ok := value(&r.Samples[i]); ok {
				line.Points = append(line.Points, plotter.XY{X: float64(s.At - r.Samples[0].At), Y: y})
			}
		}
		return line
	}
	percentile := func(name string, p float64, of func(*Sample) Histogram) chart.Line {
		return over(name, func(s *Sample) (float64, bool) { return of(s).Percentile(p), of(s).Count() > 0 })
	}
	playlist, segment := func(s *Sample) Histogram { return s.Playlist }, func(s *Sample) Histogram { return s.Segment }
	charts := []chart.Lines{
		{Title: "Latency over time", X: time, Y: "ms", Lines: []chart.Line{
			percentile("playlist, median", 50, playlist), percentile("playlist, 99%", 99, playlist),
			percentile("segment, median", 50, segment), percentile("segment, 99%", 99, segment),
		}},
		{Title: "Latency, cumulative (ECDF)", X: "ms", Y: "% of requests", LogX: true, Lines: r.ecdfs()},
		{Title: "Viewers", X: time, Y: "viewers", Lines: []chart.Line{
			over("watching", func(s *Sample) (float64, bool) { return float64(s.Viewers), true }),
			over("buffering", func(s *Sample) (float64, bool) { return float64(s.Buffering), true }),
		}},
		{Title: "Throughput", X: time, Y: "Mbit/s", Lines: []chart.Line{
			over("", func(s *Sample) (float64, bool) { return float64(s.Bytes) * 8 / 1e6 / float64(max(1, s.Seconds)), true }),
		}},
		{Title: "Processor", X: time, Y: "cores", Lines: []chart.Line{
			over("server", func(s *Sample) (float64, bool) { return s.ServerCores, s.ServerBytes > 0 }),
			over("tester", func(s *Sample) (float64, bool) { return s.TesterCores, true }),
		}},
		{Title: "The server's memory", X: time, Y: "MB", Lines: []chart.Line{
			over("", func(s *Sample) (float64, bool) { return float64(s.ServerBytes) / 1e6, s.ServerBytes > 0 }),
		}},
	}
	return slices.DeleteFunc(charts, chart.Lines.Empty)
}

func (r *Report) ecdfs() (lines []chart.Line) {
	for _, kind := range kinds {
		h := r.Latency[kind]
		if h == nil || h.Count() == 0 {
			continue
		}
		line, below := chart.Line{Name: string(kind)}, int64(0)
		for _, bar := range h.counts.Distribution() {
			if below += bar.Count; bar.Count > 0 {
				line.Points = append(line.Points, plotter.XY{X: float64(max(1, bar.To)) / 1000, Y: 100 * float64(below) / float64(h.Count())})
			}
		}
		lines = append(lines, line)
	}
	return lines
}
