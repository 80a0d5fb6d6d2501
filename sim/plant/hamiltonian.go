package plant

import "math"

// Hamiltonian holds the coefficients of
//
//	H = Cavity·a†a + Atom·b†b + (Anharmonicity/2)·b†b†bb + Coupling·(b + b†)(a + a†) + Offset
//
// where a lowers the cavity and b the qubit.
type Hamiltonian struct {
	Cavity, Atom, Anharmonicity, Coupling, Offset float64
}

// Plus is h + weight·v.
func (h Hamiltonian) Plus(weight float64, v Hamiltonian) Hamiltonian {
	return Hamiltonian{
		Cavity:        h.Cavity + weight*v.Cavity,
		Atom:          h.Atom + weight*v.Atom,
		Anharmonicity: h.Anharmonicity + weight*v.Anharmonicity,
		Coupling:      h.Coupling + weight*v.Coupling,
		Offset:        h.Offset + weight*v.Offset,
	}
}

// Times is weight·h.
func (h Hamiltonian) Times(weight float64) Hamiltonian { return Hamiltonian{}.Plus(weight, h) }

// Energy is ⟨l|H|l⟩.
func (h Hamiltonian) Energy(l Label) float64 {
	return h.Offset + h.Cavity*float64(l.Photons) + h.Atom*float64(l.Qubit) + h.Anharmonicity*float64(l.Qubit*(l.Qubit-1)/2)
}

// Hop is ⟨from|H|to⟩ for two different states and a Coupling of 1.
func Hop(from, to Label) float64 {
	photons, qubit := from.Photons-to.Photons, from.Qubit-to.Qubit
	if photons*photons != 1 || qubit*qubit != 1 {
		return 0
	}
	return math.Sqrt(float64(max(from.Photons, to.Photons) * max(from.Qubit, to.Qubit)))
}

// Spectrum encloses the eigenvalues of h, of either parity.
func (h Hamiltonian) Spectrum(b Basis) (low, high float64) {
	top, coupling := float64(b.Levels-1), math.Abs(h.Coupling)*b.dipole()
	hop := 2 * coupling * math.Sqrt(top)
	low, high = min(0, h.Cavity*top)-hop, max(0, h.Cavity*top)+hop
	if h.Cavity > 0 { // This is the ground energy of a displaced oscillator.
		low = max(low, -coupling*coupling/h.Cavity)
	}
	lowest, highest := h.Offset, h.Offset
	for qubit := 1; qubit < b.Qubit(); qubit++ {
		energy := h.Energy(Label{Qubit: qubit})
		lowest, highest = min(lowest, energy), max(highest, energy)
	}
	return low + lowest, high + highest
}

// dipole bounds the norm of b + b†.
func (b Basis) dipole() float64 {
	if b.Chain() {
		return 1
	}
	return math.Sqrt(float64(b.Qubit()-1)) + math.Sqrt(float64(b.Qubit()-2))
}

// Width bounds the frequencies at which anything moves under h.
func (h Hamiltonian) Width(b Basis) float64 {
	low, high := h.Spectrum(b)
	return high - low
}
