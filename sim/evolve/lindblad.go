package evolve

import "github.com/casimir/casimir/sim/plant"

// rung holds what one level adds to the Lindblad generator. Every coefficient
// of element (m, n) is a sum or a product of those of rungs m and n. The
// assembly relies on this layout.
type rung struct {
	energy             cell    // the diagonal of H
	damping            cell    // half the rate of all jumps out of the level
	atomJump           cell    // root of the rate at which the atom's jump takes each block to the other
	sigmaZ             cell    // the dephasing operator, up to a sign per block
	hopBelow, hopAbove float64 // H(m, m−1) and H(m, m+1)
	fromBelow          float64 // root of the rate of jumps from level m−1
	fromAbove          float64 // root of the rate of jumps from level m+1
}

// lindblad is the generator −i[H,ρ] + Σ (LρL† − {L†L,ρ}/2) for a two-level qubit.
type lindblad struct {
	*blocks
	kernels kernels
	rungs   []rung
	hops    []float64 // to the next level, for a coupling of 1
	// The rungs' loss is loaded only when these change.
	lossy, adjoint bool
	// These multiply the commutator once its real and imaginary parts are swapped:
	// −i below the diagonal, and twice the real part of that on it.
	turns [2]cell
}

func (b *blocks) newGenerator() generator {
	if !b.basis.Chain() {
		return newLadder(b)
	}
	g := &lindblad{blocks: b, kernels: fastestKernels(), rungs: make([]rung, b.rows()), hops: make([]float64, b.rows())}
	g.turns = [2]cell{{1, -1, 1, -1}, {2, 0, 2, 0}}
	for m := range len(g.hops) - 1 {
		g.hops[m] = plant.Hop(b.label(0, m), b.label(0, m+1))
	}
	return g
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
		z := (leaving[0] - leaving[1]) / 2
		r.sigmaZ, leaving = perBlock(z, z), [2]float64{z, z}
	}
	for k := range r.damping {
		r.damping[k] += leaving[k/2] * leaving[k/2] / 2
	}
}

func (g *lindblad) load(h plant.Hamiltonian, lossy, adjoint bool) {
	if lossy != g.lossy || adjoint != g.adjoint {
		g.lossy, g.adjoint = lossy, adjoint
		clear(g.rungs)
		for _, jump := range g.loss.Jumps() {
			for m := 0; lossy && jump.Rate > 0 && m < len(g.rungs); m++ {
				g.rungs[m].add(jump, g.basis, m, adjoint)
			}
		}
	}
	h = h.Times(signed(1, adjoint))
	below := 0.0
	for m, hop := range g.hops {
		r := &g.rungs[m]
		r.energy = perBlock(h.Energy(plant.Label{Photons: m, Qubit: m & 1}), h.Energy(plant.Label{Photons: m, Qubit: ^m & 1}))
		r.hopBelow, r.hopAbove, below = below, h.Coupling*hop, h.Coupling*hop
	}
}

func (g *lindblad) advance(dst, base, src, coupled, sum State, scale, weight float64) float64 {
	return g.kernels.advanceBlocks(g.rungs, &g.turns, dst, base, src, coupled, sum, scale, weight)
}

func advanceBlocksGo(rungs []rung, turns *[2]cell, dst, base, src, coupled, sum State, scale, weight float64) (square float64) {
	for m := range rungs {
		// Where a row is missing its coefficients are 0, and this row stands in.
		row, below, above := cellAt(m, 0), cellAt(max(m-1, 0), 0), cellAt(min(m+1, len(rungs)-1), 0)
		r := &rungs[m]
		for n := range m + 1 {
			c, at := &rungs[n], lanes*n
			here, lower, upper := (*cell)(src[row+at:]), (*cell)(src[below+at-lanes:]), (*cell)(src[above+at+lanes:])
			left, right := (*cell)(coupled[row+at-lanes:]), (*cell)(coupled[row+at+lanes:])
			down, up := (*cell)(coupled[below+at:]), (*cell)(coupled[above+at:])
			hopBelow, hopRight, turn := r.hopBelow, c.hopAbove, &turns[0]
			if n == m { // two neighbours lie above the diagonal; they mirror the other two
				hopBelow, hopRight, turn = 0, 0, &turns[1]
			}
			var g cell
			for k, x := range here {
				g[k^1] += turn[k^1] * ((r.energy[k]-c.energy[k])*x + hopBelow*down[k] + r.hopAbove*up[k] - c.hopBelow*left[k] - hopRight*right[k])
				g[k] += (r.sigmaZ[k]*c.sigmaZ[k] - r.damping[k] - c.damping[k]) * x
				g[k^2] += r.atomJump[k]*c.atomJump[k]*x + // every jump changes the block
					r.fromBelow*c.fromBelow*lower[k] + r.fromAbove*c.fromAbove*upper[k]
			}
			square += addTerm(cellOf(dst, row+at), cellOf(base, row+at), cellOf(sum, row+at), &g, scale, weight)
		}
	}
	return square
}
