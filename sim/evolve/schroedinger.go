package evolve

import "github.com/casimir/casimir/sim/plant"

// schroedinger is the generator −iH of a wave function. H is real, and apart from its diagonal
// has one band on either side for a two-level qubit, and three for a ladder.
type schroedinger struct {
	wave
	kernels  kernels
	labels   []plant.Label
	energies []cell // each cell is for two states
	hops     []cell // for a coupling of 1: by pair of states, then by band, above before below
	offsets  []int  // of the bands, in a State
	coupling float64
}

func (w wave) newGenerator() generator {
	g := &schroedinger{wave: w, kernels: fastestKernels(), offsets: []int{2}}
	if stride := w.basis.Stride(); !w.basis.Chain() {
		g.offsets = []int{2 * (stride - 1), 2 * stride, 2 * (stride + 1)}
	}
	g.energies = make([]cell, (w.basis.Size()+1)/2)
	g.labels, g.hops = make([]plant.Label, 2*len(g.energies)), make([]cell, 0, 2*len(g.offsets)*len(g.energies))
	for i := range g.labels {
		g.labels[i] = w.basis.Label(w.parity, i)
	}
	hop := func(from, to int) float64 {
		if to < 0 || to >= len(g.labels) || !w.basis.Holds(g.labels[from]) || !w.basis.Holds(g.labels[to]) {
			return 0
		}
		return plant.Hop(g.labels[from], g.labels[to])
	}
	for i := 0; i < len(g.labels); i += 2 {
		for _, offset := range g.offsets {
			band := offset / 2
			g.hops = append(g.hops, timesMinusI(hop(i, i+band), hop(i+1, i+1+band)), timesMinusI(hop(i, i-band), hop(i+1, i+1-band)))
		}
	}
	return g
}

func (g *schroedinger) load(h plant.Hamiltonian, _, adjoint bool) {
	h = g.fromFirstState(h.Times(signed(1, adjoint)))
	for i := range g.energies {
		g.energies[i] = timesMinusI(h.Energy(g.labels[2*i]), h.Energy(g.labels[2*i+1]))
	}
	g.coupling = h.Coupling
}

func (g *schroedinger) advance(t *term) float64 {
	return g.kernels.advanceWave(g.energies, g.hops, g.offsets, g.coupling, t)
}

func advanceWaveGo(energies, hops []cell, offsets []int, coupling float64, t *term) (square float64) {
	coupled := t.coupled
	for i := range energies {
		at := lanes * i
		var a, b, c, d float64
		for _, offset := range offsets {
			if j := at + offset; j < len(coupled) {
				h, x := &hops[0], cellOf(coupled, j)
				a, b, c, d = a+h[0]*x[0], b+h[1]*x[1], c+h[2]*x[2], d+h[3]*x[3]
			}
			if j, h := at-offset, &hops[1]; j >= 0 {
				x := cellOf(coupled, j)
				a, b, c, d = a+h[0]*x[0], b+h[1]*x[1], c+h[2]*x[2], d+h[3]*x[3]
			} else if j == -2 {
				c, d = c+h[2]*coupled[0], d+h[3]*coupled[1]
			}
			hops = hops[2:]
		}
		e, x, shift := &energies[i], cellOf(t.src, at), t.shift[0]
		g := cell{e[1]*x[1] + coupling*b, e[0]*x[0] + coupling*a, e[3]*x[3] + coupling*d, e[2]*x[2] + coupling*c}
		g[0], g[1], g[2], g[3] = g[0]+shift*x[0], g[1]+shift*x[1], g[2]+shift*x[2], g[3]+shift*x[3]
		square += t.add(at, &g)
	}
	return square
}
