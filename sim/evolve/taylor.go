package evolve

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/casimir/casimir/sim/line"
	"github.com/casimir/casimir/sim/plant"
)

const (
	// One Taylor series may span this many radians of the fastest motion, or more if the tolerance
	// leaves room for the cancellation.
	taylorAngle = 6
	mostTerms   = 80
	// From the vacuum the first terms are 0 if the coupling starts as the cube of the time.
	fewestTerms = 4
)

// taylorWork is what a Stepper keeps for the Taylor series of its states.
type taylorWork struct {
	kernels kernels
	series  line.Series
	edges   []float64 // of the steps through a stretch
	terms   *scratch
	norms   [mostTerms + 1]float64 // of the terms
	// H is a fixed part, and these three operators times functions of time.
	coupling, atom, cavity varyingPart
}

// varyingPart is an operator with a factor that changes in time.
type varyingPart struct {
	operator    plant.Hamiltonian
	width       float64
	frequencies []cell             // the generator of a shift; made when first needed
	factor      [mostTerms]float64 // the coefficients of its series
}

func newTaylorWork(b plant.Basis) *taylorWork {
	t := &taylorWork{kernels: fastestKernels()}
	t.coupling.operator.Coupling, t.atom.operator.Atom, t.cavity.operator.Cavity = 1, 1, 1
	for _, p := range []*varyingPart{&t.coupling, &t.atom, &t.cavity} {
		p.width = p.operator.Width(b)
	}
	return t
}

// spareTerms passes the terms' memory from one Stepper to the next. A short solve
// makes a Stepper for each number of levels, and would spend a third of its time allocating.
var spareTerms = sync.Pool{New: func() any { return new(scratch) }}

// taylor crosses a stretch in which a line moves. The solution is an entire
// function of time, so its Taylor series gives it to rounding error.
func (s *Stepper) taylor(x State, part *line.Stretch, adjoint bool) {
	t := s.taylorWork
	t.terms = spareTerms.Get().(*scratch)
	t.terms.fit(s.Size(), s.basis)
	// The whole coupling goes into the vector that a coupling of 1 acts on, which saves a product.
	steady := part.Steady
	steady.Coupling = 1
	s.load(steady, true, adjoint)
	longest := max(taylorAngle, s.headroom) / (part.Width(s.basis) + s.system.loss().Fastest(s.basis))
	if t.edges = part.Edges(t.edges[:0], longest); adjoint {
		slices.Reverse(t.edges)
	}
	for i, start := range t.edges[:len(t.edges)-1] {
		s.taylorStep(x, part, start, t.edges[i+1]-start, mostHalvings)
	}
	if norm(x) < math.Inf(1) { // An overflow must not reach the next Stepper.
		spareTerms.Put(t.terms)
	}
}

// taylorStep moves x by step, which is negative for a costate, in halves if need be.
// A strong pulse that dies quickly has harmonics far beyond the width of H.
func (s *Stepper) taylorStep(x State, part *line.Stretch, start, step float64, halvings int) {
	s.taylorWork.series.Expand(part, start, step)
	if s.sumTaylor(x, part, math.Abs(step), step < 0) {
		return
	}
	if halvings == 0 { // Only numbers near to overflow get here, and they must not pass for an answer.
		floats.Scale(math.NaN(), x)
		return
	}
	copy(x, s.taylorWork.terms.vector(0))
	s.taylorStep(x, part, start, step/2, halvings-1)
	s.taylorStep(x, part, start+step/2, step/2, halvings-1)
}

// sumTaylor adds terms until the last two are too small to matter. It reports false if there
// are too many, or if they are so large that rounding would show.
// If G has the series Σ Gᵢ(t/dt)ⁱ, the terms of x follow from (k+1)·xₖ₊₁ = dt·Σ Gᵢ xₖ₋ᵢ.
func (s *Stepper) sumTaylor(x State, part *line.Stretch, dt float64, adjoint bool) bool {
	t, ground := s.taylorWork, s.space.ground()
	copy(t.terms.vector(0), x)
	// Errors count against the excited part, however small beside the vacuum.
	excited := norm(x[ground+2:])
	t.norms[0] = excited + math.Abs(x[ground]) + math.Abs(x[ground+1])
	small, fewest, shifts := s.tolerance*s.space.photonScale(excited), max(fewestTerms, int(part.Rate()*dt)+1), part.Shifts()
	largest := math.Exp(s.headroom)
	for k := 0; k < fewest || t.norms[k] > small || t.norms[k-1] > 4*small; k++ {
		if k == mostTerms || t.norms[k] > largest*t.norms[0] {
			return false
		}
		t.coupling.factor[k], t.atom.factor[k], t.cavity.factor[k] = t.series.Next()
		next, base, scale := t.terms.vector(k+1), s.zero, dt/float64(k+1)
		// These omissions add up over the terms, and touch the lowest levels, where errors count most.
		negligible := small / (100 * scale)
		if shifts {
			base = s.addShift(next, base, &t.atom, k, signed(scale, adjoint), negligible)
			base = s.addShift(next, base, &t.cavity, k, signed(scale, adjoint), negligible)
		}
		t.norms[k+1] = math.Sqrt(s.steady.advance(next, base, t.terms.vector(k), s.convolved(&t.coupling, k, negligible), x, scale, 1))
		if k < 2 || excited == 0 {
			excited = max(excited, t.norms[k+1])
			small = s.tolerance * s.space.photonScale(excited)
		}
	}
	return true
}

// convolved is what a varying part acts on for term k+1: Σ factorᵢ·xₖ₋ᵢ.
// It leaves out the highest orders of the factor while they are negligible.
func (s *Stepper) convolved(p *varyingPart, k int, negligible float64) State {
	t, first := s.taylorWork, 0
	for first <= k && math.Abs(p.factor[k-first])*p.width*t.norms[first] <= negligible {
		first++
	}
	if first > k {
		return s.zero
	}
	sum := s.scratch.vector(0)
	t.kernels.convolve(sum, t.terms.vectors[first:k+1], p.factor[:])
	return sum
}

// addShift adds the share of a moving frequency in term k+1 to base, and returns where that sum is.
func (s *Stepper) addShift(next, base State, p *varyingPart, k int, scale, negligible float64) State {
	src := s.convolved(p, k, negligible)
	if &src[0] == &s.zero[0] {
		return base
	}
	if p.frequencies == nil {
		p.frequencies = s.space.frequencies(p.operator)
	}
	s.taylorWork.kernels.advanceWave(p.frequencies, nil, nil, 0, next, base, src, src, s.moving, scale, 0)
	return next
}

// convolveGo sets dst to the sum of the terms, with the first weight for the last term, and so on.
func convolveGo(dst State, terms []State, weights []float64) {
	clear(dst)
	for i := range terms {
		floats.AddScaled(dst, weights[i], terms[len(terms)-1-i])
	}
}
