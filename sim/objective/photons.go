package objective

import "github.com/casimir/casimir/sim/plant"

// Photons is the mean photon number ⟨a†a⟩.
type Photons struct{}

var number = Observable{Weight: func(l plant.Label) float64 { return float64(l.Photons) }}

// Observables is a†a.
func (Photons) Observables() []Observable { return []Observable{number} }

// Value is its mean.
func (Photons) Value(means, slopes []complex128) float64 {
	slopes[0] = 1
	return real(means[0])
}
