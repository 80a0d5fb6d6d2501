package plots

import (
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg/draw"
)

// SensitivityData says how the objective falls under errors.
type SensitivityData struct {
	Title, Note string
	Label       string  // of the objective
	Nominal     float64 // its value with no error
	Panels      []Panel
}

// Panel is one of several pairs of axes.
type Panel struct {
	Label  string   // of the axis that is its own, with the unit: "error in ω_a (%)"
	Curves []Series // those with a Name are in the legend
}

// Sensitivity draws the panels two abreast, all on one scale.
func Sensitivity(d SensitivityData) (Image, error) {
	nominal := curve{Series: Series{Name: "no error"}, line: draw.LineStyle{Color: grey(0x88), Width: 0.75}}
	legend := []curve{nominal}
	heights := [][]float64{{d.Nominal}}
	curves := make([][]curve, len(d.Panels))
	for i, panel := range d.Panels {
		var err error
		if curves[i], err = styled(panel.Curves); err != nil {
			return Image{}, err
		}
		for _, c := range curves[i] {
			heights = append(heights, c.Y)
			if c.Name != "" && !slices.ContainsFunc(legend, func(l curve) bool { return l.Name == c.Name }) {
				legend = append(legend, c)
			}
		}
	}
	lo, hi := extent(heights...)
	y := linear(d.Label, lo-(hi-lo)/15, hi+(hi-lo)/15, 5)
	var panels []*plot.Plot
	for i, panel := range d.Panels {
		xs, _ := coordinates(curves[i])
		lo, hi := extent(xs...)
		x := linear(panel.Label, lo, hi, 6)
		nominal.X, nominal.Y = []float64{x.min, x.max}, []float64{d.Nominal, d.Nominal}
		panels = append(panels, linePlot(x, y, append([]curve{nominal}, curves[i]...)))
	}
	body := func(c draw.Canvas) {
		tiles := draw.Tiles{Cols: min(2, len(panels)), Rows: (len(panels) + 1) / 2, PadX: margin, PadY: margin / 2}
		for i, p := range panels {
			p.Draw(tiles.At(c, i%2, i/2))
		}
	}
	return figure{title: d.Title, note: d.Note, legend: legend, body: body}.render()
}
