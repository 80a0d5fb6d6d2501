package evolve

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// blocks stores ρ as its two parity blocks. In block p, level m holds m photons
// and the atom is excited for odd m + p. Both blocks are Hermitian, so only the
// lower triangle is kept, row by row, with the blocks side by side in each cell.
// One empty cell at either end lets the kernels read neighbours without tests.
type blocks struct {
	roots []float64
	loss  Loss
}

// cell is one matrix element: real and imaginary part in block 0, then in block 1.
type cell = [lanes]float64

const lanes = 4

// cellAt is the index in a State of element (m, n), for n ≤ m.
func cellAt(m, n int) int { return lanes * (1 + m*(m+1)/2 + n) }

func blocksSize(levels int) int { return cellAt(levels, 0) + lanes }

func (b blocks) levels() int { return len(b.roots) - 1 }

func (b blocks) size() int { return blocksSize(b.levels()) }

func (blocks) ground() int { return cellAt(0, 0) }

// photonScale is the square, because the norm of a weakly excited ρ is that of
// its coherences with the vacuum, and the populations are their squares.
func (blocks) photonScale(excited float64) float64 { return excited * min(excited, 1) }

func (blocks) population(x State, m int, excited bool) float64 {
	if excited == (m%2 == 1) {
		return x[cellAt(m, m)]
	}
	return x[cellAt(m, m)+2]
}

func (blocks) element(x State, m, n int) complex128 {
	c := x[cellAt(m, n):]
	return complex(c[0]+c[2], c[1]+c[3])
}

// rotate goes along each diagonal, where the phase depends only on whether m is odd.
func (b blocks) rotate(x State, h hamiltonian, duration float64) {
	turn, cavity, atom := complex(1, 0), phase(h.cavity*duration), phase(h.atom*duration)
	for offset := 1; offset < b.levels(); offset++ {
		turn *= cavity
		first, second := turn, turn // of the two blocks
		if offset%2 == 1 {
			first, second = turn*atom, turn*conj(atom)
		}
		for m := offset; m < b.levels(); m++ {
			c := (*cell)(x[cellAt(m, m-offset):])
			y, z := complex(c[0], c[1])*first, complex(c[2], c[3])*second
			*c = cell{real(y), imag(y), real(z), imag(z)}
			first, second = second, first
		}
	}
}

// costate is the operator n̂.
func (b blocks) costate(c, _ State, _ float64) {
	clear(c)
	for m := range b.levels() {
		c[cellAt(m, m)], c[cellAt(m, m)+2] = float64(m), float64(m)
	}
}

// score is Tr(c·x). Each cell below the diagonal stands for its mirror image too.
func (b blocks) score(c, x State) float64 {
	trace := 2 * floats.Dot(c, x)
	for m := range b.levels() {
		i := cellAt(m, m)
		trace -= c[i]*x[i] + c[i+2]*x[i+2]
	}
	return trace
}

func (b blocks) change(c, _, dx State) float64 { return b.score(c, dx) }

// rung holds what one level adds to the Lindblad generator. Every coefficient
// of element (m, n) is a sum or a product of those of rungs m and n. The
// assembly kernel relies on this layout.
type rung struct {
	energy             cell    // the diagonal of H
	damping            cell    // half the rate of all jumps out of the level
	atomJump           cell    // root of the rate at which the atom's jump takes each block to the other
	hopBelow, hopAbove float64 // H(m, m−1) and H(m, m+1)
	fromBelow          float64 // root of the rate of jumps from level m−1
	fromAbove          float64 // root of the rate of jumps from level m+1
	sigmaZ             float64 // the dephasing operator, up to a sign per block
}

// lindblad is the generator −i[H,ρ] + Σ (LρL† − {L†L,ρ}/2).
type lindblad struct {
	blocks
	rungs []rung
}

func (b blocks) newGenerator() generator { return &lindblad{b, make([]rung, b.levels())} }

