package evolve

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/casimir/casimir/sim/line"
	"github.com/casimir/casimir/sim/plant"
)

// One Taylor series spans at most this many radians of the fastest motion, and
// this many time constants of the line. It then ends well before mostTerms.
const (
	taylorAngle = 6
	taylorDecay = 2.5
	mostTerms   = 80
)

// taylorStep is the equation dx/dt = (steady + height·exp(rate·t)·transient) x from t = 0 to 1.
type taylorStep struct {
	steady, transient plant.Hamiltonian
	height, rate      float64
	kick              float64 // bounds the norm of transient
}

func (t *taylorStep) shifts() bool { return t.transient.Cavity != 0 || t.transient.Atom != 0 }

// taylor crosses a stretch in which the line moves. The solution is an entire
// function of time, so its Taylor series gives it to rounding error.
func (s *Stepper) taylor(x State, part line.Stretch, adjoint bool) {
	kick := part.Transient.Width(s.basis)
	fastest := part.Steady.Width(s.basis) + kick + s.system.loss().Fastest(s.basis)
	steps := stepsFor(part.Duration * max(fastest/taylorAngle, -part.Rate/taylorDecay))
	dt := part.Duration / steps
	t := taylorStep{steady: part.Steady.Times(dt), transient: part.Transient.Times(dt), rate: signed(part.Rate*dt, adjoint), kick: kick * dt}
	// Both couplings go into the vector that a coupling of 1 acts on, which saves a product.
	s.steady.load(plant.Hamiltonian{Cavity: t.steady.Cavity, Atom: t.steady.Atom, Coupling: 1}, dt, adjoint)
	if t.shifts() {
		s.shifts.load(plant.Hamiltonian{Cavity: t.transient.Cavity, Atom: t.transient.Atom}, 0, adjoint)
	}
	for i := 0.0; i < steps; i++ {
		start := i
		if adjoint {
			start = steps - i
		}
		t.height = math.Exp(part.Rate * start * dt)
		s.sumTaylor(x, &t)
	}
}

// sumTaylor adds terms until two in a row are too small to matter.
func (s *Stepper) sumTaylor(x State, t *taylorStep) {
	copy(s.derivative(0), x)
	var norms, factors [mostTerms + 1]float64
	norms[0] = norm(x)
	// Errors count against the excited part, however small beside the vacuum.
	excited := norm(x[s.space.ground()+2:])
	weight := 1.0 // 1/(k+1)!
	for k, quiet := 0, 0; k < mostTerms && (quiet < 2 || float64(k) < math.Abs(t.rate)); k++ {
		weight /= float64(k + 1)
		small := s.tolerance * s.space.photonScale(excited)
		// Leibniz's rule gives derivative k of height·exp(rate·t)·x from those of x.
		first := k
		for j, factor := k, t.height; j >= 0; j-- {
			if factors[j] = factor; math.Abs(factor)*t.kick*norms[j]*weight > small/10 {
				first = j
			}
			factor *= t.rate * float64(j) / float64(k-j+1)
		}
		norms[k+1] = norm(s.differentiate(x, t, k, factors[first:k+1], weight))
		if k < 2 {
			excited = max(excited, norms[k+1]*weight)
		}
		if quiet++; norms[k+1]*weight > small {
			quiet = 0
		}
	}
}

// derivative is the scratch vector for the k-th derivative of the state.
func (s *Stepper) derivative(k int) State { return s.vector(1 + k) }

// differentiate makes derivative k+1 and adds it, weighted, to x. The factors,
// which it overwrites, are those of the derivatives up to k that the transient acts on.
func (s *Stepper) differentiate(x State, t *taylorStep, k int, factors []float64, weight float64) State {
	next, mixed := s.derivative(k+1), s.vector(0)
	terms := s.vectors[2+k-len(factors) : 2+k]
	clear(next)
	if t.shifts() {
		combine(mixed, terms, factors)
		s.shifts.advance(next, mixed, mixed, x, 0)
	}
	for j := range factors { // floats.Scale would move them to the heap
		factors[j] *= t.transient.Coupling
	}
	factors[len(factors)-1] += t.steady.Coupling
	combine(mixed, terms, factors)
	s.steady.advance(next, s.derivative(k), mixed, x, weight)
	return next
}

// combineGo sets dst to the weighted sum of the terms. It is the reference for
// the assembly kernel, and its stand-in.
func combineGo(dst State, terms []State, weights []float64) {
	clear(dst)
	for i, term := range terms {
		floats.AddScaled(dst, weights[i], term)
	}
}
