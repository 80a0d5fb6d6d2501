package evolve

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// One Taylor series spans at most this many radians of the fastest motion, and
// this many time constants of the line. It then ends well before mostTerms.
const (
	taylorAngle = 6
	taylorDecay = 2.5
	mostTerms   = 80
)

// taylor crosses a stretch in which the line moves. The solution is an entire
// function of time, so its Taylor series gives it to rounding error.
func (s *Stepper) taylor(x State, part stretch, adjoint bool) {
	tau, kick := s.system.Line.Tau, part.transient.width(s.levels)
	fastest := part.steady.width(s.levels) + kick + s.system.Loss.fastest(s.levels)
	steps := stepsFor(part.duration * max(fastest/taylorAngle, 1/(tau*taylorDecay)))
	step := part.duration / steps
	s.steady.load(part.steady.times(step), step, adjoint)
	s.transient.load(part.transient.times(step), 0, adjoint)
	for i := 0.0; i < steps; i++ {
		start := i
		if adjoint {
			start = steps - i
		}
		s.taylorStep(x, math.Exp(-start*step/tau), signed(-step/tau, adjoint), kick*step)
	}
}

// taylorStep solves dx/dt = (steady + height·exp(rate·t)·transient) x from t = 0
// to 1. Leibniz's rule gives each derivative of x from those before it. The
// transient's norm is at most kick.
func (s *Stepper) taylorStep(x State, height, rate, kick float64) {
	mixed := s.vector(0)
	derivative := func(k int) State { return s.vector(1 + k) }
	copy(derivative(0), x)
	var norms [mostTerms + 1]float64
	norms[0] = norm(x)
	// Errors count against the excited part, however small beside the vacuum.
	excited := norm(x[s.space.ground()+2:])
	weight := 1.0 // 1/(k+1)!
	for k, quiet := 0, 0; k < mostTerms && (quiet < 2 || float64(k) < math.Abs(rate)); k++ {
		weight /= float64(k + 1)
		small := s.tolerance * excited
		clear(mixed)
		for j, factor := 0, height; j <= k; j++ {
			if math.Abs(factor)*kick*norms[k-j]*weight > small/100 {
				floats.AddScaled(mixed, factor, derivative(k-j))
			}
			factor *= rate * float64(k-j) / float64(j+1)
		}
		next := derivative(k + 1)
		clear(next)
		s.transient.advance(next, mixed, x, 0)
		s.steady.advance(next, derivative(k), x, weight)
		norms[k+1] = norm(next)
		if k < 2 {
			excited = max(excited, norms[k+1]*weight)
		}
		if quiet++; norms[k+1]*weight > small {
			quiet = 0
		}
	}
}
