package plots

import (
	"fmt"
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// DistributionData is the cavity's state when the photons are read.
type DistributionData struct {
	Title, Note   string
	Probabilities []float64 // of 0, 1, 2, … photons
	Target        []float64 // the same for the state that was aimed at; nil: none
}

// Distribution draws the probability of each photon number as a bar. It
// leaves out the tail that is under 1e-4 of the highest bar.
func Distribution(d DistributionData) (Image, error) {
	const fewestBars = 5
	_, highest := extent(d.Probabilities, d.Target)
	trimmed := func(bars []float64) []float64 {
		for len(bars) > fewestBars && !(bars[len(bars)-1] > 1e-4*highest) {
			bars = bars[:len(bars)-1]
		}
		return bars
	}
	bars, target := trimmed(d.Probabilities), trimmed(d.Target)
	count := max(len(bars), len(target), fewestBars)
	numbers := linear("photon number n", -0.6, float64(count)-0.4, min(count+1, 16))
	p := newPlot(numbers, fromZero("probability P(n)", 7, []float64{1.04 * highest}))
	p.Add(painter(gridLines), painter(func(c draw.Canvas, p *plot.Plot) { drawBars(c, p, bars, target) }))
	var legend []curve
	if target != nil {
		// A line across each bar, with a gap after it.
		marks := curve{Series: Series{Name: "target"}, line: draw.LineStyle{Color: rgb(0xd55e00), Width: 2}}
		for n, height := range target {
			marks.X, marks.Y = append(marks.X, float64(n)-0.45, float64(n)+0.45, math.NaN()), append(marks.Y, height, height, 0)
		}
		legend = []curve{marks}
		p.Add(marks)
	}
	return figure{title: d.Title, note: d.Note, legend: legend, body: p.Draw}.render()
}

// drawBars also writes each bar's value over it, if there is room: the small
// ones cannot be read from the axis.
func drawBars(c draw.Canvas, p *plot.Plot, bars, target []float64) {
	toX, toY := p.Transforms(&c)
	pitch := toX(1) - toX(0)
	half := 0.4
	if pitch < 4 { // gaps this narrow would only make moiré
		half = 0.5
	}
	var outline vg.Path
	for n, height := range bars {
		if !drawable(height) {
			continue
		}
		x, top := float64(n), toY(max(height, 0))
		bar := vg.Rectangle{Min: vg.Point{X: toX(x - half), Y: toY(0)}, Max: vg.Point{X: toX(x + half), Y: top}}
		outline = append(outline, bar.Path()...)
		if n < len(target) {
			top = max(top, toY(target[n]))
		}
		if pitch > 34 {
			writeValue(c, vg.Point{X: toX(x), Y: top}, probability(height))
		}
	}
	c.SetColor(rgb(0x0072b2))
	c.Fill(outline)
}

func probability(p float64) string {
	switch {
	case p < 1e-12: // rounding error
		return "0"
	case p < 1e-3:
		return typeset(fmt.Sprintf("%.1e", p))
	case p < 0.1:
		return fmt.Sprintf("%.4f", p)
	}
	return fmt.Sprintf("%.3f", p)
}
