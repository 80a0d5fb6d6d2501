package evolve

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/casimir/casimir/sim/internal/stretch"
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

// varyingPart is an operator that H has times a function of time.
type varyingPart struct {
	operator    plant.Hamiltonian
	width       float64
	frequencies []cell // the generator of a shift; made when first needed
}

// factor is the series of such a function, as far as it is known.
type factor struct {
	coefficients [mostTerms]float64
	orders       int // up to the last that is not 0
}

func (f *factor) set(order int, coefficient float64) {
	if f.coefficients[order] = coefficient; coefficient != 0 {
		f.orders = order + 1
	} else if order == 0 {
		f.orders = 0
	}
}

// taylor crosses a stretch in which a line moves, with a Taylor series in the variable of [stretch.Series].
func (s *Stepper) taylor(x State, part *stretch.Stretch, adjoint bool) {
	// The whole coupling goes into the vector that a coupling of 1 acts on, which saves a product.
	steady := part.Steady
	steady.Coupling = 1
	s.load(steady, true, adjoint)
	longest := max(taylorAngle, s.headroom) / (part.Width(s.basis) + s.system.loss().Fastest(s.basis))
	if s.edges = part.Edges(s.edges[:0], longest); adjoint {
		slices.Reverse(s.edges)
	}
	// What the series leave out tends to have one sign, so more than two share the tolerance.
	starts := s.edges[:len(s.edges)-1]
	for i, start := range starts {
		s.taylorStep(x, part, start, s.edges[i+1]-start, s.tolerance*min(1, 2/float64(len(starts))), mostHalvings)
	}
}

// taylorStep moves x by step, which is negative for a costate, in halves if need be.
// A strong pulse that dies quickly has harmonics far beyond the width of H.
func (s *Stepper) taylorStep(x State, part *stretch.Stretch, start, step, tolerance float64, halvings int) {
	s.expansion.Expand(part, start, step)
	if s.sumTaylor(x, part, step, tolerance) {
		return
	}
	if halvings == 0 { // Only numbers near to overflow get here, and they must not pass for an answer.
		floats.Scale(math.NaN(), x)
		return
	}
	copy(x, s.terms[0])
	s.taylorStep(x, part, start, step/2, tolerance/2, halvings-1)
	s.taylorStep(x, part, start+step/2, step/2, tolerance/2, halvings-1)
}

// sumTaylor adds terms until the last two are too small to matter. It reports false if there
// are too many, or if they are so large that rounding would show.
// If G has the series Σ Gᵢwⁱ, the terms of x follow from (k+1)·xₖ₊₁ = Span·(k·Rate·xₖ + Σ Gᵢxₖ₋ᵢ).
func (s *Stepper) sumTaylor(x State, part *stretch.Stretch, step, tolerance float64) bool {
	if len(s.terms) == 0 {
		s.terms = append(s.terms, s.newState())
	}
	copy(s.terms[0], x)
	// Errors count against the excited part, however small beside the vacuum.
	ground := s.space.ground()
	excited := norm(x[ground+2:])
	s.norms[0] = excited + math.Abs(x[ground]) + math.Abs(x[ground+1])
	small, fewest, shifts := tolerance*s.space.photonScale(excited), max(fewestTerms, int(part.Rate()*math.Abs(step))+1), part.Shifts()
	largest, adjoint := math.Exp(s.headroom)*s.norms[0], step < 0
	span, rate, t := math.Abs(s.expansion.Span), signed(s.expansion.Rate, adjoint), &s.term
	for k := 0; k < fewest || s.norms[k] > small || s.norms[k-1] > 4*small; k++ {
		if k == mostTerms || s.norms[k] > largest {
			return false
		}
		if k+1 == len(s.terms) {
			s.terms = append(s.terms, s.newState())
		}
		coupling, atom, cavity := s.expansion.Next()
		next, base, scale := s.terms[k+1], s.zero, span/float64(k+1)
		// These omissions add up over the terms, and touch the lowest levels, where errors count most.
		negligible := small / (100 * scale)
		if shifts {
			s.factors[1].set(k, atom)
			s.factors[2].set(k, cavity)
			base = s.addShift(next, base, &s.atom, s.convolved(&s.factors[1], s.atom.width, k, negligible), signed(scale, adjoint))
			base = s.addShift(next, base, &s.cavity, s.convolved(&s.factors[2], s.cavity.width, k, negligible), signed(scale, adjoint))
		}
		s.factors[0].set(k, coupling)
		t.dst, t.base, t.src, t.sum, t.scale, t.weight = next, base, s.terms[k], x, scale, 1
		t.shift = perBlock(rate*float64(k), rate*float64(k))
		t.coupled = s.convolved(&s.factors[0], s.coupling.width, k, negligible)
		s.norms[k+1] = math.Sqrt(s.steady.advance(t))
		if k < 2 || excited == 0 {
			excited = max(excited, s.norms[k+1])
			small = tolerance * s.space.photonScale(excited)
		}
	}
	return true
}

// convolved is what an operator of that width acts on for term k+1: Σ fᵢ·xₖ₋ᵢ.
// It leaves out the highest orders of the factor while they are negligible.
func (s *scratch) convolved(f *factor, width float64, k int, negligible float64) State {
	first := k + 1 - f.orders
	for first <= k && math.Abs(f.coefficients[k-first])*width*s.norms[first] <= negligible {
		first++
	}
	if first > k {
		return s.zero
	}
	s.kernels.convolve(s.spare[0], s.terms[first:k+1], f.coefficients[:])
	return s.spare[0]
}

// addShift adds a moving frequency's share of a term to base, and returns where that sum is.
func (s *Stepper) addShift(next, base State, p *varyingPart, src State, scale float64) State {
	if &src[0] == &s.zero[0] {
		return base
	}
	if p.frequencies == nil {
		p.frequencies = s.space.frequencies(p.operator)
	}
	s.term = term{dst: next, base: base, src: src, coupled: src, sum: s.moving, scale: scale}
	s.kernels.advanceWave(p.frequencies, nil, nil, 0, &s.term)
	return next
}

// convolveGo sets dst to the sum of the terms, with the first weight for the last term, and so on.
func convolveGo(dst State, terms []State, weights []float64) {
	clear(dst)
	for i := range terms {
		floats.AddScaled(dst, weights[i], terms[len(terms)-1-i])
	}
}
