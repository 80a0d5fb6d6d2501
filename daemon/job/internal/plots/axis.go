package plots

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/plot/vg"
)

// Axis is a swept key: its numbers, in any order, or else its names.
type Axis struct {
	Label  string // with its unit: "model.atom (MHz)"
	Values []float64
	Names  []string
}

// dimension is an axis in drawing order, and its place in a sweep's points.
type dimension struct {
	Axis
	offsets []int // of each value; a point's index is the sum over dimensions
}

// newDimension sorts the axis, whose neighbouring values are stride points apart.
func newDimension(a Axis, stride int) dimension {
	d := dimension{Axis: Axis{Label: a.Label, Names: a.Names}}
	for i := range max(len(a.Values), len(a.Names)) {
		d.offsets = append(d.offsets, i*stride)
	}
	if len(a.Names) > 0 {
		d.offsets = d.offsets[:len(a.Names)]
		return d
	}
	slices.SortStableFunc(d.offsets, func(i, j int) int { return cmp.Compare(a.Values[i/stride], a.Values[j/stride]) })
	for _, offset := range d.offsets {
		d.Values = append(d.Values, a.Values[offset/stride])
	}
	d.Names = distinctNames(d.Values)
	if slices.ContainsFunc(d.Values, func(v float64) bool { return !drawable(v) }) {
		d.Values = nil
	}
	return d
}

// distinctNames writes sorted values with the fewest digits, from four, that tell them apart.
func distinctNames(values []float64) []string {
	names := make([]string, len(values))
	for digits := 4; ; digits++ {
		distinct := true
		for i, v := range values {
			names[i] = number(v, digits)
			distinct = distinct && (i == 0 || names[i] != names[i-1] || v == values[i-1])
		}
		if distinct || digits == 17 {
			return names
		}
	}
}

func (d dimension) size() int     { return len(d.offsets) }
func (d dimension) numeric() bool { return d.Values != nil }

// along returns a horizontal scale for curves, and each value's coordinate.
func (d dimension) along() (scale, []float64) {
	if !d.numeric() {
		places := make([]float64, d.size())
		for i := range places {
			places[i] = float64(i)
		}
		return named(d.Label, d.Names, 0.8*pageWidth, true), places
	}
	if !d.geometric() {
		return linear(d.Label, d.Values[0], d.Values[d.size()-1], 10), d.Values
	}
	logs := make([]float64, d.size())
	for i, v := range d.Values {
		logs[i] = math.Log10(v)
	}
	return decades(d.Label, logs[0], logs[len(logs)-1]), logs
}

// geometric says whether the values span decades and crowd at the low end,
// as 1, 16, 256, 4096 do.
func (d dimension) geometric() bool {
	lo, middle, hi := d.Values[0], d.Values[(d.size()-1)/2], d.Values[d.size()-1]
	return d.size() > 2 && lo > 0 && hi >= 100*lo && middle < hi/5
}

// cells returns a scale that is divided into one equal cell for each value.
// Evenly spaced numbers get round ticks; other values each name their cell.
func (d dimension) cells(length vg.Length, horizontal bool) scale {
	if d.numeric() && d.size() > 1 {
		lo, hi := d.Values[0], d.Values[d.size()-1]
		step := (hi - lo) / float64(d.size()-1)
		even := step > 0
		for i, v := range d.Values {
			even = even && math.Abs(v-lo-float64(i)*step) < step/100
		}
		if even {
			return linear(d.Label, lo-step/2, hi+step/2, 8)
		}
	}
	return named(d.Label, d.Names, length, horizontal)
}
