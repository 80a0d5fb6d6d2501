package stretch

import (
	"math"

	"github.com/casimir/casimir/sim/line"
)

// transient is a line's distance from the level that it is sent: Σ amplitude·exp(−rate·t).
type transient struct {
	count             int
	amplitudes, rates line.State // the fastest first
}

// newTransient leaves out the poles that are within tolerance of rest.
func newTransient(f line.Filter, s *line.State, input, tolerance float64) (t transient) {
	for k, p := range f.Poles {
		if amplitude := p.Weight * (s[k] - input); math.Abs(amplitude) > tolerance {
			t.amplitudes[t.count], t.rates[t.count] = amplitude, p.Rate
			t.count++
		}
	}
	return t
}

// at gives the value at a time and its slope. The curvature bounds the size of the second derivative from then on.
func (t *transient) at(time float64) (value, slope, curvature float64) {
	for k, rate := range t.rates[:t.count] {
		term := t.amplitudes[k]
		if time != 0 {
			term *= math.Exp(-rate * time)
		}
		value, slope, curvature = value+term, slope-rate*term, curvature+rate*rate*math.Abs(term)
	}
	return value, slope, curvature
}

// bounds enclose the value at all times.
func (t *transient) bounds() (low, high float64) {
	for _, amplitude := range t.amplitudes[:t.count] {
		low, high = low+min(amplitude, 0), high+max(amplitude, 0)
	}
	return low, high
}

// fastestLasts is when the fastest term has fallen well within tolerance.
func (t *transient) fastestLasts(tolerance float64) float64 {
	if t.count == 0 {
		return math.Inf(1)
	}
	return math.Log(2*math.Abs(t.amplitudes[0])/tolerance) / t.rates[0]
}

// exitMargin is how far a level may pass the end of a cubic before the next cubic takes over.
const exitMargin = 1e-10

// exit is the first time at which the value has passed low or high, or else limit.
// Each move is the longest that the bound on the curvature proves safe, so it misses no excursion.
func (t *transient) exit(low, high, limit float64) float64 {
	if lowest, highest := t.bounds(); lowest >= low-exitMargin && highest <= high+exitMargin {
		return limit
	}
	for time := 0.0; time < limit; {
		value, slope, curvature := t.at(time)
		above, below := high+2*exitMargin-value, value-low+2*exitMargin
		if min(above, below) < exitMargin {
			return time
		}
		// The move is too short to count only where rounding has already blurred the time.
		time += max(min(timeToCover(above, slope, curvature), timeToCover(below, -slope, curvature)), 1e-15*time)
	}
	return limit
}

// timeToCover solves speed·t + acceleration·t²/2 = distance.
func timeToCover(distance, speed, acceleration float64) float64 {
	root := math.Sqrt(speed*speed + 2*acceleration*distance)
	switch {
	case math.IsInf(distance, 1) || acceleration == 0:
		return math.Inf(1)
	case speed > 0:
		return 2 * distance / (speed + root)
	}
	return (root - speed) / acceleration
}
