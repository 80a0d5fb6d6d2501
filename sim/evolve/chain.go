package evolve

import "math"

// chain stores a wave function on the even-parity chain, where level m holds m
// photons and the atom is excited for odd m.
type chain struct {
	roots []float64
}

func chainSize(levels int) int { return 2 * levels }

func (c chain) size() int { return chainSize(len(c.roots) - 1) }

func (chain) ground() int { return 0 }

func (chain) photonScale(excited float64) float64 { return excited }

func amplitude(x State, m int) complex128 { return complex(x[2*m], x[2*m+1]) }

func (chain) population(x State, m int, excited bool) float64 {
	if excited != (m%2 == 1) {
		return 0
	}
	return x[2*m]*x[2*m] + x[2*m+1]*x[2*m+1]
}

func (chain) element(x State, m, n int) complex128 { return amplitude(x, m) * conj(amplitude(x, n)) }

// costate is n̂ψ/√⟨n̂⟩. By Cauchy and Schwarz, |⟨c|φ⟩|² ≤ ⟨φ|n̂|φ⟩ for every φ.
func (chain) costate(c, x State, photons float64) {
	if photons == 0 {
		clear(c)
		return
	}
	scale := 1 / math.Sqrt(photons)
	for i := range x {
		c[i] = float64(i/2) * scale * x[i]
	}
}

func (chain) score(c, x State) float64 {
	z := bracket(c, x)
	return real(z)*real(z) + imag(z)*imag(z)
}

func (chain) change(c, x, dx State) float64 { return 2 * real(conj(bracket(c, x))*bracket(c, dx)) }

// bracket is ⟨a|b⟩.
func bracket(a, b State) complex128 {
	var re, im float64
	b = b[:len(a)]
	for i := 1; i < len(a); i += 2 {
		re += a[i-1]*b[i-1] + a[i]*b[i]
		im += a[i-1]*b[i] - a[i]*b[i-1]
	}
	return complex(re, im)
}

func (chain) rotate(x State, h hamiltonian, duration float64) {
	even, odd := phase(h.offset*duration), phase((h.offset+h.cavity+h.atom)*duration)
	twoPhotons := phase(2 * h.cavity * duration)
	for m := range len(x) / 2 {
		z := amplitude(x, m) * even
		x[2*m], x[2*m+1] = real(z), imag(z)
		even, odd = odd, even*twoPhotons
	}
}

// phase is exp(−i·angle).
func phase(angle float64) complex128 {
	sin, cos := math.Sincos(angle)
	return complex(cos, -sin)
}

// schrodinger is the generator −iH, with H real and tridiagonal.
type schrodinger struct {
	roots []float64
	sites []site
}

// site is one row of H: its diagonal element and the one to the right.
type site struct{ energy, hop float64 }

func (c chain) newGenerator() generator {
	return &schrodinger{c.roots, make([]site, len(c.roots)-1)}
}

func (g *schrodinger) load(h hamiltonian, _ float64, adjoint bool) {
	h = h.times(signed(1, adjoint))
	for m := range g.sites {
		g.sites[m] = site{h.offset + h.cavity*float64(m) + h.atom*float64(m&1), h.coupling * g.roots[m+1]}
	}
}

func (g *schrodinger) advance(dst, src, coupled, sum State, weight float64) {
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
