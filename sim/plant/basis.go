package plant

import "math"

// Label names a state of the uncoupled cavity and qubit.
type Label struct {
	Photons int
	Qubit   int // 0 is the ground state
}

// Parity is 0 for an even number of excitations and 1 for an odd one.
func (l Label) Parity() int { return (l.Photons + l.Qubit) & 1 }

// Basis is the states that a solver keeps. Those of one parity are ordered by
// their photons, so more cavity levels only append to the list.
type Basis struct {
	Levels int // of the cavity
}

// Size is the number of states of each parity.
func (b Basis) Size() int { return b.Levels }

// Label names the state of that parity at index.
func (b Basis) Label(parity, index int) Label {
	return Label{Photons: index, Qubit: (index + parity) & 1}
}

// Index is the place of l among the states of its parity.
func (b Basis) Index(l Label) int { return l.Photons }

// Holds reports whether l is one of the states.
func (b Basis) Holds(l Label) bool {
	return l.Photons >= 0 && l.Photons < b.Levels && l.Qubit >= 0 && l.Qubit < 2
}

// Thermal is the probability of each cavity level in a thermal state with that mean photon number.
func (b Basis) Thermal(photons float64) []float64 {
	probabilities, ratio := make([]float64, b.Levels), photons/(1+photons)
	for m := range probabilities {
		probabilities[m] = math.Pow(ratio, float64(m)) / (1 + photons)
	}
	return probabilities
}
