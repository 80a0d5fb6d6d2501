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

// Targeted is an objective that aims at one state of the cavity.
type Targeted interface {
	Objective
	// TargetPhotons is the mean photon number that the target takes.
	TargetPhotons() float64
	// Target is the ideal that a state with these means comes nearest to, as an amplitude for each photon number.
	Target(means []complex128) []complex128
}

// TargetPhotons are those of o's target, or 0 if it has none.
func TargetPhotons(o Objective) float64 {
	if t, ok := o.(Targeted); ok {
		return t.TargetPhotons()
	}
	return 0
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
