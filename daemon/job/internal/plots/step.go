package plots

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/plot/vg/draw"
)

// StepData is a measured step response and its fit, at the same times.
type StepData struct {
	Title, Note          string
	TimeLabel            string
	Times, Measured, Fit []float64
}

// Step draws the fit over the trace, and below them what is left between the two.
func Step(d StepData) (Image, error) {
	const mostDots = 150
	residuals := floats.SubTo(make([]float64, len(d.Times)), d.Measured, d.Fit)
	curves, err := styled([]Series{{"measured", d.Times, d.Measured}, {"fit", d.Times, d.Fit}})
	if err != nil {
		return Image{}, err
	}
	curves[0].line.Width, curves[0].dotted, curves[1].line.Dashes = 2.4, len(d.Times) <= mostDots, nil
	curves[0].line.Color, curves[1].line.Width = rgb(0x56b4e9), 1.1
	left := curve{Series: Series{X: d.Times, Y: residuals}, line: draw.LineStyle{Color: rgb(0x0072b2), Width: 0.8}}
	start, end := extent(d.Times)
	time := linear(d.TimeLabel, start, end, 10)
	lo, hi := extent(d.Measured, d.Fit)
	upper := linePlot(time.bare(), linear("response / step", lo-(hi-lo)/30, hi+(hi-lo)/30, 6), curves)
	lo, hi = extent(residuals)
	size := 1.05 * roundStep(max(-lo, hi, 1e-6))
	lower := linePlot(time, linear("residual", -size, size, 3), []curve{left})
	body := func(c draw.Canvas) { drawStacked(c, 70, upper, lower) }
	return figure{title: d.Title, note: d.Note, legend: curves, body: body}.render()
}
