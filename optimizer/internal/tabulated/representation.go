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

	vacuum(x []float32)
	forward(dst, x []float32, op operator, n int)
	population(x []float32, index int) float32
	element(x []float32, parity, row, column int) complex64

	// terminal sets the costate at the end, where the guide has led to final.
	terminal(c, final []float32, g *objective.Gradient)
	backward(dst, c []float32, op operator, n int)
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
			parts, order := taylorOrder(fastestDecay(plant.Loss(model.Loss), t.basis) * t.timeline.slice())
			m.terms = max(m.terms, float64(parts)*float64(order))
		}
		return m
	case exact:
		return &heisenberg{wave: wave{t.size}}
	}
	return wave{t.size}
}

// operator is one slice of a step of one member.
type operator struct {
	bands    [2]*f32.Band // by parity
	decay    *decay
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

func (w wave) vacuum(x []float32) {
	clear(x)
	x[0] = 1
	for i := 1; i < f32.Block; i++ {
		x[i] = dither
	}
}

func (w wave) forward(dst, x []float32, op operator, n int) { op.bands[0].Apply(dst, x, n) }

func (w wave) population(x []float32, i int) float32 { return real(w.element(x, 0, i, i)) }

func (w wave) element(x []float32, parity, row, column int) complex64 {
	if parity != 0 {
		return 0
	}
	re, im := x, x[w.size:]
	return complex(re[row]*re[column]+im[row]*im[column], im[row]*re[column]-re[row]*im[column])
}

func (w wave) terminal(c, final []float32, g *objective.Gradient) {
	clear(c)
	scale := float32(1 / math.Sqrt(math.Abs(g.Mean())+dither))
	g.Elements(func(parity, row, column int, element complex128) {
		if re, im := scale*float32(real(element)), scale*float32(imag(element)); parity == 0 {
			c[row] += re*final[column] - im*final[w.size+column]
			c[w.size+row] += re*final[w.size+column] + im*final[column]
		}
	})
}

func (w wave) backward(dst, c []float32, op operator, n int) {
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

func (h *heisenberg) terminal(c, _ []float32, g *objective.Gradient) { setGradient(c, g, h.size) }

func (h *heisenberg) discount(c []float32, share float32, g *objective.Gradient, n int) {
	towardGradient(c, share, g, h.size, n)
}

func (h *heisenberg) backward(dst, c []float32, op operator, n int) {
	op.bands[0].Sandwich(dst, c, h.work, n)
}

func (h *heisenberg) store(dst, c []float32, n int) { f32.Pack(dst, c, h.size, n) }

func (h *heisenberg) forecast(stored, x []float32, n int) float32 {
	return f32.Form(stored, x, h.size, n)
}

// setGradient makes c, which is one matrix or one for each parity, the gradient.
func setGradient(c []float32, g *objective.Gradient, size int) {
	for i := range c {
		c[i] = dither
	}
	towardGradient(c, 1, g, size, size)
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

// mixed is a density matrix as its two parity blocks. It always uses every
// level, and it alone may step in place, as slices need.
type mixed struct {
	size    int
	terms   float64 // stencil applications in a slice
	work    []float32
	buffers [4][]float32
}

func (m *mixed) block() int                  { return 2 * m.size * m.size }
func (m *mixed) sizes() (state, costate int) { return 2 * m.block(), 2 * m.block() }
func (m *mixed) stored(int) int              { return 2 * m.block() }

func (m *mixed) allocate() {
	m.work = f32.Alloc(f32.SandwichWork(m.size), m.size)
	for i := range m.buffers {
		m.buffers[i] = f32.Alloc(2*m.block(), m.size)
	}
}

func (m *mixed) prices(_, reach int) prices {
	floats := float64(2 * m.block())
	step := 50 + 4*float64(m.size)*bandPrice(m.size, reach) + m.terms*floats/5
	return prices{forward: step, backward: step + floats/10, forecast: 10 + floats/10}
}

func (m *mixed) vacuum(x []float32) {
	for i := range x {
		x[i] = dither
	}
	x[0] = 1
}

func (m *mixed) sandwich(dst, x []float32, op operator) {
	for parity, band := range op.bands {
		band.Sandwich(dst[parity*m.block():], x[parity*m.block():], m.work, m.size)
	}
}

// decayed is x after decay alone, in a scratch buffer.
func (m *mixed) decayed(x []float32, d *decay, duration float64) []float32 {
	return d.apply(&d.forward, duration, x, [3][]float32(m.buffers[:]))
}

func (m *mixed) forward(dst, x []float32, op operator, _ int) {
	m.sandwich(dst, m.decayed(x, op.decay, op.duration), op)
	dst[m.block()-m.size-1] += dither // Loss would drain that of the top level.
}

func (m *mixed) population(x []float32, i int) float32 {
	return real(m.element(x, 0, i, i)) + real(m.element(x, 1, i, i))
}

func (m *mixed) element(x []float32, parity, row, column int) complex64 {
	i := parity*m.block() + 2*m.size*row + column
	return complex(x[i], x[i+m.size])
}

func (m *mixed) terminal(c, _ []float32, g *objective.Gradient) { setGradient(c, g, m.size) }

func (m *mixed) discount(c []float32, share float32, g *objective.Gradient, _ int) {
	towardGradient(c, share, g, m.size, m.size)
}

func (m *mixed) backward(dst, c []float32, op operator, _ int) {
	m.sandwich(m.buffers[3], c, op)
	copy(dst, op.decay.apply(&op.decay.backward, op.duration, m.buffers[3], [3][]float32(m.buffers[:])))
}

func (m *mixed) store(dst, c []float32, _ int) { copy(dst, c) }

func (m *mixed) forecast(stored, x []float32, _ int) float32 { return f32.Dot(x, stored) }
