package tabulated

import (
	"math"

	"github.com/casimir/casimir/optimizer/internal/f32"
	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/plant"
)

// decay is the Lindblad dissipator on the two parity blocks of a density matrix.
// Alternating it with the propagator is Strang's splitting.
type decay struct {
	// The first index is 0 for states and 1 for costates, and the second is the parity.
	stencils [2][2]f32.Stencil
	jumps    [2][2][]f32.Band // from the other parity, where a stencil cannot reach
	fastest  float64
}

// slicesForLoss is how often in a step decay must alternate with the propagator.
// The splitting errs by about a tenth of rate × frequency × duration².
func slicesForLoss(m sim.Model, step float64) int {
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
		for direction, adjoint := range []bool{false, true} {
			d.stencils[direction][parity] = f32.NewStencil(b.Size(), func(r, c int) [4]float64 {
				weights := stencilWeights(jumps, b, b.Label(parity, r), b.Label(parity, c), adjoint)
				if !b.Chain() {
					clear(weights[1:])
				}
				return weights
			})
			for _, jump := range jumps {
				if !b.Chain() && jump.Rate > 0 && jump.Change != (plant.Label{}) {
					d.jumps[direction][parity] = append(d.jumps[direction][parity], jumpBand(jump, b, parity, adjoint))
				}
			}
		}
	}
	return d
}

// jumpBand is the part of L, or of L†, that leads to the states of that parity.
func jumpBand(jump plant.Jump, b plant.Basis, parity int, adjoint bool) f32.Band {
	band := f32.NewBand(b.Size(), max(jump.Change.Photons*jump.Change.Photons*b.Stride(), 1))
	if !adjoint {
		jump = jump.Adjoint()
	}
	for row := range b.Size() {
		if from, amplitude := jump.Apply(b.Label(parity, row)); b.Holds(from) {
			band.Set(row, b.Index(from), complex(amplitude, 0))
		}
	}
	return band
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

// apply returns x after the dissipator, or in direction 1 its adjoint, has acted for
// that long. The result is in one of the buffers, none of which may be x.
func (d *decay) apply(direction int, duration float64, x []float32, buffers [4][]float32, work []float32) []float32 {
	half := len(x) / 2
	parts, order := taylorOrder(d.fastest * duration)
	for range parts {
		sum := x
		for term := order; term > 0; term-- { // Horner's rule
			next, a := buffers[term%2], float32(duration/float64(parts))/float32(term)
			for parity := range 2 {
				dst, other := part(next, parity, half), part(sum, 1-parity, half)
				d.stencils[direction][parity].AddTo(dst, part(x, parity, half), a, part(sum, parity, half), other)
				for _, jump := range d.jumps[direction][parity] {
					jump.Sandwich(buffers[3], other, work, jump.Levels)
					f32.AddScaled(dst, dst, a, buffers[3])
				}
			}
			sum = next
		}
		x, buffers[1], buffers[2] = sum, buffers[2], buffers[1]
	}
	return x
}
