// Package chart draws the plots of load tests and benchmarks as SVG.
package chart

import (
	"image/color"
	"io"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
)

// palette is Okabe and Ito's, which the colour-blind can tell apart.
var palette = []color.RGBA{
	{0, 114, 178, 255},   // blue
	{213, 94, 0, 255},    // vermilion
	{0, 158, 115, 255},   // green
	{204, 121, 167, 255}, // purple
	{230, 159, 0, 255},   // orange
}

// headroom keeps the data clear of the legend.
const headroom = 1.35

func newPlot(title, x, y string) *plot.Plot {
	p := plot.New()
	p.Title.Text = title
	p.X.Label.Text = x
	p.Y.Label.Text = y
	for _, f := range []*font.Font{
		&p.Title.TextStyle.Font, &p.X.Label.TextStyle.Font, &p.Y.Label.TextStyle.Font,
		&p.X.Tick.Label.Font, &p.Y.Tick.Label.Font, &p.Legend.TextStyle.Font,
	} {
		f.Variant = "Sans"
		f.Size = 10
	}
	p.Title.TextStyle.Font.Size = 13
	p.Legend.Top = true
	p.Legend.Left = true
	p.Legend.XOffs = 6
	return p
}

func write(p *plot.Plot, w io.Writer) error {
	svg, err := p.WriterTo(16*vg.Centimeter, 9*vg.Centimeter, "svg")
	if err == nil {
		_, err = svg.WriteTo(w)
	}
	return err
}

// Lines is a line chart whose Y axis includes zero.
type Lines struct {
	Title, X, Y string
	LogX        bool
	Lines       []Line
}

// Line is one series. Without a name, it is left out of the legend.
type Line struct {
	Name   string
	Points plotter.XYs
}

// Empty reports whether there is nothing to draw.
func (c Lines) Empty() bool {
	return !slices.ContainsFunc(c.Lines, func(l Line) bool { return len(l.Points) > 0 })
}

// WriteSVG draws the chart.
func (c Lines) WriteSVG(w io.Writer) error {
	p := newPlot(c.Title, c.X, c.Y)
	for i, l := range c.Lines {
		line, err := plotter.NewLine(l.Points)
		if err != nil {
			return err
		}
		if len(l.Points) == 0 {
			continue
		}
		line.Color = palette[i%len(palette)]
		line.Width = 1.5
		p.Add(line)
		if l.Name != "" {
			p.Legend.Add(l.Name, line)
		}
	}
	p.Y.Min = min(0, p.Y.Min)
	if c.LogX {
		p.X.Scale = plot.LogScale{}
		p.X.Tick.Marker = plot.LogTicks{Prec: -1}
		p.X.Min /= 2
		p.X.Max *= 2
		// A cumulative curve leaves its lower right corner free.
		p.Legend.Top = false
		p.Legend.Left = false
		p.Legend.XOffs = 0
	} else {
		p.Y.Max = max(p.Y.Max*headroom, 1e-3)
	}
	return write(p, w)
}

// Bars is a chart with a group of bars for each category.
type Bars struct {
	Title, Y   string
	Categories []string
	Names      []string    // of the bars in a group
	Values     [][]float64 // for each name, a value in each category
}

// WriteSVG draws the chart.
func (c Bars) WriteSVG(w io.Writer) error {
	const width = 18
	p := newPlot(c.Title, "", c.Y)
	for i, name := range c.Names {
		bars, err := plotter.NewBarChart(plotter.Values(c.Values[i]), width)
		if err != nil {
			return err
		}
		bars.Color = palette[i%len(palette)]
		bars.LineStyle.Width = 0
		bars.Offset = vg.Length(2*i-len(c.Names)+1) * width / 2 // the group is centred on its category
		p.Add(bars)
		p.Legend.Add(name, bars)
	}
	p.NominalX(c.Categories...)
	p.Y.Max *= headroom
	return write(p, w)
}
