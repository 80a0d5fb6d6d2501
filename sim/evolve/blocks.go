package evolve

import (
	"math/cmplx"

	"gonum.org/v1/gonum/floats"

	"github.com/casimir/casimir/sim/objective"
	"github.com/casimir/casimir/sim/plant"
)

// blocks stores ρ as its two parity blocks. Both are Hermitian, so only the
// lower triangle is kept, row by row, with the blocks side by side in each cell.
// One empty cell at either end lets the kernels read neighbours without tests.
type blocks struct {
	basis plant.Basis
	loss  plant.Loss
}

// cell is one matrix element: real and imaginary part in block 0, then in block 1.
type cell = [lanes]float64

const lanes = 4

// cellAt is the index in a State of element (m, n), for n ≤ m.
func cellAt(m, n int) int { return lanes * (1 + m*(m+1)/2 + n) }

func blocksSize(rows int) int { return cellAt(rows, 0) + lanes }

func (b blocks) size() int { return blocksSize(b.basis.Size()) }

func (blocks) ground() int { return cellAt(0, 0) }

// photonScale is the square, because the norm of a weakly excited ρ is that of
// its coherences with the vacuum, and the populations are their squares.
func (blocks) photonScale(excited float64) float64 { return excited * min(excited, 1) }

func (b blocks) spectrum(h plant.Hamiltonian) (low, high float64) { return h.Spectrum(b.basis) }

func (b blocks) probability(x State, m int) (sum float64) {
	for i := m * b.basis.Stride(); i < (m+1)*b.basis.Stride(); i++ {
		sum += x[cellAt(i, i)] + x[cellAt(i, i)+2]
	}
	return sum
}

func (blocks) element(x State, parity, row, column int) complex128 {
	return amplitude(x[cellAt(row, column):], parity)
}

// rotate is for a two-level qubit. It goes along each diagonal, where the phase depends only on whether m is odd.
func (b blocks) rotate(x State, h plant.Hamiltonian, duration float64) {
	turn, cavity, atom := complex(1, 0), phase(h.Cavity*duration), phase(h.Atom*duration)
	for offset := 1; offset < b.basis.Size(); offset++ {
		turn *= cavity
		first, second := turn, turn // of the two blocks
		if offset%2 == 1 {
			first, second = turn*atom, turn*cmplx.Conj(atom)
		}
		for m := offset; m < b.basis.Size(); m++ {
			c := (*cell)(x[cellAt(m, m-offset):])
			y, z := complex(c[0], c[1])*first, complex(c[2], c[3])*second
			*c = cell{real(y), imag(y), real(z), imag(z)}
			first, second = second, first
		}
	}
}

// costate is the gradient itself.
func (blocks) costate(c, _ State, g *objective.Gradient) {
	g.Elements(func(parity, row, column int, element complex128) {
		if row >= column {
			cell := c[cellAt(row, column):]
			setAmplitude(cell, parity, amplitude(cell, parity)+element)
		}
	})
}

// score is Tr(c·x). Each cell below the diagonal stands for its mirror image too.
func (b blocks) score(c, x State) float64 {
	trace := 2 * floats.Dot(c, x)
	for m := range b.basis.Size() {
		i := cellAt(m, m)
		trace -= c[i]*x[i] + c[i+2]*x[i+2]
	}
	return trace
}

func (b blocks) change(c, _, dx State) float64 { return b.score(c, dx) }
