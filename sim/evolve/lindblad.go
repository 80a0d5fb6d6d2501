package evolve

import (
	"math"

	"github.com/casimir/casimir/sim/plant"
)

// rung holds what one level adds to the Lindblad generator. Every coefficient
// of element (m, n) is a sum or a product of those of rungs m and n. The
// assembly relies on this layout.
type rung struct {
	energy  cell // the diagonal of −iH
	damping cell // half the rate of all jumps out of the level
	hop     cell // −iH(m, m+1)
	// The qubit's state repeats with every second row, so a column holds the whole of its products with an even and an odd one.
	rows [2]struct {
		decay    cell // the column's damping, less the product of the dephasing operators
		atomJump cell // the rate at which the atom's jump takes each block to the other
	}
	fromBelow float64    // root of the rate of jumps from level m−1
	fromAbove float64    // root of the rate of jumps from level m+1
	_         [2]float64 // keeps the next rung's cells within cache lines
}

// lindblad is the generator −i[H,ρ] + Σ (LρL† − {L†L,ρ}/2) for a two-level qubit.
type lindblad struct {
	*blocks
	kernels kernels
	rungs   []rung
	hops    []float64 // to the next level, for a coupling of 1
	// The rungs' loss is loaded only when these change.
	lossy, adjoint bool
}

// mirror adds its complex conjugate to half of the commutator on the diagonal.
var mirror = cell{2, 0, 2, 0}

func (b *blocks) newGenerator() generator {
	if !b.basis.Chain() {
		return newLadder(b)
	}
	g := &lindblad{blocks: b, kernels: fastestKernels(), rungs: make([]rung, b.rows()), hops: make([]float64, b.rows())}
	for m := range len(g.hops) - 1 {
		g.hops[m] = plant.Hop(b.label(0, m), b.label(0, m+1))
	}
	return g
}

// setLoss enters the Lindblad operators in the rung of level m, which holds zeros.
func (r *rung) setLoss(loss plant.Loss, m, levels int, adjoint bool) {
	down, up := loss.CavityDecay*(1+loss.ThermalPhotons), loss.CavityDecay*loss.ThermalPhotons
	below, above := float64(m), float64(m+1)
	if m+1 == levels {
		above = 0
	}
	// In the even block the qubit is excited at odd m. Dephasing is √(γ_φ/2)·σz.
	excited := [2]float64{float64(m & 1), float64(^m & 1)}
	leaving := down*below + up*above + loss.Dephasing/2
	r.damping = perBlock((leaving+loss.AtomDecay*excited[0])/2, (leaving+loss.AtomDecay*excited[1])/2)
	if adjoint { // L†OL runs every jump the other way.
		down, up, excited[0], excited[1] = up, down, excited[1], excited[0]
	}
	r.fromBelow, r.fromAbove = math.Sqrt(up*below), math.Sqrt(down*above)
	same, other := &r.rows[m&1], &r.rows[^m&1]
	same.atomJump = perBlock(loss.AtomDecay*excited[0], loss.AtomDecay*excited[1])
	for k, damping := range r.damping {
		same.decay[k], other.decay[k] = damping-loss.Dephasing/2, damping+loss.Dephasing/2
	}
}

func (g *lindblad) load(h plant.Hamiltonian, lossy, adjoint bool) {
	if lossy != g.lossy || adjoint != g.adjoint {
		g.lossy, g.adjoint = lossy, adjoint
		clear(g.rungs)
		for m := 0; lossy && m < len(g.rungs); m++ {
			g.rungs[m].setLoss(g.loss, m, len(g.rungs), adjoint)
		}
	}
	h = h.Times(signed(1, adjoint))
	for m, hop := range g.hops {
		r := &g.rungs[m]
		r.energy = timesMinusI(h.Energy(plant.Label{Photons: m, Qubit: m & 1}), h.Energy(plant.Label{Photons: m, Qubit: ^m & 1}))
		r.hop = timesMinusI(h.Coupling*hop, h.Coupling*hop)
	}
}

func (g *lindblad) advance(t *term) float64 {
	return g.kernels.advanceBlocks(g.rungs, &mirror, t)
}

func advanceBlocksGo(rungs []rung, mirror *cell, t *term) (square float64) {
	src, coupled, none := t.src, t.coupled, &cell{}
	for m := range rungs {
		// Where a row is missing its coefficients are 0, and this row stands in.
		row, below, above := cellAt(m, 0), cellAt(max(m-1, 0), 0), cellAt(min(m+1, len(rungs)-1), 0)
		r, hopLeft := &rungs[m], none
		for n := range m + 1 {
			c, at := &rungs[n], lanes*n
			here, lower, upper := (*cell)(src[row+at:]), (*cell)(src[below+at-lanes:]), (*cell)(src[above+at+lanes:])
			left, right := (*cell)(coupled[row+at-lanes:]), (*cell)(coupled[row+at+lanes:])
			down, up := (*cell)(coupled[below+at:]), (*cell)(coupled[above+at:])
			// On the diagonal two neighbours lie above it. They mirror the other two.
			hopBelow, hopRight, times, products := none, none, mirror, &c.rows[m&1]
			if n < m {
				hopBelow, hopRight, times = &rungs[m-1].hop, &c.hop, &cell{1, 1, 1, 1}
			}
			var g cell
			for k, x := range here {
				g[k^1] += times[k^1] * ((r.energy[k]-c.energy[k])*x + hopBelow[k]*down[k] + r.hop[k]*up[k] - hopLeft[k]*left[k] - hopRight[k]*right[k])
				g[k] -= (r.damping[k] - t.shift[k] + products.decay[k]) * x
				g[k^2] += products.atomJump[k]*x + // every jump changes the block
					r.fromBelow*c.fromBelow*lower[k] + r.fromAbove*c.fromAbove*upper[k]
			}
			square += t.add(row+at, &g)
			hopLeft = hopRight
		}
	}
	return square
}
