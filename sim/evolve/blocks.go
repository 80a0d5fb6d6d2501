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
	basis  plant.Basis
	loss   plant.Loss
	phases [][2]complex128 // scratch, for each row and block
}

func newBlocks(basis plant.Basis, loss plant.Loss) *blocks {
	b := &blocks{basis: basis, loss: loss}
	b.phases = make([][2]complex128, b.rows())
	return b
}

// period is the number of places, in both blocks together, for each number of photons. For a ladder
// it is odd, so the states alternate between the blocks, and each operator moves every state equally far.
func (b *blocks) period() int {
	if b.basis.Chain() {
		return 2
	}
	return b.basis.QubitLevels | 1
}

func (b *blocks) rows() int { return (b.basis.Levels*b.period() + 1) / 2 }

// row is that of l in the block of its parity.
func (b *blocks) row(l plant.Label) int { return (l.Photons*b.period() + l.Qubit) / 2 }

// label is the inverse of row. The basis need not hold the state.
func (b *blocks) label(parity, row int) plant.Label {
	if b.basis.Chain() {
		return b.basis.Label(parity, row)
	}
	return plant.Label{Photons: (2*row + parity) / b.period(), Qubit: (2*row + parity) % b.period()}
}

// at is the index in a State of the element between two states of one parity, the later one first.
func (b *blocks) at(row, column plant.Label) int {
	return cellAt(b.row(row), b.row(column)) + 2*row.Parity()
}

// cellAt is the index in a State of element (m, n), for n ≤ m.
func cellAt(m, n int) int { return lanes * (1 + m*(m+1)/2 + n) }

func (b *blocks) size() int { return cellAt(b.rows(), 0) + lanes }

func (*blocks) ground() int { return cellAt(0, 0) }

// photonScale is the square, because the norm of a weakly excited ρ is that of
// its coherences with the vacuum, and the populations are their squares.
func (*blocks) photonScale(excited float64) float64 { return excited * min(excited, 1) }

func (b *blocks) spectrum(h plant.Hamiltonian) (low, high float64) { return h.Spectrum(b.basis) }

func (b *blocks) probability(x State, m int) (sum float64) {
	for place := m * b.period(); place < (m+1)*b.period(); place++ {
		sum += x[cellAt(place/2, place/2)+place%2*2]
	}
	return sum
}

func (b *blocks) photons(x State) (sum float64) {
	for m := 1; m < b.basis.Levels; m++ {
		sum += float64(m) * b.probability(x, m)
	}
	return sum
}

func (b *blocks) element(x State, parity, row, column int) complex128 {
	l := b.basis.Label(parity, row)
	if !b.basis.Holds(l) {
		return 0
	}
	return amplitude(x[b.at(l, b.basis.Label(parity, column)):], 0)
}

// embed copies x, which has fewer levels, into y.
func (b *blocks) embed(y, x State, from plant.Basis) {
	old := blocks{basis: from}
	if old.period() == b.period() {
		copy(y, x)
		return
	}
	for parity := range 2 {
		for r := range old.rows() {
			for c := range r + 1 {
				if row, column := old.label(parity, r), old.label(parity, c); from.Holds(row) && from.Holds(column) {
					setAmplitude(y[b.at(row, column):], 0, amplitude(x[cellAt(r, c):], parity))
				}
			}
		}
	}
}

func (b *blocks) frequencies(h plant.Hamiltonian) []cell {
	energies, cells := make([][2]float64, b.rows()), make([]cell, 1, b.size()/lanes)
	for r := range energies {
		energies[r] = [2]float64{h.Energy(b.label(0, r)), h.Energy(b.label(1, r))}
		for _, column := range energies[:r+1] {
			cells = append(cells, timesMinusI(energies[r][0]-column[0], energies[r][1]-column[1]))
		}
	}
	return cells
}

func (b *blocks) rotate(x State, h plant.Hamiltonian, duration float64) {
	photon := phase(h.Cavity * duration)
	for qubit := range b.basis.Qubit() {
		turn := phase(h.Energy(plant.Label{Qubit: qubit}) * duration)
		for l := (plant.Label{Qubit: qubit}); l.Photons < b.basis.Levels; l.Photons++ {
			b.phases[b.row(l)][l.Parity()], turn = turn, turn*photon
		}
	}
	for r, row := range b.phases {
		cells := asCells(x[cellAt(r, 0):])
		for i, column := range b.phases[:r] {
			c := &cells[i]
			y, z := complex(c[0], c[1])*(row[0]*cmplx.Conj(column[0])), complex(c[2], c[3])*(row[1]*cmplx.Conj(column[1]))
			c[0], c[1], c[2], c[3] = real(y), imag(y), real(z), imag(z)
		}
	}
}

// costate is the gradient itself.
func (b *blocks) costate(c, _ State, g *objective.Gradient) {
	g.Elements(func(parity, row, column int, element complex128) {
		if row >= column {
			z := c[b.at(b.basis.Label(parity, row), b.basis.Label(parity, column)):]
			setAmplitude(z, 0, amplitude(z, 0)+element)
		}
	})
}

// score is Tr(c·x). Each cell below the diagonal stands for its mirror image too.
func (b *blocks) score(c, x State) float64 {
	trace := 2 * floats.Dot(c, x)
	for m := range b.rows() {
		i := cellAt(m, m)
		trace -= c[i]*x[i] + c[i+2]*x[i+2]
	}
	return trace
}

func (b *blocks) change(c, _, dx State) float64 { return b.score(c, dx) }
