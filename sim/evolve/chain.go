package evolve

import "github.com/casimir/casimir/sim/plant"

// chain is the generator −iH of a wave function. With a two-level qubit the
// states of one parity form a chain, on which H is real and tridiagonal.
type chain struct {
	wave
	hops  []float64 // to the next state, for a coupling of 1
	sites []site
}

// site is one row of H: its diagonal element and the one to the right.
type site struct{ energy, hop float64 }

func (w wave) newGenerator() generator {
	if !w.basis.Chain() {
		return &ladderWave{wave: w, rows: sparseRows(w.basis, w.parity)}
	}
	return &chain{w, chainHops(w.basis), make([]site, w.basis.Size())}
}

// chainHops are the same for either parity. The last is 0.
func chainHops(b plant.Basis) []float64 {
	hops := make([]float64, b.Size())
	for m := range len(hops) - 1 {
		hops[m] = plant.Hop(b.Label(0, m), b.Label(0, m+1))
	}
	return hops
}

func (g *chain) load(h plant.Hamiltonian, _ float64, adjoint bool) {
	h = g.fromFirstState(h.Times(signed(1, adjoint)))
	for m, hop := range g.hops {
		g.sites[m] = site{h.Energy(g.basis.Label(g.parity, m)), h.Coupling * hop}
	}
}

func (g *chain) advance(dst, src, coupled, sum State, weight float64) {
	dst, coupled, sum = dst[:len(src)], coupled[:len(src)], sum[:len(src)]
	var belowRe, belowIm float64 // the lower neighbour's share
	re, im := coupled[0], coupled[1]
	for m, s := range g.sites {
		var nextRe, nextIm float64
		i := 2 * m
		if i+3 < len(src) {
			nextRe, nextIm = coupled[i+2], coupled[i+3]
		}
		outRe := dst[i] + (belowIm + s.energy*src[i+1] + s.hop*nextIm)
		outIm := dst[i+1] - (belowRe + s.energy*src[i] + s.hop*nextRe)
		dst[i], dst[i+1] = outRe, outIm
		sum[i] += weight * outRe
		sum[i+1] += weight * outIm
		belowRe, belowIm, re, im = s.hop*re, s.hop*im, nextRe, nextIm
	}
}
