package plots

import (
	"fmt"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// DistributionData is the cavity's state when the photons are read.
type DistributionData struct {
	Title, Note   string
	Probabilities []float64 // of 0, 1, 2, … photons
}

// Distribution draws the probability of each photon number as a bar. It
// leaves out the tail that is under 1e-4 of the highest bar.
func Distribution(d DistributionData) (Image, error) {
	const fewestBars = 5
	bars := d.Probabilities
	_, highest := extent(bars)
	for len(bars) > fewestBars && !(bars[len(bars)-1] > 1e-4*highest) {
		bars = bars[:len(bars)-1]
	}
	count := max(len(bars), fewestBars)
	numbers := linear("photon number n", -0.6, float64(count)-0.4, min(count+1, 16))
	p := newPlot(numbers, fromZero("probability P(n)", 7, []float64{1.04 * highest}))
	p.Add(painter(gridLines), painter(func(c draw.Canvas, p *plot.Plot) { drawBars(c, p, bars) }))
	return figure{title: d.Title, note: d.Note, body: p.Draw}.render()
}

// drawBars also writes each bar's value over it, if there is room: the small
// ones cannot be read from the axis.
func drawBars(c draw.Canvas, p *plot.Plot, bars []float64) {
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
