package evolve

import (
	"math/cmplx"

	"gonum.org/v1/gonum/floats"

	"github.com/casimir/casimir/sim/plant"
)

// This file has the generators for a qubit with any number of levels.

// link is an element of an operator: the index of the state that it reads, and its value.
type link struct {
	index int
	value float64
}

// sparseRow is one state's row of H.
type sparseRow struct {
	label  plant.Label
	energy float64
	hops   [4]link // for a coupling of 1; those that do not exist have the value 0
}

func sparseRows(b plant.Basis, parity int) []sparseRow {
	rows := make([]sparseRow, b.Size())
	for i := range rows {
		r := &rows[i]
		r.label = b.Label(parity, i)
		for k, other := range r.label.Neighbours() {
			if b.Holds(r.label) && b.Holds(other) {
				r.hops[k] = link{b.Index(other), plant.Hop(r.label, other)}
			}
		}
	}
	return rows
}

func loadEnergies(rows []sparseRow, h plant.Hamiltonian) {
	for i := range rows {
		rows[i].energy = h.Energy(rows[i].label)
	}
}

// ladderWave is the generator −iH of a wave function.
type ladderWave struct {
	wave
	rows     []sparseRow
	coupling float64
}

func (g *ladderWave) load(h plant.Hamiltonian, _ float64, adjoint bool) {
	h = g.fromFirstState(h.Times(signed(1, adjoint)))
	loadEnergies(g.rows, h)
	g.coupling = h.Coupling
}

func (g *ladderWave) advance(dst, src, coupled, sum State, weight float64) {
	for i := range g.rows {
		r := &g.rows[i]
		var re, im float64
		if g.coupling != 0 {
			for _, hop := range &r.hops {
				re, im = re+hop.value*coupled[2*hop.index], im+hop.value*coupled[2*hop.index+1]
			}
		}
		dst[2*i] += r.energy*src[2*i+1] + g.coupling*im
		dst[2*i+1] -= r.energy*src[2*i] + g.coupling*re
		sum[2*i] += weight * dst[2*i]
		sum[2*i+1] += weight * dst[2*i+1]
	}
}

// ladderLindblad is the generator −i[H,ρ] + Σ (LρL† − {L†L,ρ}/2).
type ladderLindblad struct {
	rows    [2][]sparseRow     // by parity, as are the fields below
	damping [2][]float64       // half the rate of all jumps out of each state
	jumps   [2][2][]sparseJump // forward, then adjoint

	coupling, lossWeight float64
	adjoint              int

	whole, hopped []State // one block of ρ with both triangles, and the coupling times that
}

// sparseJump is the share of LρL† that arrives in one block.
type sparseJump struct {
	parity  int    // of the block that it comes from
	sources []link // for each state
}

func newLadderLindblad(b plant.Basis, loss plant.Loss) *ladderLindblad {
	g := &ladderLindblad{}
	for parity := range 2 {
		g.rows[parity], g.damping[parity] = sparseRows(b, parity), make([]float64, b.Size())
		for _, jump := range loss.Jumps() {
			if jump.Rate == 0 {
				continue
			}
			// An element is fed from where the reverse jump leads, and L†OL runs every jump the other way.
			forward, adjoint := newSparseJump(b, parity, jump.Adjoint()), newSparseJump(b, parity, jump)
			g.jumps[0][parity], g.jumps[1][parity] = append(g.jumps[0][parity], forward), append(g.jumps[1][parity], adjoint)
			for i, out := range adjoint.sources {
				g.damping[parity][i] += out.value * out.value / 2
			}
		}
	}
	for range b.Size() {
		g.whole, g.hopped = append(g.whole, make(State, 2*b.Size())), append(g.hopped, make(State, 2*b.Size()))
	}
	return g
}

func newSparseJump(b plant.Basis, parity int, toSource plant.Jump) sparseJump {
	j := sparseJump{parity ^ toSource.Change.Parity(), make([]link, b.Size())}
	for i := range j.sources {
		l := b.Label(parity, i)
		if source, amplitude := toSource.Apply(l); b.Holds(l) && b.Holds(source) {
			j.sources[i] = link{b.Index(source), amplitude}
		}
	}
	return j
}

func (g *ladderLindblad) load(h plant.Hamiltonian, lossWeight float64, adjoint bool) {
	if g.adjoint = 0; adjoint {
		g.adjoint, h = 1, h.Times(-1)
	}
	loadEnergies(g.rows[0], h)
	loadEnergies(g.rows[1], h)
	g.coupling, g.lossWeight = h.Coupling, lossWeight
}

func (g *ladderLindblad) advance(dst, src, coupled, sum State, weight float64) {
	for parity := range g.rows {
		g.addDiagonal(dst, src, parity)
		if g.coupling != 0 {
			g.addCoupling(dst, coupled, parity)
		}
		for i := 0; g.lossWeight != 0 && i < len(g.jumps[g.adjoint][parity]); i++ {
			g.addJump(dst, src, parity, g.jumps[g.adjoint][parity][i])
		}
	}
	if weight != 0 {
		floats.AddScaled(sum, weight, dst)
	}
}

// addDiagonal adds the terms that leave each element in its place.
func (g *ladderLindblad) addDiagonal(dst, src State, parity int) {
	rows, damping := g.rows[parity], g.damping[parity]
	for r := range rows {
		at := cellAt(r, 0) + 2*parity
		for c := range r + 1 {
			turn, decay := rows[r].energy-rows[c].energy, g.lossWeight*(damping[r]+damping[c])
			dst[at] += turn*src[at+1] - decay*src[at]
			dst[at+1] -= turn*src[at] + decay*src[at+1]
			at += lanes
		}
	}
}

// addCoupling adds −i(Vρ − (Vρ)†).
func (g *ladderLindblad) addCoupling(dst, src State, parity int) {
	for r, row := range g.whole {
		for c := range r + 1 {
			z := amplitude(src[cellAt(r, c):], parity)
			setAmplitude(g.whole[c], r, cmplx.Conj(z))
			setAmplitude(row, c, z)
		}
	}
	for r := range g.hopped {
		var terms [4]State
		var weights [4]float64
		for k, hop := range &g.rows[parity][r].hops {
			terms[k], weights[k] = g.whole[hop.index], g.coupling*hop.value
		}
		combine(g.hopped[r], terms[:], weights[:])
	}
	for r, row := range g.hopped {
		at := cellAt(r, 0) + 2*parity
		for c, column := range g.hopped[:r+1] {
			dst[at] += row[2*c+1] + column[2*r+1]
			dst[at+1] -= row[2*c] - column[2*r]
			at += lanes
		}
	}
}

// addJump relies on a jump keeping the order of the states, so that it stays in the lower triangle.
func (g *ladderLindblad) addJump(dst, src State, parity int, j sparseJump) {
	for r, row := range j.sources {
		if row.value == 0 {
			continue
		}
		at, from, scale := cellAt(r, 0)+2*parity, src[cellAt(row.index, 0)+2*j.parity:], g.lossWeight*row.value
		for _, column := range j.sources[:r+1] {
			dst[at] += scale * column.value * from[lanes*column.index]
			dst[at+1] += scale * column.value * from[lanes*column.index+1]
			at += lanes
		}
	}
}
