package plots

import (
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// CalibrationData has one entry in each list for each row that was measured.
type CalibrationData struct {
	Title, Note             string
	Quantity                string // what was measured
	Measured, Noise, Fitted []float64
}

// Calibration draws measured against fitted values with bars of one standard deviation, and beside them each row's residual.
func Calibration(d CalibrationData) (Image, error) {
	rows, residuals, ones := make([]float64, len(d.Measured)), make([]float64, len(d.Measured)), make([]float64, len(d.Measured))
	top, widest := 0.0, 3.0
	for i, measured := range d.Measured {
		rows[i], residuals[i], ones[i] = float64(i+1), (measured-d.Fitted[i])/d.Noise[i], 1
		top, widest = max(top, measured+d.Noise[i]), max(widest, math.Abs(residuals[i])+1)
	}
	guide := func(x, y []float64) []curve {
		return []curve{{Series: Series{X: x, Y: y}, line: draw.LineStyle{Color: grey(0x88), Width: 0.75}}}
	}
	x := fromZero("fitted "+d.Quantity, 6, d.Fitted, d.Measured, []float64{top})
	y, ends := x, []float64{x.min, x.max}
	y.label = "measured " + d.Quantity
	left := linePlot(x, y, guide(ends, ends))
	left.Add(errorBars(d.Fitted, d.Measured, d.Noise))

	x = linear("row of the data", 0, float64(len(rows)+1), 7)
	right := linePlot(x, linear("(measured − fitted) / noise", -1.05*widest, 1.05*widest, 8), guide([]float64{x.min, x.max}, []float64{0, 0}))
	right.Add(errorBars(rows, residuals, ones))
	body := func(c draw.Canvas) {
		tiles := draw.Tiles{Cols: 2, Rows: 1, PadX: 1.5 * margin}
		left.Draw(tiles.At(c, 0, 0))
		right.Draw(tiles.At(c, 1, 0))
	}
	return figure{title: d.Title, note: d.Note, width: 1.25 * pageWidth, body: body}.render()
}

func errorBars(xs, ys, halves []float64) painter {
	const capWidth = 2.5
	line := draw.LineStyle{Color: rgb(0x0072b2), Width: 0.75}
	return func(c draw.Canvas, p *plot.Plot) {
		toX, toY := p.Transforms(&c)
		for i := range xs {
			x, low, high := toX(xs[i]), toY(max(ys[i]-halves[i], p.Y.Min)), toY(ys[i]+halves[i])
			c.StrokeLine2(line, x, low, x, high)
			c.StrokeLine2(line, x-capWidth, low, x+capWidth, low)
			c.StrokeLine2(line, x-capWidth, high, x+capWidth, high)
			c.DrawGlyphNoClip(draw.GlyphStyle{Color: line.Color, Radius: 1.5, Shape: draw.CircleGlyph{}}, vg.Point{X: x, Y: toY(ys[i])})
		}
	}
}
