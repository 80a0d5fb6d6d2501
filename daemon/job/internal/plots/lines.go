package plots

import (
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// LinesData is what the lines carry.
type LinesData struct {
	Title, Note string
	TimeLabel   string
	Panels      []Panel // each Label is that of its values; the first panel's curves make the legend
}

// Lines draws the panels one above the other, against the same time.
func Lines(d LinesData) (Image, error) {
	var legend []curve
	var panels []*plot.Plot
	for i, panel := range d.Panels {
		curves, err := styled(panel.Curves)
		if err != nil {
			return Image{}, err
		}
		for k := 1; k < len(curves); k++ {
			curves[k].line.Width, curves[k].line.Dashes = 0.8, nil // dashes would hide single samples
		}
		xs, ys := coordinates(curves)
		start, end := extent(xs...)
		time := linear(d.TimeLabel, start, end, 10)
		if i < len(d.Panels)-1 {
			time = time.bare()
		}
		if i == 0 {
			legend = curves
		}
		lo, hi := extent(ys...)
		panels = append(panels, linePlot(time, linear(panel.Label, lo-(hi-lo)/15, hi+(hi-lo)/15, 5), curves))
	}
	const timeAxis = 40
	body := func(c draw.Canvas) { drawStacked(c, (c.Size().Y-timeAxis)/vg.Length(max(len(panels), 1))-8, panels...) }
	return figure{title: d.Title, note: d.Note, legend: legend, body: body}.render()
}
