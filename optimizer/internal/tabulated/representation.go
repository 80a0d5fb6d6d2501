package tabulated

import (
	"math"

	"github.com/casimir/casimir/optimizer/internal/f32"
	"github.com/casimir/casimir/sim/objective"
	"github.com/casimir/casimir/sim/plant"
)

// A representation holds one member's state and its costate. The costate is the
// linear or quadratic function that gives what the rest of a sequence makes of a state.
type representation interface {
	sizes() (state, costate int)
	stored(n int) int // length of a costate as forecast reads it
	prices(n, reach int) prices
	allocate() // the scratch space, which the methods above do not need

	start(x []float32, b plant.Basis, thermalPhotons float64)
	// clearUnused empties what forward, or with adjoint backward, reads of x but does not write.
	clearUnused(x []float32, n int, adjoint bool)
	forward(dst, x []float32, op *operator, n int)
	population(x []float32, index int) float32
	element(x []float32, parity, row, column int) complex64

	// terminal sets the costate at the end, where the guide has led to final. The
	// offset is by how much the value there exceeds the gradient's mean.
	terminal(c, final []float32, g *objective.Gradient, offset float32)
	backward(dst, c []float32, op *operator, n int)
	// discount moves the costate that share of the way to the gradient, if it can.
	discount(c []float32, share float32, g *objective.Gradient, n int)
	store(dst, c []float32, n int)
	forecast(stored, x []float32, n int) float32
}

func (t *Tables) representation(exact bool) representation {
	switch {
	case t.Mixed():
		m := &mixed{size: t.size}
		for _, model := range t.problem.Models {
			parts, order := taylorOrder(fastestDecay(plant.Loss(model.Loss), t.basis) * 2 * t.timeline.lossAtEnd())
			m.terms = max(m.terms, float64(parts)*float64(order))
		}
		if !t.basis.Chain() { // Its jumps are bands.
			m.terms *= 2 + 3*float64(t.basis.Stride())
		}
		return m
	case exact:
		return &heisenberg{wave: wave{t.size}}
	}
	return wave{t.size}
}

// operator is one factor of a step of one member, and the loss before it.
type operator struct {
	bands    [2]*f32.Band // by parity
	decay    *decay       // nil: none
	duration float64
}

// prices are the work of a representation's methods.
type prices struct{ forward, backward, forecast float64 }

func bandPrice(n, reach int) float64 { return float64(n*(2*reach+3)) / 6.5 }

// dither is added to empty levels. It keeps the arithmetic clear of subnormal
// numbers, which are slow on some processors, and is far below its precision.
const dither = 1e-12

// wave is a pure state. Its costate χ is Oψ(T)/√⟨O⟩ carried backward. For a positive
// O, |⟨χ|ψ⟩|² is a lower bound on ⟨O⟩ that is exact for the guide itself (Cauchy and Schwarz).
type wave struct{ size int }

func (w wave) sizes() (state, costate int) { return 2 * w.size, 2 * w.size }
func (w wave) stored(int) int              { return 4 * w.size }
func (w wave) allocate()                   {}

func (w wave) prices(n, reach int) prices {
	return prices{forward: 10 + bandPrice(n, reach), backward: 30 + bandPrice(n, reach) + float64(n), forecast: 10 + float64(w.size)/4}
}

func (w wave) clearUnused(x []float32, n int, adjoint bool) {
	if !adjoint {
		clear(x[n:w.size])
		clear(x[w.size+n:])
	}
}

func (w wave) start(x []float32, _ plant.Basis, _ float64) {
	clear(x)
	x[0] = 1
	for i := 1; i < f32.Block; i++ {
		x[i] = dither
	}
}

func (w wave) forward(dst, x []float32, op *operator, n int) { op.bands[0].Apply(dst, x, n) }

func (w wave) population(x []float32, i int) float32 { return real(w.element(x, 0, i, i)) }

