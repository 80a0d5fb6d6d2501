package evolve

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/casimir/casimir/sim/line"
	"github.com/casimir/casimir/sim/plant"
)

// One Taylor series spans at most this many radians of the fastest motion, and
// this many time constants of the lines. It then ends well before mostTerms.
const (
	taylorAngle = 6
	taylorDecay = 2.5
	mostTerms   = 80
	// From the vacuum the first terms are 0 if the coupling starts as the cube of the time.
	fewestTerms = 4
)

// taylorWork is the scratch space for dx/dt = (steady + Σ factor(t)·part) x from t = 0 to 1.
type taylorWork struct {
	series   line.Series
	coupling float64 // the steady one
	parts    []varyingPart
	shifts   [line.Factors]generator // of each part's frequencies
	norms    [mostTerms + 1]float64  // of the derivatives of x
	// The weights of the derivatives of x in what the coupling acts on, and in what one part does.
	coupled, own [mostTerms + 1]float64
}

// varyingPart is a part of H that is multiplied by a function of time.
type varyingPart struct {
	factor         int
	coupling, norm float64
	shifts         generator // nil if it moves no frequency
}

// taylor crosses a stretch in which a line moves. The solution is an entire
// function of time, so its Taylor series gives it to rounding error.
func (s *Stepper) taylor(x State, part *line.Stretch, adjoint bool) {
	fastest := part.Width(s.basis) + s.system.loss().Fastest(s.basis)
	steps := stepsFor(part.Duration * max(fastest/taylorAngle, part.Rate()/taylorDecay))
	dt, t := part.Duration/steps, s.taylorWork
	// All couplings go into the vector that a coupling of 1 acts on, which saves a product.
	steady := part.Steady.Times(dt)
	t.coupling, steady.Coupling = steady.Coupling, 1
	s.steady.load(steady, dt, adjoint)
	t.parts = t.parts[:0]
	for i, h := range part.Varying {
		if h = h.Times(dt); h == (plant.Hamiltonian{}) {
			continue
		}
		p := varyingPart{factor: i, coupling: h.Coupling, norm: h.Width(s.basis)}
		if h.Coupling = 0; h != (plant.Hamiltonian{}) {
			if t.shifts[i] == nil {
				t.shifts[i] = s.space.newGenerator()
			}
			p.shifts = t.shifts[i]
			p.shifts.load(h, 0, adjoint)
		}
		t.parts = append(t.parts, p)
	}
	for i := 0.0; i < steps; i++ {
		start := i
		if adjoint {
			start = steps - i
		}
		t.series.Expand(part, start*dt, signed(dt, adjoint))
		s.sumTaylor(x, max(fewestTerms, part.Rate()*dt))
	}
}

// sumTaylor adds terms until two in a row are too small to matter.
func (s *Stepper) sumTaylor(x State, fewest float64) {
	t := s.taylorWork
	copy(s.derivative(0), x)
	t.norms[0] = norm(x)
	// Errors count against the excited part, however small beside the vacuum.
	excited := norm(x[s.space.ground()+2:])
	weight := 1.0 // 1/(k+1)!
	for k, quiet := 0, 0; k < mostTerms && (quiet < 2 || float64(k) < fewest); k++ {
		weight /= float64(k + 1)
		small := s.tolerance * s.space.photonScale(excited)
		t.series.Extend()
		t.norms[k+1] = norm(s.differentiate(x, k, weight, small/10))
		if k < 2 || excited == 0 {
			excited = max(excited, t.norms[k+1]*weight)
		}
		if quiet++; t.norms[k+1]*weight > small {
			quiet = 0
		}
	}
}

// derivative is the scratch vector for the k-th derivative of the state.
func (s *Stepper) derivative(k int) State { return s.vector(1 + k) }

// differentiate makes derivative k+1 and adds it, weighted, to x. By Leibniz's rule each
// varying part acts on a sum of the earlier derivatives, of which the negligible are left out.
func (s *Stepper) differentiate(x State, k int, weight, negligible float64) State {
	t, next, sum := s.taylorWork, s.derivative(k+1), s.vector(0)
	derivatives := s.vectors[1 : k+2]
	clear(next)
	clear(t.coupled[:k])
	t.coupled[k] = t.coupling
	firstCoupled := k
	for _, p := range t.parts {
		first, falling := k+1, 1.0
		for order, coefficient := range t.series.Coefficients[p.factor] {
			j := k - order
			t.own[j], falling = coefficient*falling, falling*float64(j)
			t.coupled[j] += p.coupling * t.own[j]
			if math.Abs(t.own[j])*p.norm*t.norms[j]*weight > negligible {
				first = j
			}
		}
		if firstCoupled = min(firstCoupled, first); p.shifts != nil && first <= k {
			combine(sum, derivatives[first:], t.own[first:])
			p.shifts.advance(next, sum, sum, x, 0)
		}
	}
	combine(sum, derivatives[firstCoupled:], t.coupled[firstCoupled:])
	s.steady.advance(next, derivatives[k], sum, x, weight)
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
