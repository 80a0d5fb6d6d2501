package line

import (
	"cmp"
	"math"
	"slices"
)

// MaxTerms is the most terms that one line's settling may have.
const MaxTerms = 7

// Settling is the slow distortion of a line. Its step response is 1 + Σ Amplitude·exp(−t/Time).
type Settling struct {
	Terms []Term
	// Cascade makes each term a stage of its own, so that their transfer functions multiply.
	Cascade bool
}

// Term is one exponential of a step response.
type Term struct{ Amplitude, Time float64 }

// Filter is a linear filter with real poles and a gain of 1 at rest. Each pole
// follows the input at its own rate, and the output is input + Σ Weight·(pole − input).
type Filter struct {
	Poles []Pole // the fastest first
}

// Pole is one of a Filter's.
type Pole struct{ Rate, Weight float64 }

// State is how far each pole of a Filter has got.
type State [MaxTerms + 1]float64

// NewFilter is the settling, which may be nil, followed by a rise with the time constant tau, which may be 0.
func NewFilter(tau float64, s *Settling) Filter {
	var f Filter
	for i := 0; s != nil && i < len(s.Terms); i++ {
		pole := Pole{1 / s.Terms[i].Time, -s.Terms[i].Amplitude}
		switch {
		case pole.Weight == 0:
		case s.Cascade:
			f = f.followedBy(pole)
		default:
			f.Poles = append(f.Poles, pole)
		}
	}
	if tau > 0 {
		f = f.followedBy(Pole{1 / tau, 1})
	}
	slices.SortStableFunc(f.Poles, func(a, b Pole) int { return cmp.Compare(b.Rate, a.Rate) })
	return f
}

// followedBy is f and then a filter of one pole, in partial fractions. Those need
// distinct rates, so a rate that is taken is moved by a millionth.
func (f Filter) followedBy(next Pole) Filter {
	const apart = 1e-6
	for slices.ContainsFunc(f.Poles, func(p Pole) bool { return math.Abs(p.Rate-next.Rate) < apart*next.Rate }) {
		next.Rate *= 1 + apart
	}
	var joined Filter
	gain := 1.0 // of f, at the new pole
	for _, p := range f.Poles {
		gain += p.Weight * next.Rate / (p.Rate - next.Rate)
		joined.Poles = append(joined.Poles, Pole{p.Rate, p.Weight * (1 + next.Weight*p.Rate/(next.Rate-p.Rate))})
	}
	joined.Poles = append(joined.Poles, Pole{next.Rate, next.Weight * gain})
	return joined
}

// Advance moves the state on while the input is held for that long.
func (f Filter) Advance(s *State, input, duration float64) {
	for k, p := range f.Poles {
		s[k] -= (input - s[k]) * math.Expm1(-p.Rate*duration)
	}
}

// output is the filter's while it has that state and input.
func (f Filter) output(s *State, input float64) float64 {
	level := input
	for k, p := range f.Poles {
		level += p.Weight * (s[k] - input)
	}
	return level
}

// Lag is the integral of the input so far, less that of the output.
func (f Filter) Lag(s *State) (lag float64) {
	for k, p := range f.Poles {
		lag += p.Weight * s[k] / p.Rate
	}
	return lag
}

// StepResponse is the output at time t after the input went from 0 to 1.
func (f Filter) StepResponse(t float64) float64 {
	var s State
	f.Advance(&s, 1, t)
	return f.output(&s, 1)
}

// Range is the lowest and highest output that any input between low and high can
// cause within that time, from rest at 0. An overshoot takes it beyond them.
func (f Filter) Range(low, high, duration float64) (lowest, highest float64) {
	const pointsPerOctave = 64
	// The worst input is high wherever the step response rises, and low wherever it falls.
	last := f.StepResponse(0)
	rises, falls := max(last, 0), max(-last, 0)
	for t := 0.0; t < duration && len(f.Poles) > 0; {
		t = min(duration, t+max(t, 1/f.Poles[0].Rate)/pointsPerOctave)
		next := f.StepResponse(t)
		rises, falls, last = rises+max(next-last, 0), falls+max(last-next, 0), next
	}
	low, high = min(low, 0), max(high, 0)
	return low*rises - high*falls, high*rises - low*falls
}
