package plots

import (
	"fmt"
	"slices"

	"gonum.org/v1/plot/vg/draw"
)

// WignerData is the cavity's Wigner function on a grid that spans the same
// range in both quadratures.
type WignerData struct {
	Title, Note string
	X, P        []float64
	W           [][]float64 // [p][x]
	Target      [][]float64 // the same for the state that was aimed at; nil: none
}

// Wigner draws the function with zero in white, so that negative regions,
// which no classical state has, stand out in red.
func Wigner(d WignerData) (Image, error) {
	var maps []heatMap
	for _, w := range [][][]float64{d.W, d.Target} {
		if w == nil && maps != nil {
			break
		}
		ragged := slices.ContainsFunc(w, func(row []float64) bool { return len(row) != len(d.X) })
		if ragged || len(w) != len(d.P) || len(d.X) == 0 || len(d.P) == 0 {
			return Image{}, fmt.Errorf("the Wigner function does not fill a grid of %d by %d", len(d.P), len(d.X))
		}
		maps = append(maps, heatMap{
			x:      newDimension(Axis{Label: "quadrature x", Values: d.X}, 1),
			y:      newDimension(Axis{Label: "quadrature p", Values: d.P}, len(d.X)),
			values: slices.Concat(w...),
			smooth: true,
			square: true,
		})
	}
	lo, hi := extent(maps[0].values, maps[len(maps)-1].values)
	reach := max(-lo, hi)
	if reach < 1e-12 {
		reach = 1
	}
	z := linear("W(x, p)", -reach, reach, 8)
	if len(maps) == 1 {
		return figure{title: d.Title, note: d.Note, width: 430, body: maps[0].layout(z, diverging())}.render()
	}
	body := func(c draw.Canvas) {
		for i, name := range []string{"in the cavity", "target"} {
			half := draw.Tiles{Cols: 2, Rows: 1}.At(c, i, 0)
			half.Max.Y = headline(draw.Crop(half, 40, -barRoom, 0, 0), lettering(labelSize), name).Max.Y
			maps[i].layout(z, diverging())(half)
		}
	}
	return figure{title: d.Title, note: d.Note, width: 780, body: body}.render()
}
