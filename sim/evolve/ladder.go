package evolve

import "github.com/casimir/casimir/sim/plant"

// ladderRung holds what one row adds to the generator, apart from the coupling. Every coefficient
// of element (r, c) is a sum or a product of those of rungs r and c. The assembly relies on this layout.
type ladderRung struct {
	energy    cell    // the diagonal of −iH
	damping   cell    // half the rate of all jumps out of the state
	dephasing cell    // the diagonal of that operator
	jumps     [3]cell // the amplitude with which each other jump arrives
	// sources lead, for each jump and block, from a cell of this row to the element that arrives there.
	sources [3][2]int
	_       [2]int // keeps the next rung's cells within cache lines
}

// ladder is the generator −i[H,ρ] + Σ (LρL† − {L†L,ρ}/2) for a qubit with more than two levels.
type ladder struct {
	*blocks
	kernels kernels
	rungs   []ladderRung
	// The rungs' loss is loaded only when these change.
	lossy, adjoint bool

	// The coupling joins each row to those near and near+1 away on either side.
	near     int
	hops     [][4]cell // of −iH, for a coupling of 1, in the order of the rows that they join
	coupling float64
	// square has the lower triangle of ρ, the part of the upper one that the coupling
	// reaches, and a margin. Its rows are pitch cells long.
	square []cell
	pitch  int
	rest   term // what is left of a term once its coupling has been added
}

func newLadder(b *blocks) *ladder {
	g := &ladder{blocks: b, kernels: fastestKernels(), rungs: make([]ladderRung, b.rows()), near: b.period() / 2, hops: make([][4]cell, b.rows())}
	g.pitch = b.rows() + 2*(g.near+1)
	g.square = make([]cell, g.pitch*g.pitch)
	for r := range g.hops {
		for k := range g.hops[r] {
			var hop [2]float64
			for parity := range hop {
				if l := b.label(parity, r); b.basis.Holds(l) && b.basis.Holds(l.Neighbours()[k]) {
					hop[parity] = plant.Hop(l, l.Neighbours()[k])
				}
			}
			g.hops[r][k] = timesMinusI(hop[0], hop[1])
		}
	}
	return g
}

func (g *ladder) load(h plant.Hamiltonian, lossy, adjoint bool) {
	if lossy != g.lossy || adjoint != g.adjoint {
		g.lossy, g.adjoint = lossy, adjoint
		clear(g.rungs)
		for k, jump := range g.loss.Jumps() {
			for r := 0; lossy && jump.Rate > 0 && r < len(g.rungs); r++ {
				g.addJump(k, jump, 0, r)
				g.addJump(k, jump, 1, r)
			}
		}
	}
	h = h.Times(signed(1, adjoint))
	for r := range g.rungs {
		g.rungs[r].energy = timesMinusI(h.Energy(g.label(0, r)), h.Energy(g.label(1, r)))
	}
	g.coupling = h.Coupling
}

// addJump enters the k-th jump operator in one block of rung r.
func (g *ladder) addJump(k int, jump plant.Jump, parity, r int) {
	rung, l := &g.rungs[r], g.label(parity, r)
	if !g.basis.Holds(l) {
		return
	}
	add := func(c *cell, value float64) { c[2*parity], c[2*parity+1] = c[2*parity]+value, c[2*parity+1]+value }
	if to, amplitude := jump.Apply(l); g.basis.Holds(to) {
		add(&rung.damping, amplitude*amplitude/2)
	}
	// An element is fed from where the reverse jump leads, and L†OL runs every jump the other way.
	if !g.adjoint {
		jump = jump.Adjoint()
	}
	switch source, amplitude := jump.Apply(l); {
	case source == l:
		add(&rung.dephasing, amplitude)
	case g.basis.Holds(source):
		add(&rung.jumps[k], amplitude)
		rung.sources[k][parity] = g.at(source, source) - cellAt(r, r)
	}
}

func (g *ladder) advance(t *term) float64 {
	g.rest = *t
	if g.coupling != 0 {
		g.unpack(t.coupled)
		g.kernels.addHops(g.hops, g.square, g.pitch, g.near, t.dst, t.base, t.scale*g.coupling)
		g.rest.base = t.dst
	}
	return g.kernels.advanceLadder(g.rungs, &g.rest)
}

// unpack fills the square.
func (g *ladder) unpack(x State) {
	far, cells := g.near+1, asCells(x)[1:]
	for r := range g.rungs {
		diagonal := (r + far) * (g.pitch + 1)
		copy(g.square[diagonal-r:], cells[:r+1])
		for d := 1; d <= min(far, r); d++ {
			from, to := &cells[r-d], &g.square[diagonal-d*g.pitch]
			to[0], to[1], to[2], to[3] = from[0], -from[1], from[2], -from[3]
		}
		cells = cells[r+1:]
	}
}

// addHopsGo sets dst to base plus scale times the commutator of the hops with the square.
func addHopsGo(rungs [][4]cell, square []cell, pitch, near int, dst, base State, scale float64) {
	for r := range rungs {
		for c := range r + 1 {
			var g0, g1, g2, g3 float64
			at := (r+near+1)*pitch + c + near + 1
			for k, offset := range [4]int{-near - 1, -near, near, near + 1} {
				a, x, b, y := &rungs[r][k], &square[at+offset*pitch], &rungs[c][k], &square[at+offset]
				g0, g1, g2, g3 = g0+a[0]*x[0]-b[0]*y[0], g1+a[1]*x[1]-b[1]*y[1], g2+a[2]*x[2]-b[2]*y[2], g3+a[3]*x[3]-b[3]*y[3]
			}
			out, in := cellOf(dst, cellAt(r, c)), cellOf(base, cellAt(r, c))
			out[0], out[1], out[2], out[3] = in[0]+scale*g1, in[1]+scale*g0, in[2]+scale*g3, in[3]+scale*g2
		}
	}
}

func advanceLadderGo(rungs []ladderRung, t *term) (square float64) {
	src := t.src
	for r := range rungs {
		for c := range r + 1 {
			row, column, at := &rungs[r], &rungs[c], cellAt(r, c)
			var g cell
			for parity := range 2 {
				i, j := 2*parity, 2*parity+1
				turn, decay := row.energy[j]-column.energy[j], row.damping[i]-t.shift[i]+column.damping[i]-row.dephasing[i]*column.dephasing[i]
				re, im := turn*src[at+j]-decay*src[at+i], -turn*src[at+i]-decay*src[at+j]
				for k := range row.jumps {
					if rate := row.jumps[k][i] * column.jumps[k][i]; rate != 0 {
						from := at + row.sources[k][parity]
						re, im = re+rate*src[from], im+rate*src[from+1]
					}
				}
				g[i], g[j] = re, im
			}
			square += t.add(at, &g)
		}
	}
	return square
}
