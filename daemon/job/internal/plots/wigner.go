package plots

import (
	"fmt"
	"slices"
)

// WignerData is the cavity's Wigner function on a grid that spans the same
// range in both quadratures.
type WignerData struct {
	Title, Note string
	X, P        []float64
	W           [][]float64 // [p][x]
}

// Wigner draws the function with zero in white, so that negative regions,
// which no classical state has, stand out in red.
func Wigner(d WignerData) (Image, error) {
	ragged := slices.ContainsFunc(d.W, func(row []float64) bool { return len(row) != len(d.X) })
	if ragged || len(d.W) != len(d.P) || len(d.X) == 0 || len(d.P) == 0 {
		return Image{}, fmt.Errorf("the Wigner function does not fill a grid of %d by %d", len(d.P), len(d.X))
	}
	m := heatMap{
		x:      newDimension(Axis{Label: "quadrature x", Values: d.X}, 1),
		y:      newDimension(Axis{Label: "quadrature p", Values: d.P}, len(d.X)),
		values: slices.Concat(d.W...),
		smooth: true,
		square: true,
	}
	lo, hi := extent(m.values)
	reach := max(-lo, hi)
	if reach < 1e-12 {
		reach = 1
	}
	body := m.layout(linear("W(x, p)", -reach, reach, 8), diverging())
	return figure{title: d.Title, note: d.Note, width: 430, body: body}.render()
}
