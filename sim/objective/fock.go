package objective

import "github.com/casimir/casimir/sim/plant"

// Fock is the probability of exactly Number photons.
type Fock struct{ Number int }

// Observables is the projector on that many photons.
func (f Fock) Observables() []Observable {
	return []Observable{{Weight: func(l plant.Label) float64 {
		if l.Photons == f.Number {
			return 1
		}
		return 0
	}}}
}

// Value is its mean.
func (Fock) Value(means, slopes []complex128) float64 {
	slopes[0] = 1
	return real(means[0])
}

// TargetPhotons is Number.
func (f Fock) TargetPhotons() float64 { return float64(f.Number) }

// Target is the Fock state.
func (f Fock) Target([]complex128) []complex128 { return append(make([]complex128, f.Number), 1) }
