package tabulated

import (
	"math"

	"github.com/casimir/casimir/optimizer/internal/f32"
	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/plant"
)

// decay is the Lindblad dissipator on the two parity blocks of a density matrix.
// Alternating it with the propagator is Strang's splitting, up to half a slice at
// each end, which does not change how sequences rank.
type decay struct {
	forward, backward [2]f32.Stencil // by parity
	fastest           float64
}

// slicesFor is how often in a step decay must alternate with the propagator.
// The splitting errs by about a tenth of rate × frequency × duration².
func slicesFor(m sim.Model, step float64) int {
	const tolerance, most = 0.25, 32
	rate := fastestDecay(plant.Loss(m.Loss), plant.Basis{Levels: 1}) + m.Loss.Dephasing
	frequency := math.Abs(m.Cavity) + math.Abs(m.Atom) + math.Abs(m.Coupling)
	return int(min(max(math.Ceil(step*math.Sqrt(rate*frequency/tolerance)), 1), most))
}

// fastestDecay is the rate at which the top level empties.
func fastestDecay(l plant.Loss, b plant.Basis) float64 { return l.Fastest(b) - l.CavityRate(b) }

// taylorOrder says how the exponential of the dissipator is summed: in how many
// equal parts, and to which order in each. The span is its fastest rate times the duration.
func taylorOrder(span float64) (parts, order int) {
	parts, order = int(min(max(math.Ceil(span), 1), 1e9)), 1
	// The top levels are nearly empty, so half the fastest rate sets the error.
	x := min(span/float64(parts), 1) / 2
	for omitted := x * x / 2; omitted > 1e-3*x; omitted *= x / float64(order+1) {
		order++
	}
	return parts, order
}

func newDecay(l plant.Loss, b plant.Basis) *decay {
	d, jumps := &decay{fastest: fastestDecay(l, b)}, l.Jumps()
	for parity := range 2 {
		stencil := func(adjoint bool) f32.Stencil {
			return f32.NewStencil(b.Size(), func(r, c int) [4]float64 {
				return stencilWeights(jumps, b, b.Label(parity, r), b.Label(parity, c), adjoint)
			})
		}
		d.forward[parity], d.backward[parity] = stencil(false), stencil(true)
	}
	return d
}

// stencilPlace is the weight of a stencil that reads an element whose labels differ by that much.
var stencilPlace = map[plant.Label]int{{Qubit: 1}: 1, {Qubit: -1}: 1, {Photons: 1}: 2, {Photons: -1}: 3}

// stencilWeights are those of one element of ρ, in the order of f32.Stencil.
func stencilWeights(jumps []plant.Jump, b plant.Basis, row, column plant.Label, adjoint bool) (weights [4]float64) {
	for _, jump := range jumps {
		for _, l := range []plant.Label{row, column} {
			if to, amplitude := jump.Apply(l); to.Photons >= 0 && b.Holds(plant.Label{Qubit: to.Qubit}) {
				weights[0] -= amplitude * amplitude / 2
			}
		}
		if !adjoint { // An element is fed from where the reverse jump leads.
			jump = jump.Adjoint()
		}
		fromRow, left := jump.Apply(row)
		fromColumn, right := jump.Apply(column)
		if b.Holds(fromRow) && b.Holds(fromColumn) {
			weights[stencilPlace[jump.Change]] += left * right
		}
	}
	return weights
}

// apply returns x after the forward or backward stencils have acted for that
// long. The result is one of the three work buffers, none of which may be x.
func (d *decay) apply(stencils *[2]f32.Stencil, duration float64, x []float32, work [3][]float32) []float32 {
	half := len(x) / 2
	parts, order := taylorOrder(d.fastest * duration)
	for range parts {
		sum := x
		for term := order; term > 0; term-- { // Horner's rule
			next, a := work[term%2], float32(duration/float64(parts))/float32(term)
			stencils[0].AddTo(next, x, a, sum, sum[half:])
			stencils[1].AddTo(next[half:], x[half:], a, sum[half:], sum)
			sum = next
		}
		x, work[1], work[2] = sum, work[2], work[1]
	}
	return x
}
