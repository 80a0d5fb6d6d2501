package plots

import (
	"fmt"
	"image/color"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// PhotonsData is a run in time.
type PhotonsData struct {
	Title, Note string
	Label       string   // of the curves' values
	TimeLabel   string   // with its unit: "time (ns)"
	Curves      []Series // the result first, then its baselines
	Controls    []Series // a strip each; Y[i] holds from X[i] to X[i+1], so X is the longer by one
	DelayStarts float64  // the readout delay is shaded from then on; 0: there is none
}

// Photons draws the photon number, or another objective, against time, over the control sequence.
func Photons(d PhotonsData) (Image, error) {
	curves, err := styled(d.Curves)
	if err != nil {
		return Image{}, err
	}
	xs, ys := coordinates(curves)
	for _, control := range d.Controls {
		if len(control.Y) > 0 && len(control.X) <= len(control.Y) {
			return Image{}, fmt.Errorf("control %q has %d levels and only %d times", control.Name, len(control.Y), len(control.X))
		}
		xs = append(xs, control.X)
	}
	start, end := extent(xs...)
	time := linear(d.TimeLabel, start, end, 10)
	timeOf := func(panel int) scale {
		if panel < len(d.Controls) {
			return time.bare()
		}
		return time
	}
	panels := []*plot.Plot{linePlot(timeOf(0), fromZero(d.Label, 7, ys...), curves)}
	if d.DelayStarts > 0 {
		panels[0].Add(painter(func(c draw.Canvas, p *plot.Plot) { shadeDelay(c, c.X(p.X.Norm(d.DelayStarts))) }))
	}
	for i, control := range d.Controls {
		panels = append(panels, strip(timeOf(i+1), control))
	}
	body := func(c draw.Canvas) { drawStacked(c, 36, panels...) }
	return figure{title: d.Title, note: d.Note, legend: curves, body: body}.render()
}

func shadeDelay(c draw.Canvas, start vg.Length) {
	c.Min.X = start
	fill(c, c.Rectangle, color.NRGBA{A: 0x10})
	if style, name := lettering(9), "readout delay"; style.Width(name) < c.Size().X {
		style.XAlign, style.YAlign = draw.XCenter, draw.YCenter
		c.FillText(style, c.Center(), name)
	}
}

// strip returns axes that show a control line as shaded steps.
func strip(time scale, control Series) *plot.Plot {
	lo, hi := extent(control.Y, []float64{0})
	levels := linear(control.Name, lo, hi, 1)
	levels.ticks = nil
	for _, level := range []float64{levels.min, levels.max} {
		levels.ticks = append(levels.ticks, plot.Tick{Value: level, Label: typeset(fmt.Sprintf("%.3g", level))})
	}
	room := (levels.max - levels.min) / 10
	levels.min, levels.max = levels.min-room, levels.max+room

	var steps Series
	for i, level := range control.Y {
		steps.X = append(steps.X, control.X[i], control.X[i+1])
		steps.Y = append(steps.Y, level, level)
	}
	p := newPlot(time, levels)
	p.Add(painter(func(c draw.Canvas, p *plot.Plot) {
		zero := c.Y(p.Y.Norm(0))
		for _, run := range steps.runs(c, p) {
			run = thin(run)
			base := []vg.Point{{X: run[len(run)-1].X, Y: zero}, {X: run[0].X, Y: zero}}
			c.FillPolygon(rgb(0xcce3f0), slices.Concat(run, base))
			stroke(c, draw.LineStyle{Color: rgb(0x0072b2), Width: 1}, run)
		}
	}))
	return p
}
