package evolve

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/casimir/casimir/sim/plant"
)

const (
	// longestSeries is the most radians that one Chebyshev series spans.
	longestSeries = 400
	// Loss is stiff if it is this many times as fast as both H and the step.
	stiffRatio = 8
	// The qubit's own loss is stiff sooner, since its few levels keep it near to a normal map.
	qubitStiffRatio = 2
)

// chebyshev applies exp(G·duration) for a constant generator. With G's
// frequencies within ±W, exp(Gt) = Σ (2 − δₖ₀) Jₖ(Wt) φₖ, where φₖ₊₁ = 2(G/W)φₖ + φₖ₋₁
// (Tal-Ezer and Kosloff's expansion). Loss moves the spectrum off the imaginary
// axis, so that the φₖ grow: it needs shorter series and more terms.
func (s *Stepper) chebyshev(x State, h plant.Hamiltonian, duration float64, adjoint bool) {
	decay := s.system.loss().Fastest(s.basis)
	low, high := s.space.spectrum(h)
	slower := s.system.loss().CavityRate(s.basis)
	if (decay > stiffRatio*(high-low) || decay-2*slower > qubitStiffRatio*(high-low+2*slower)) && decay*duration > stiffRatio {
		s.stiffChebyshev(x, h, duration, high-low, decay, adjoint)
		return
	}
	width, growth := max(high-low, decay), 0.0
	if s.system.Mixed() {
		// The cavity's fastest decay is of populations, which its frequency does not turn.
		// The coherences that it turns fastest decay half as fast at most.
		turning := math.Abs(h.Cavity) * float64(s.basis.Levels-1)
		growth = max(growthAt(1, (decay-slower)/width), growthAt(1-turning/width, decay/width))
	} else {
		width /= 2
		h.Offset -= (low + high) / 2
		defer s.space.rotate(x, plant.Hamiltonian{Offset: (low + high) / 2}, signed(duration, adjoint))
	}
	angle := width * duration
	if angle == 0 {
		return
	}
	repeats := stepsFor(angle * max(1.0/longestSeries, growth/s.headroom))
	weights := s.series.weights(angle/repeats, growth, s.tolerance/repeats)
	s.load(h, true, adjoint)
	for ; repeats > 0; repeats-- {
		s.sumSeries(x, 2/width, weights)
	}
}

// growthAt is the logarithm of the factor by which each Chebyshev polynomial exceeds
// the one before at x + iy: the size of the Bernstein ellipse through that point.
func growthAt(x, y float64) float64 {
	return math.Acosh(max(1, (math.Hypot(x-1, y)+math.Hypot(x+1, y))/2))
}

func (s *Stepper) sumSeries(x State, scale float64, weights []float64) {
	older, newer, t := s.spare[0], s.spare[1], &s.term
	copy(older, x)
	floats.Scale(weights[0], x)
	*t = term{dst: newer, base: s.zero, src: older, coupled: older, sum: x, scale: scale / 2, weight: weights[1]}
	s.steady.advance(t)
	for _, weight := range weights[2:] {
		t.dst, t.base, t.src, t.coupled, t.scale, t.weight = older, older, newer, newer, scale, weight
		s.steady.advance(t)
		older, newer = newer, older
	}
}

// besselSeries computes the weights of a Chebyshev series, and remembers the last.
type besselSeries struct {
	key    [3]float64
	values []float64
}

// weights returns (2 − δₖ₀) Jₖ(angle), for as long as that times exp(k·growth) matters.
func (b *besselSeries) weights(angle, growth, tolerance float64) []float64 {
	if key := [3]float64{angle, growth, tolerance}; key != b.key {
		b.key = key
		reach := angle * math.Exp(growth)
		b.values = bessel(b.values[:0], angle, int(reach+14*math.Cbrt(reach))+12)
		// Over a short time the photon number is of the order of angle², and needs its own digits.
		b.values = trimmed(b.values, growth, tolerance/10*min(1, angle*angle))
	}
	return b.values
}

// trimmed drops the last weights while they stay small even times exp(k·growth). It keeps three.
func trimmed(weights []float64, growth, small float64) []float64 {
	last, shrink := len(weights)-1, math.Exp(-growth)
	for size := math.Exp(growth * float64(last)); last > 2 && math.Abs(weights[last])*size < small; last-- {
		size *= shrink
	}
	return weights[:last+1]
}

// bessel appends (2 − δₖ₀) Jₖ(x) for k up to last, where it must be negligible.
// It is Miller's downward recurrence, normalised by J₀ + 2J₂ + 2J₄ + … = 1.
func bessel(values []float64, x float64, last int) []float64 {
	if x < 1e-20 {
		return append(values, 1, x, x*x/4)
	}
	values = append(values, make([]float64, last+1)...)
	above, here, step := 0.0, 1e-280, 2/x
	for k := last; k > 0; k-- {
		values[k] = 2 * here
		above, here = here, float64(k)*step*here-above
	}
	values[0] = here
	sum := 0.0
	for k := last &^ 1; k >= 0; k -= 2 {
		sum += values[k]
	}
	floats.Scale(1/sum, values)
	return values
}
