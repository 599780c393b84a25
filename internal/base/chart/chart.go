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
var palette = []color.RGBA{{0, 114, 178, 255}, {213, 94, 0, 255}, {0, 158, 115, 255}, {204, 121, 167, 255}, {230, 159, 0, 255}}

// headroom keeps the data clear of the legend.
const headroom = 1.35

func newPlot(title, x, y string) *plot.Plot {
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = title, x, y
	for _, f := range []*font.Font{
		&p.Title.TextStyle.Font, &p.X.Label.TextStyle.Font, &p.Y.Label.TextStyle.Font,
		&p.X.Tick.Label.Font, &p.Y.Tick.Label.Font, &p.Legend.TextStyle.Font,
	} {
		f.Variant, f.Size = "Sans", 10
	}
	p.Title.TextStyle.Font.Size, p.Legend.Top, p.Legend.Left, p.Legend.XOffs = 13, true, true, 6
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
		line.Color, line.Width = palette[i%len(palette)], 1.5
		if len(l.Points) > 0 {
			if p.Add(line); l.Name != "" {
				p.Legend.Add(l.Name, line)
			}
		}
	}
	if p.Y.Min = min(0, p.Y.Min); c.LogX { // a cumulative curve leaves its lower right corner free
		p.X.Scale, p.X.Tick.Marker, p.X.Min, p.X.Max = plot.LogScale{}, plot.LogTicks{Prec: -1}, p.X.Min/2, p.X.Max*2
		p.Legend.Top, p.Legend.Left, p.Legend.XOffs = false, false, 0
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
		bars.Color, bars.LineStyle.Width, bars.Offset = palette[i%len(palette)], 0, vg.Length(2*i-len(c.Names)+1)*width/2
		p.Add(bars)
		p.Legend.Add(name, bars)
	}
	p.NominalX(c.Categories...)
	p.Y.Max *= headroom
	return write(p, w)
}