func (w wave) element(x []float32, parity, row, column int) complex64 {
	if parity != 0 {
		return 0
	}
	re, im := x, x[w.size:]
	return complex(re[row]*re[column]+im[row]*im[column], im[row]*re[column]-re[row]*im[column])
}

func (w wave) terminal(c, final []float32, g *objective.Gradient, _ float32) {
	clear(c)
	scale := float32(1 / math.Sqrt(math.Abs(g.Mean())+dither))
	g.Elements(func(parity, row, column int, element complex128) {
		if re, im := scale*float32(real(element)), scale*float32(imag(element)); parity == 0 {
			c[row] += re*final[column] - im*final[w.size+column]
			c[w.size+row] += re*final[w.size+column] + im*final[column]
		}
	})
}

func (w wave) backward(dst, c []float32, op *operator, n int) {
	op.bands[0].Apply(dst, c, n)
	clear(dst[n:w.size])
	clear(dst[w.size+n:])
}

func (w wave) discount([]float32, float32, *objective.Gradient, int) {}

// store keeps χ and iχ, whose real products with ψ are the two parts of ⟨χ|ψ⟩.
func (w wave) store(dst, c []float32, _ int) {
	copy(dst, c)
	for i, im := range c[w.size:] {
		dst[2*w.size+i] = -im
	}
	copy(dst[3*w.size:], c[:w.size])
}

func (w wave) forecast(stored, x []float32, _ int) float32 {
	re, im := f32.Dot(x, stored), f32.Dot(x, stored[len(x):])
	return re*re + im*im
}

// heisenberg is a pure state whose costate is the gradient carried backward as an
// operator. That forecasts every state exactly, at about twice the levels times a wave's cost.
type heisenberg struct {
	wave
	work []float32
}

func (h *heisenberg) sizes() (state, costate int) { return 2 * h.size, 2 * h.size * h.size }
func (h *heisenberg) stored(n int) int            { return f32.PackedSize(n) }
func (h *heisenberg) allocate()                   { h.work = f32.Alloc(f32.SandwichWork(h.size), h.size) }

func (h *heisenberg) prices(n, reach int) prices {
	packed := float64(f32.PackedSize(n))
	return prices{forward: h.wave.prices(n, reach).forward, backward: 30 + 2*float64(n)*bandPrice(n, reach) + packed/6, forecast: 15 + packed/12}
}

func (h *heisenberg) terminal(c, _ []float32, g *objective.Gradient, offset float32) {
	setGradient(c, g, offset, h.size)
}

func (h *heisenberg) discount(c []float32, share float32, g *objective.Gradient, n int) {
	towardGradient(c, share, g, h.size, n)
}

func (h *heisenberg) backward(dst, c []float32, op *operator, n int) {
	op.bands[0].Sandwich(dst, c, h.work, n)
}

func (h *heisenberg) store(dst, c []float32, n int) { f32.Pack(dst, c, h.size, n) }

func (h *heisenberg) forecast(stored, x []float32, n int) float32 {
	return f32.Form(stored, x, h.size, n)
}

// setGradient makes c, which is one matrix or one for each parity, the gradient plus the offset.
func setGradient(c []float32, g *objective.Gradient, offset float32, size int) {
	for i := range c {
		c[i] = dither
	}
	towardGradient(c, 1, g, size, size)
	for row := range len(c) / (2 * size) {
		c[2*size*row+row%size] += offset
	}
}

// towardGradient moves the first n rows of each matrix in c that share of the way to the gradient.
func towardGradient(c []float32, share float32, g *objective.Gradient, size, n int) {
	block := 2 * size * size
	for start := 0; start < len(c) && share < 1; start += block {
		rows := c[start:][:2*size*n]
		f32.AddScaled(rows, rows, -share, rows)
	}
	g.Elements(func(parity, row, column int, element complex128) {
		if i := parity*block + 2*size*row + column; i < len(c) && row < n {
			c[i] += share * float32(real(element))
			c[i+size] += share * float32(imag(element))
		}
	})
}