func (g *lindblad) load(h hamiltonian, lossWeight float64, adjoint bool) {
	h = h.times(signed(1, adjoint))
	kappa, dephasing := lossWeight*g.loss.CavityDecay, lossWeight*g.loss.Dephasing
	down, up, decay := kappa*(1+g.loss.ThermalPhotons), kappa*g.loss.ThermalPhotons, lossWeight*g.loss.AtomDecay
	fromBelow, fromAbove := math.Sqrt(up), math.Sqrt(down)
	ifGround, ifExcited := 0.0, math.Sqrt(decay)
	if adjoint { // L†OL runs every jump the other way
		fromBelow, fromAbove, ifGround, ifExcited = fromAbove, fromBelow, ifExcited, ifGround
	}
	sigmaZ := math.Sqrt(dephasing / 2)
	for m := range g.rungs {
		r, below, above := &g.rungs[m], g.roots[m], g.roots[m+1]
		energy := h.cavity * float64(m)
		damping := (down*below*below+up*above*above)/2 + dephasing/4
		r.energy = perBlock(m, energy, energy+h.atom)
		r.damping = perBlock(m, damping, damping+decay/2)
		r.atomJump = perBlock(m, ifGround, ifExcited)
		r.hopBelow, r.hopAbove = h.coupling*below, h.coupling*above
		r.fromBelow, r.fromAbove = fromBelow*below, fromAbove*above
		r.sigmaZ, sigmaZ = sigmaZ, -sigmaZ
	}
}

// perBlock spreads a value that depends on the atom's state over a cell of level m.
func perBlock(m int, ground, excited float64) cell {
	if m%2 == 1 {
		return cell{excited, excited, ground, ground}
	}
	return cell{ground, ground, excited, excited}
}

func (g *lindblad) advance(dst, src, coupled, sum State, weight float64) {
	n := g.size() // the kernels check no bounds
	advanceBlocks(g.rungs, dst[:n], src[:n], coupled[:n], sum[:n], weight)
}

// advanceBlocksGo is the reference for the assembly kernel, and its stand-in.
func advanceBlocksGo(rungs []rung, dst, src, coupled, sum State, weight float64) {
	for m := range rungs {
		// Where a row is missing its coefficients are 0, and this row stands in.
		row, below, above := cellAt(m, 0), cellAt(max(m-1, 0), 0), cellAt(min(m+1, len(rungs)-1), 0)
		r := &rungs[m]
		for n := range m + 1 {
			c, at := &rungs[n], lanes*n
			here, lower, upper := (*cell)(src[row+at:]), (*cell)(src[below+at-lanes:]), (*cell)(src[above+at+lanes:])
			left, right := (*cell)(coupled[row+at-lanes:]), (*cell)(coupled[row+at+lanes:])
			down, up := (*cell)(coupled[below+at:]), (*cell)(coupled[above+at:])
			hopBelow, hopRight, toRe, toIm := r.hopBelow, c.hopAbove, 1.0, -1.0
			if n == m { // two neighbours lie above the diagonal; they mirror the other two
				hopBelow, hopRight, toRe, toIm = 0, 0, 2, 0
			}
			var commutator, rest cell
			for k, x := range here {
				commutator[k] = (r.energy[k]-c.energy[k])*x + hopBelow*down[k] + r.hopAbove*up[k] - c.hopBelow*left[k] - hopRight*right[k]
				rest[k] += (r.sigmaZ*c.sigmaZ - r.damping[k] - c.damping[k]) * x
				rest[k^2] += r.atomJump[k]*c.atomJump[k]*x + // every jump changes the block
					r.fromBelow*c.fromBelow*lower[k] + r.fromAbove*c.fromAbove*upper[k]
			}
			out, total := (*cell)(dst[row+at:]), (*cell)(sum[row+at:])
			for k := 0; k < lanes; k += 2 {
				out[k] += rest[k] + toRe*commutator[k+1]
				out[k+1] += rest[k+1] + toIm*commutator[k]
				total[k] += weight * out[k]
				total[k+1] += weight * out[k+1]
			}
		}
	}
}
