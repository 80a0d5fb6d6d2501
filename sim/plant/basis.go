package plant

import "math"

// Label names a state of the uncoupled cavity and qubit.
type Label struct {
	Photons int
	Qubit   int // 0 is the ground state
}

// Parity is 0 for an even number of excitations and 1 for an odd one.
func (l Label) Parity() int { return (l.Photons + l.Qubit) & 1 }

// Neighbours are the states that the coupling joins l to. Not all need exist.
func (l Label) Neighbours() [4]Label {
	m, q := l.Photons, l.Qubit
	return [4]Label{{m - 1, q - 1}, {m - 1, q + 1}, {m + 1, q - 1}, {m + 1, q + 1}}
}

// Basis is the states that a solver keeps. Those of one parity are ordered by
// their photons, so more cavity levels only append to the list.
//
// Each number of photons has the same number of places in that list. With an odd
// number of qubit levels some places therefore name a state that is not held.
type Basis struct {
	Levels      int // of the cavity
	QubitLevels int // 0 stands for 2
}

// Qubit is the number of qubit levels.
func (b Basis) Qubit() int { return max(b.QubitLevels, 2) }

// Chain reports whether the qubit has two levels. Each state then has one
// neighbour on either side in its list, which the fast kernels rely on.
func (b Basis) Chain() bool { return b.QubitLevels <= 2 }

// Stride is the number of places for each number of photons.
func (b Basis) Stride() int { return (b.Qubit() + 1) / 2 }

// Size is the number of places of each parity.
func (b Basis) Size() int { return b.Levels * b.Stride() }

// Label names the state of that parity at index.
func (b Basis) Label(parity, index int) Label {
	photons, pair := index, 0
	if !b.Chain() {
		photons, pair = index/b.Stride(), index%b.Stride()
	}
	return Label{photons, 2*pair + (photons+parity)&1}
}

// Index is the place of l among the states of its parity.
func (b Basis) Index(l Label) int { return l.Photons*b.Stride() + l.Qubit/2 }

// Holds reports whether l is one of the states.
func (b Basis) Holds(l Label) bool {
	return l.Photons >= 0 && l.Photons < b.Levels && l.Qubit >= 0 && l.Qubit < b.Qubit()
}

// Thermal is the probability of each cavity level in a thermal state with that mean photon number.
func (b Basis) Thermal(photons float64) []float64 {
	probabilities, ratio := make([]float64, b.Levels), photons/(1+photons)
	for m := range probabilities {
		probabilities[m] = math.Pow(ratio, float64(m)) / (1 + photons)
	}
	return probabilities
}
