package plots

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
)

const (
	mostCurvesOfKey = 6  // two keys that both have more values make a heat map
	mostCurves      = 28 // the distinct pairs of colour and dashes
	mostDots        = 30 // a curve with more points is a plain line
	mostValues      = 10 // so many dots over names have room for their values
)

// SweepData is the objective at every combination of some keys' values.
type SweepData struct {
	Title, Note string
	Axes        []Axis
	Label       string    // of the values
	Values      []float64 // the last axis runs fastest
}

// Sweep draws a heat map for two keys with many values each, the first across.
// Otherwise it draws curves along the longest numeric key, one for each
// combination of the others. A key with a single value plays no part.
func Sweep(d SweepData) (Image, error) {
	dims, err := d.dimensions()
	if err != nil {
		return Image{}, err
	}
	note := d.Note
	if failed := len(slices.DeleteFunc(slices.Clone(d.Values), drawable)); failed > 0 {
		note = remark(note, fmt.Sprintf("%d of %d points have no result", failed, len(d.Values)))
	}
	if len(dims) == 2 && min(dims[0].size(), dims[1].size()) > mostCurvesOfKey {
		m := heatMap{x: dims[0], y: dims[1], values: d.Values}
		body := m.layout(fromZeroToTop(d.Label, d.Values), sequential())
		return figure{title: d.Title, note: note, body: body}.render()
	}
	slices.SortStableFunc(dims, longestNumericFirst)
	return sweepCurves(d, note, dims[0], dims[1:])
}

func longestNumericFirst(a, b dimension) int {
	switch {
	case a.numeric() == b.numeric():
		return cmp.Compare(b.size(), a.size())
	case a.numeric():
		return -1
	}
	return 1
}

// dimensions returns the axes that vary, or the first if none does.
func (d SweepData) dimensions() ([]dimension, error) {
	var dims []dimension
	points := 1
	for _, axis := range slices.Backward(d.Axes) {
		dim := newDimension(axis, points)
		if points *= dim.size(); points == 0 || points > len(d.Values) {
			break
		}
		dims = slices.Insert(dims, 0, dim)
	}
	if len(dims) == 0 || len(dims) != len(d.Axes) || points != len(d.Values) {
		return nil, fmt.Errorf("%d points are not every combination of %d axes", len(d.Values), len(d.Axes))
	}
	first := dims[0]
	if dims = slices.DeleteFunc(dims, func(d dimension) bool { return d.size() == 1 }); len(dims) == 0 {
		dims = append(dims, first)
	}
	return dims, nil
}

func sweepCurves(d SweepData, note string, along dimension, others []dimension) (Image, error) {
	x, places := along.along()
	count := len(d.Values) / along.size()
	if count > mostCurves {
		note = remark(note, fmt.Sprintf("the first %d of %d curves", mostCurves, count))
	}
	series := make([]Series, min(count, mostCurves))
	for i := range series {
		name, base := combination(others, i)
		series[i] = Series{Name: name, X: places}
		for _, offset := range along.offsets {
			series[i].Y = append(series[i].Y, d.Values[base+offset])
		}
	}
	curves, err := styled(series)
	if err != nil {
		return Image{}, err
	}
	for i := range curves {
		curves[i].dotted = along.size() <= mostDots
	}
	if !along.numeric() {
		scatter(curves)
	}
	_, ys := coordinates(curves)
	page := figure{title: d.Title, note: note, body: linePlot(x, fromZero(d.Label, 7, ys...), curves).Draw}
	if len(others) > 0 {
		page.legend = curves
	}
	return page.render()
}

// scatter makes curves over names into dots, as there is nothing between two
// names. They stand side by side, so that equal values hide none.
func scatter(curves []curve) {
	for i := range curves {
		c := &curves[i]
		c.dotted, c.line.Width = true, 0
		c.valued = len(curves)*len(c.X) <= mostValues
		c.X = slices.Clone(c.X)
		floats.AddConst(0.8*((float64(i)+0.5)/float64(len(curves))-0.5), c.X)
	}
}

// combination names the ith combination of the dimensions' values, and gives
// the sum of their offsets.
func combination(dims []dimension, i int) (name string, offset int) {
	parts := make([]string, len(dims))
	for k, d := range slices.Backward(dims) {
		parts[k] = d.Label + " = " + d.Names[i%d.size()]
		offset += d.offsets[i%d.size()]
		i /= d.size()
	}
	return strings.Join(parts, ", "), offset
}

// remark puts more before the note, where it is never cut off.
func remark(note, more string) string {
	if note == "" {
		return more
	}
	return more + "; " + note
}
