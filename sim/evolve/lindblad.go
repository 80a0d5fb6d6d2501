package evolve

import (
	"math"

	"github.com/casimir/casimir/sim/plant"
)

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

// lindblad is the generator −i[H,ρ] + Σ (LρL† − {L†L,ρ}/2) for a two-level qubit.
type lindblad struct {
	blocks
	units [2][]rung // for a coupling and a weight of the loss of 1: forward, then adjoint
	rungs []rung
}

func (b blocks) newGenerator() generator {
	if !b.basis.Chain() {
		return newLadderLindblad(b.basis, b.loss)
	}
	return &lindblad{b, [2][]rung{b.unitRungs(false), b.unitRungs(true)}, make([]rung, b.basis.Size())}
}

func (b blocks) unitRungs(adjoint bool) []rung {
	rungs, below := make([]rung, b.basis.Size()), 0.0
	for m, hop := range chainHops(b.basis) {
		rungs[m].hopBelow, rungs[m].hopAbove, below = below, hop, hop
		for _, jump := range b.loss.Jumps() {
			rungs[m].add(jump, b.basis, m, adjoint)
		}
	}
	return rungs
}

// add enters one jump operator in the rung of level m.
func (r *rung) add(jump plant.Jump, basis plant.Basis, m int, adjoint bool) {
	var leaving, arriving [2]float64 // amplitudes, by block
	incoming := jump.Adjoint()
	if adjoint { // L†OL runs every jump the other way.
		incoming = jump
	}
	for parity := range 2 {
		if to, amplitude := jump.Apply(basis.Label(parity, m)); basis.Holds(to) {
			leaving[parity] = amplitude
		}
		if from, amplitude := incoming.Apply(basis.Label(parity, m)); basis.Holds(from) {
			arriving[parity] = amplitude
		}
	}
	switch incoming.Change.Photons {
	case -1:
		r.fromBelow = arriving[0]
	case 1:
		r.fromAbove = arriving[0]
	default:
		if jump.Change.Qubit != 0 {
			r.atomJump = perBlock(arriving[1], arriving[0]) // The kernel indexes it by the block that is left.
			break
		}
		// A constant added to a Hermitian jump changes nothing, and this one makes the blocks differ only in sign.
		r.sigmaZ = (leaving[0] - leaving[1]) / 2
		leaving = [2]float64{r.sigmaZ, r.sigmaZ}
	}
	for k := range r.damping {
		r.damping[k] += leaving[k/2] * leaving[k/2] / 2
	}
}

func perBlock(even, odd float64) cell { return cell{even, even, odd, odd} }

func (g *lindblad) load(h plant.Hamiltonian, lossWeight float64, adjoint bool) {
	units, root := g.units[0], math.Sqrt(lossWeight)
	if adjoint {
		units, h = g.units[1], h.Times(-1)
	}
	for m := range g.rungs {
		r, u := &g.rungs[m], &units[m]
		r.energy = perBlock(h.Energy(g.basis.Label(0, m)), h.Energy(g.basis.Label(1, m)))
		r.damping = perBlock(lossWeight*u.damping[0], lossWeight*u.damping[2])
		r.atomJump = perBlock(root*u.atomJump[0], root*u.atomJump[2])
		r.hopBelow, r.hopAbove = h.Coupling*u.hopBelow, h.Coupling*u.hopAbove
		r.fromBelow, r.fromAbove, r.sigmaZ = root*u.fromBelow, root*u.fromAbove, root*u.sigmaZ
	}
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
