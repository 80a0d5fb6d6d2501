package plant

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"
)

func TestLabelsAndIndicesAgree(t *testing.T) {
	b := Basis{Levels: 5}
	for parity := range 2 {
		for i := range b.Size() {
			if l := b.Label(parity, i); b.Index(l) != i || l.Parity() != parity || !b.Holds(l) {
				t.Errorf("state %d of parity %d is %+v", i, parity, l)
			}
		}
	}
}

func eigenvalues(h Hamiltonian, b Basis, parity int) []float64 {
	matrix := mat.NewSymDense(b.Size(), nil)
	for i := range b.Size() {
		matrix.SetSym(i, i, h.Energy(b.Label(parity, i)))
		for j := range i {
			matrix.SetSym(i, j, h.Coupling*Hop(b.Label(parity, i), b.Label(parity, j)))
		}
	}
	var eigen mat.EigenSym
	eigen.Factorize(matrix, false)
	return eigen.Values(nil)
}

func TestWithoutAnAtomTheCavityIsADisplacedOscillator(t *testing.T) {
	const g = 0.4
	for n, energy := range eigenvalues(Hamiltonian{Cavity: 1, Coupling: g}, Basis{Levels: 30}, 1)[:5] {
		if want := float64(n) - g*g; math.Abs(energy-want) > 1e-12 {
			t.Errorf("level %d has the energy %g, want %g", n, energy, want)
		}
	}
}

func TestSpectrumEnclosesTheEigenvalues(t *testing.T) {
	b := Basis{Levels: 9}
	for _, h := range []Hamiltonian{{Cavity: 1, Atom: 2, Coupling: 0.7}, {Cavity: -1, Atom: -3, Coupling: -2, Offset: 5}} {
		low, high := h.Spectrum(b)
		for parity := range 2 {
			if e := eigenvalues(h, b, parity); e[0] < low || e[len(e)-1] > high {
				t.Errorf("%+v: eigenvalues from %g to %g, outside %g to %g", h, e[0], e[len(e)-1], low, high)
			}
		}
	}
}
