package objective

import (
	"math"
	"math/cmplx"

	"github.com/casimir/casimir/sim/plant"
)

// Squeezing is how far the least variance of a quadrature lies below the
// vacuum's, in dB: −10·log₁₀(1 + 2⟨a†a⟩ − 2|⟨a²⟩|). Parity keeps ⟨a⟩ at 0.
type Squeezing struct{}

// Observables are a†a and a².
func (Squeezing) Observables() []Observable {
	pair := func(l plant.Label) float64 { return math.Sqrt(float64((l.Photons + 1) * (l.Photons + 2))) }
	return []Observable{number, {Offset: 2, Weight: pair}}
}

// Value is the squeezing in dB.
func (Squeezing) Value(means, slopes []complex128) float64 {
	const decibel = 10 / math.Ln10
	// Rounding could take the variance of a state that is squeezed beyond all reason to 0.
	excess := max(2*(real(means[0])-cmplx.Abs(means[1])), 1e-9-1)
	slope := 2 * decibel / (1 + excess)
	slopes[0], slopes[1] = complex(-slope, 0), cmplx.Rect(slope, -cmplx.Phase(means[1]))
	return 0 - decibel*math.Log1p(excess)
}

// TargetPhotons is 0, since some squeezing takes next to none.
func (Squeezing) TargetPhotons() float64 { return 0 }

// Target is the squeezed vacuum with the same least variance, along the same quadrature.
func (s Squeezing) Target(means []complex128) []complex128 {
	const negligible = 1e-9
	r := max(s.Value(means, make([]complex128, 2)), 0) * math.Ln10 / 20
	amplitudes := []complex128{complex(1/math.Sqrt(math.Cosh(r)), 0)}
	for m := 0.0; cmplx.Abs(amplitudes[int(m)]) > negligible; m += 2 {
		ratio := cmplx.Rect(math.Tanh(r)*math.Sqrt((m+1)/(m+2)), cmplx.Phase(means[1]))
		amplitudes = append(amplitudes, 0, ratio*amplitudes[int(m)])
	}
	return amplitudes
}
