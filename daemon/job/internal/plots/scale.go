package plots

import (
	"math"
	"strconv"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
)

const (
	labelSize = 12
	tickSize  = 10.5
)

// scale is an axis ready to draw. Its range is finite and never empty.
type scale struct {
	label    string
	min, max float64
	ticks    []plot.Tick
}

func (s scale) apply(a *plot.Axis) {
	a.Min, a.Max, a.Padding = s.min, s.max, 0
	a.Color, a.Width = grey(0x44), 0.75
	a.Tick.LineStyle, a.Tick.Length = a.LineStyle, 4
	a.Tick.Marker = plot.ConstantTicks(s.ticks)

	label, tick := lettering(labelSize), lettering(tickSize)
	label.XAlign, label.YAlign = a.Label.TextStyle.XAlign, a.Label.TextStyle.YAlign
	tick.XAlign, tick.YAlign = a.Tick.Label.XAlign, a.Tick.Label.YAlign
	a.Label.TextStyle, a.Tick.Label = label, tick
	a.Label.Text, a.Label.Padding = fit(label, s.label, 0.65*pageHeight), 3
}

// bare is the scale with no text, for a panel above one that has it.
func (s scale) bare() scale {
	ticks := make([]plot.Tick, len(s.ticks))
	for i, tick := range s.ticks {
		ticks[i].Value = tick.Value
	}
	return scale{min: s.min, max: s.max, ticks: ticks}
}

// drawable says whether v is a number whose distance to any other is one too.
func drawable(v float64) bool {
	return math.Abs(v) < 1e300
}

// extent is the range of the drawable values, or 0 to 0 if there are none.
func extent(lists ...[]float64) (lo, hi float64) {
	lo, hi = math.Inf(1), math.Inf(-1)
	for _, values := range lists {
		for _, v := range values {
			if drawable(v) {
				lo, hi = min(lo, v), max(hi, v)
			}
		}
	}
	if lo > hi {
		return 0, 0
	}
	return lo, hi
}

// linear is a scale from lo to hi with up to about n ticks at round values.
func linear(label string, lo, hi float64, n int) scale {
	size := max(math.Abs(lo), math.Abs(hi))
	switch {
	case size < 1e-290:
		lo, hi, size = 0, 1, 1
	case hi-lo < 1e-12*size:
		lo, hi = lo-size/10, hi+size/10
	}
	s := scale{label: label, min: lo, max: hi}
	step := roundStep((hi - lo) / float64(n))
	for k := math.Ceil(lo/step - 1e-9); k <= hi/step+1e-9; k++ {
		s.ticks = append(s.ticks, plot.Tick{Value: min(max(k*step, lo), hi), Label: tickLabel(k*step, step, size)})
	}
	return s
}

// fromZero is a vertical scale that holds zero and the values, with headroom.
func fromZero(label string, n int, lists ...[]float64) scale {
	lo, hi := extent(lists...)
	if lo > -1e-9*hi { // rounding error, not a negative result
		lo = 0
	}
	return linear(label, 1.06*min(lo, 0), 1.06*max(hi, 0), n)
}

// roundStep is the least of 1, 2 and 5 times a power of ten that reaches least.
func roundStep(least float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(least)))
	for _, m := range []float64{1, 2, 5} {
		if m*power >= least*(1-1e-9) {
			return m * power
		}
	}
	return 10 * power
}

// tickLabel writes v with the digits that tell it from its neighbours.
func tickLabel(v, step, size float64) string {
	if v == 0 {
		return "0"
	}
	last := int(math.Floor(math.Log10(step) + 1e-9))
	if size >= 1e-3 && size < 1e6 {
		return typeset(strconv.FormatFloat(v, 'f', max(0, -last), 64))
	}
	first := int(math.Floor(math.Log10(math.Abs(v)) + 1e-9))
	return typeset(strconv.FormatFloat(v, 'e', max(0, first-last), 64))
}

// number writes v to so many digits, but all of a whole part below a million.
func number(v float64, digits int) string {
	if size := math.Abs(v); size >= 1 && size < 1e6 {
		digits = max(digits, 1+int(math.Log10(size+0.5)))
	}
	return typeset(strconv.FormatFloat(v, 'g', digits, 64))
}

// typeset gives a number real minus signs and a short exponent.
func typeset(s string) string {
	return strings.NewReplacer("e+0", "e", "e+", "e", "e-0", "e−", "-", "−").Replace(s)
}

// decades is a scale whose coordinate is the common logarithm of the value.
func decades(label string, lo, hi float64) scale {
	s := scale{label: label, min: lo, max: hi}
	step := max(1, roundStep((hi-lo)/8))
	for k := math.Ceil(lo / step); k*step <= hi; k++ {
		s.ticks = append(s.ticks, plot.Tick{Value: k * step, Label: number(math.Pow(10, k*step), 1)})
	}
	return s
}

// named is a scale with name i at coordinate i. It shows as many as fit in
// length, side by side if horizontal and else one above the other.
func named(label string, names []string, length vg.Length, horizontal bool) scale {
	const widest = 100
	style := lettering(tickSize)
	s := scale{label: label, min: -0.5, max: float64(len(names)) - 0.5}
	for stride := 1 + len(names)/24; ; stride++ {
		s.ticks = nil
		needed := vg.Length(1.5 * tickSize)
		for i := 0; i < len(names); i += stride {
			name := fit(style, names[i], widest)
			s.ticks = append(s.ticks, plot.Tick{Value: float64(i), Label: name})
			if horizontal {
				needed = max(needed, style.Width(name)+tickSize/2)
			}
		}
		if needed*vg.Length(len(names)) <= length*vg.Length(stride) {
			return s
		}
	}
}
