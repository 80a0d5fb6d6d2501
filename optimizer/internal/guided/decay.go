package guided

import (
	"math"

	"github.com/casimir/casimir/optimizer/internal/f32"
	"github.com/casimir/casimir/sim"
)

// decay is the Lindblad dissipator over one slice of a step, on the two parity blocks of
// a density matrix. Alternating it with the propagator is Strang's splitting,
// up to a half step at each end that does not change how sequences rank.
type decay struct {
	forward, backward [2]f32.Stencil // by chain
	taylor
}

// slicesFor is how often in a step decay must alternate with the propagator.
// The splitting errs by about a tenth of rate × frequency × duration².
func slicesFor(m sim.Model, step float64) int {
	const tolerance, most = 0.25, 32
	l := m.Loss
	rate := l.CavityDecay*(1+2*l.ThermalPhotons) + l.AtomDecay + 2*l.Dephasing
	frequency := math.Abs(m.Cavity) + math.Abs(m.Atom) + math.Abs(m.Coupling)
	return int(min(max(math.Ceil(step*math.Sqrt(rate*frequency/tolerance)), 1), most))
}

// taylor says how exp(step·dissipator) is summed.
type taylor struct {
	parts, order int
	part         float32 // duration
}

func newTaylor(l sim.Loss, levels int, step float64) taylor {
	fastest := l.CavityDecay*(1+2*l.ThermalPhotons)*float64(levels) + l.AtomDecay + l.Dephasing
	parts := min(max(math.Ceil(fastest*step), 1), 1e9)
	t := taylor{parts: int(parts), order: 1, part: float32(step / parts)}
	// The top levels are nearly empty, so half the fastest rate sets the error.
	x := min(fastest*step/parts, 1) / 2
	for omitted := x * x / 2; omitted > 1e-3*x; omitted *= x / float64(t.order+1) {
		t.order++
	}
	return t
}

func newDecay(l sim.Loss, levels int, step float64) *decay {
	d := &decay{taylor: newTaylor(l, levels, step)}
	down, up := l.CavityDecay*(1+l.ThermalPhotons), l.CavityDecay*l.ThermalPhotons
	for chain := range 2 {
		rates := func(r, c int, adjoint bool) [4]float64 {
			excited := (r+chain)%2 + (c+chain)%2
			own := -(down*float64(r+c) + up*float64(r+c+2) + l.AtomDecay*float64(excited)) / 2
			above, below := math.Sqrt(float64((r+1)*(c+1))), math.Sqrt(float64(r*c))
			switch {
			case excited == 1 && adjoint:
				return [4]float64{own - l.Dephasing, 0, up * above, down * below}
			case excited == 1:
				return [4]float64{own - l.Dephasing, 0, down * above, up * below}
			case adjoint:
				return [4]float64{own, l.AtomDecay * float64(excited/2), up * above, down * below}
			}
			return [4]float64{own, l.AtomDecay * float64(1-excited/2), down * above, up * below}
		}
		d.forward[chain] = f32.NewStencil(levels, func(r, c int) [4]float64 { return rates(r, c, false) })
		d.backward[chain] = f32.NewStencil(levels, func(r, c int) [4]float64 { return rates(r, c, true) })
	}
	return d
}

// apply returns x after one step of the forward or backward stencils. The
// result is one of the three work buffers, none of which may be x.
func (d *decay) apply(stencils *[2]f32.Stencil, x []float32, work [3][]float32) []float32 {
	half := len(x) / 2
	for range d.parts {
		sum := x
		for term := d.order; term > 0; term-- { // Horner's rule
			next, a := work[term%2], d.part/float32(term)
			stencils[0].AddTo(next, x, a, sum, sum[half:])
			stencils[1].AddTo(next[half:], x[half:], a, sum[half:], sum)
			sum = next
		}
		x, work[1], work[2] = sum, work[2], work[1]
	}
	return x
}
