package units

import (
	"math"
	"strings"
)

// Scale is ω_c in rad/s, which links cavity units to physical ones. It is 0 where the cavity has no unit.
type Scale float64

// PerSecond is how many cavity units of time make a second, or 1 where there are no seconds.
func (s Scale) PerSecond() float64 {
	if s == 0 {
		return 1
	}
	return float64(s)
}

// Time gives a time in cavity units as a user would write it, to so many digits.
func (s Scale) Time(time float64, digits int) Quantity {
	if s == 0 {
		return Quantity{Value: time}.Rounded(digits)
	}
	return Handy(time/float64(s), Time).Rounded(digits)
}

// Rate gives samples per 1/ω_c as a user would write them, rounded up to four digits.
func (s Scale) Rate(rate float64) Quantity {
	rate *= s.PerSecond()
	last := math.Pow10(int(math.Floor(math.Log10(rate))) - 3)
	if rate = math.Ceil(rate/last-1e-9) * last; s == 0 {
		return Quantity{Value: rate}.Rounded(4)
	}
	return Handy(rate, Rate).Rounded(4)
}

// Axis picks the unit in which a time of about this size reads well, and the factor from cavity units to it.
func (s Scale) Axis(size float64) (unit string, factor float64) {
	if s == 0 {
		return "1/ω_c", 1
	}
	q := Handy(size/float64(s), Time)
	return Typeset(q.Unit.Symbol), q.Value / size
}

// Typeset writes microseconds with a µ.
func Typeset(text string) string { return strings.Replace(text, "us", "µs", 1) }

// Seconds converts times in cavity units. It is nil for nil, and where there are no seconds.
func (s Scale) Seconds(times []float64) []float64 {
	if s == 0 || times == nil {
		return nil
	}
	return Scaled(times, 1/float64(s))
}

// Scaled returns the values times factor.
func Scaled(values []float64, factor float64) []float64 {
	out := make([]float64, len(values))
	for i, value := range values {
		out[i] = value * factor
	}
	return out
}
