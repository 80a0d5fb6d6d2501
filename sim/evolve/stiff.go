package evolve

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/casimir/casimir/sim/plant"
)

const (
	// longestStiffSeries is the most decay times that one stiff series spans, in about 100,000 terms.
	longestStiffSeries = 1e8
	// stiffGrowth is the logarithm of the cancellation that it may suffer.
	stiffGrowth = 5
)

// decay applies the loss of an uncoupled stretch, without its H, which has that width.
func (s *Stepper) decay(x State, width, duration float64, adjoint bool) {
	decay := s.system.loss().Fastest(s.basis)
	if decay*duration < 1e-9 { // too short for the recurrence of the weights
		s.chebyshev(x, plant.Hamiltonian{}, duration, adjoint)
		return
	}
	// Jumps down a full ladder are far from a normal map, and act as if the rates filled a disc.
	// Stiff loss leaves no full ladder.
	if decay <= stiffRatio*width {
		width = decay / 2
	}
	s.stiffChebyshev(x, plant.Hamiltonian{}, duration, width, decay, adjoint)
}

// stiffChebyshev applies exp(G·duration) where loss is much faster than H, at a
// cost that grows only with the root of its rate. It expands along the real axis:
// with decay rates up to Γ, exp(Gt) = Σ (2 − δₖ₀) e^(−Γt/2) Iₖ(Γt/2) φₖ, where
// φₖ = Tₖ(1 + 2G/Γ) x. The slow motion sits at the very end of that interval,
// so the recurrence runs on the differences φₖ − φₖ₋₁ (Reinsch's form), which
// lose no digits there.
func (s *Stepper) stiffChebyshev(x State, h plant.Hamiltonian, duration, width, decay float64, adjoint bool) {
	decay *= 1.05 // keeps the fastest decay off the other end
	growth, span := growthAt(1, 2*width/decay), decay*duration/2
	repeats := stepsFor(span * max(2/longestStiffSeries, (math.Cosh(growth)-1)/stiffGrowth))
	s.tails = stiffWeights(s.tails[:0], span/repeats, growth, s.tolerance/repeats)
	s.load(h, true, adjoint)
	latest, difference, t := s.spare[0], s.spare[1], &s.term
	for ; repeats > 0; repeats-- {
		copy(latest, x)
		*t = term{dst: difference, base: s.zero, src: latest, coupled: latest, sum: x, scale: 2 / decay, weight: s.tails[1]}
		s.steady.advance(t)
		for _, weight := range s.tails[2:] {
			floats.Add(latest, difference)
			t.base, t.scale, t.weight = difference, 4/decay, weight
			s.steady.advance(t)
		}
	}
}

// stiffWeights appends the weight of each difference, which is the sum of the
// weights of φₖ and all later terms. Miller's recurrence gives the Iₖ(span).
func stiffWeights(tails []float64, span, growth, tolerance float64) []float64 {
	last := int(16*math.Sqrt(span)) + 30
	tails = append(tails, make([]float64, last+1)...)
	above, here, sum := 0.0, 1e-200, 0.0
	for k := last; k > 0; k-- {
		sum += 2 * here
		tails[k] = sum
		above, here = here, float64(2*k)/span*here+above
	}
	floats.Scale(1/(sum+here), tails)
	return trimmed(tails, growth, tolerance/10)
}
