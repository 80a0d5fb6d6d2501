// Package objective defines what a search maximises: a function of a few
// expectation values of the final state. Each objective is one file.
package objective

import "github.com/casimir/casimir/sim/plant"

// Objective rates a state of the cavity and the qubit. More is better.
// Objectives are compared with ==, so a type that is one holds only scalars.
type Objective interface {
	// Observables lists the operators that the value depends on.
	Observables() []Observable
	// Value takes the mean of each observable, and sets its slope: a small
	// change of the means changes the value by Re Σ slopes[i]·Δmeans[i].
	Value(means, slopes []complex128) float64
}

// Observable is the operator Σ Weight(l)·|l⟩⟨l′|, summed over the basis, where
// l′ is l with Offset more photons. Offset is even and not negative.
type Observable struct {
	Offset int
	Weight func(l plant.Label) float64
}

// OrPhotons is o, or the photon number if o is nil.
func OrPhotons(o Objective) Objective {
	if o == nil {
		return Photons{}
	}
	return o
}
