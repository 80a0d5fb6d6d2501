package guided

import (
	"math"

	"github.com/casimir/casimir/optimizer/internal/f32"
)

// A medium holds one member's state, and its costate: the linear or quadratic
// function that gives the photons which the rest of a sequence makes of a state.
// The argument n is how many levels are in use; the others hold zeros.
type medium interface {
	sizes() (state, costate int)
	stored(n int) int // length of a costate as value reads it
	prices(n, reach int) prices

	vacuum(x []float32)
	forward(dst, x []float32, op operator, n int)
	population(x []float32, level int) float32

	// terminal sets the costate at the end, where the sequence has led to final.
	terminal(c, final []float32)
	backward(dst, c []float32, op operator, n int)
	// discount moves the costate that share of the way to n̂, if it can.
	discount(c []float32, share float32, n int)
	store(dst, c []float32, n int)
	value(stored, x []float32, n int) float32
}

// operator is one step of one member.
type operator struct {
	bands [2]*f32.Band // by chain
	decay *decay
}

// prices are nominal nanoseconds. They stand in for the clock, so that a search
// without a time limit does the same work on every machine.
type prices struct{ forward, backward, value float64 }

func bandPrice(n, reach int) float64 { return float64(n*(2*reach+3)) / 6.5 }

// dither is added to empty levels. It keeps the arithmetic clear of subnormal
// numbers, which are slow on some processors, and is far below its precision.
const dither = 1e-12

// wave is a pure state. Its costate χ is n̂ψ(T)/√⟨n̂⟩ carried backward, and |⟨χ|ψ⟩|² is
// a lower bound on the photons that is exact for the sequence itself (Cauchy-Schwarz).
type wave struct{ levels int }

func (w wave) sizes() (state, costate int) { return 2 * w.levels, 2 * w.levels }
func (w wave) stored(int) int              { return 4 * w.levels }

func (w wave) prices(n, reach int) prices {
	return prices{forward: 10 + bandPrice(n, reach), backward: 30 + bandPrice(n, reach) + float64(n), value: 10 + float64(w.levels)/4}
}

func (w wave) vacuum(x []float32) {
	clear(x)
	x[0] = 1
	for level := 1; level < f32.Block; level++ {
		x[level] = dither
	}
}

func (w wave) forward(dst, x []float32, op operator, n int) { op.bands[0].Apply(dst, x, n) }

func (w wave) population(x []float32, level int) float32 {
	re, im := x[level], x[w.levels+level]
	return re*re + im*im
}

func (w wave) terminal(c, final []float32) {
	photons := float32(dither)
	for level := range w.levels {
		photons += float32(level) * w.population(final, level)
	}
	scale := float32(1 / math.Sqrt(float64(photons)))
	for i := range c {
		c[i] = scale * float32(i%w.levels) * final[i]
	}
}

func (w wave) backward(dst, c []float32, op operator, n int) {
	op.bands[0].Apply(dst, c, n)
	clear(dst[n:w.levels])
	clear(dst[w.levels+n:])
}

func (w wave) discount([]float32, float32, int) {}

// store keeps χ and iχ, whose real products with ψ are the two parts of ⟨χ|ψ⟩.
func (w wave) store(dst, c []float32, _ int) {
	copy(dst, c)
	for i, im := range c[w.levels:] {
		dst[2*w.levels+i] = -im
	}
	copy(dst[3*w.levels:], c[:w.levels])
}

func (w wave) value(stored, x []float32, _ int) float32 {
	re, im := f32.Dot(x, stored), f32.Dot(x, stored[len(x):])
	return re*re + im*im
}

// observed is a pure state whose costate is the operator n̂ carried backward.
// That values every state exactly, at about twice levels times the cost of a wave's.
type observed struct {
	wave
	work []float32
}

func (o *observed) sizes() (state, costate int)                { return 2 * o.levels, 2 * o.levels * o.levels }
func (o *observed) discount(c []float32, share float32, n int) { towardNumber(c, share, o.levels, n) }

func (o *observed) stored(n int) int { return f32.PackedSize(n) }

func (o *observed) prices(n, reach int) prices {
	packed := float64(f32.PackedSize(n))
	return prices{forward: o.wave.prices(n, reach).forward, backward: 30 + 2*float64(n)*bandPrice(n, reach) + packed/6, value: 15 + packed/12}
}

func (o *observed) terminal(c, _ []float32) { setNumber(c, o.levels) }

func (o *observed) backward(dst, c []float32, op operator, n int) {
	op.bands[0].Sandwich(dst, c, o.work, n)
}

func (o *observed) store(dst, c []float32, n int) { f32.Pack(dst, c, o.levels, n) }

func (o *observed) value(stored, x []float32, n int) float32 { return f32.Form(stored, x, o.levels, n) }

// setNumber makes each matrix in c the photon number operator.
func setNumber(c []float32, levels int) {
	for i := range c {
		c[i] = dither
	}
	for row := range len(c) / (2 * levels) {
		c[2*levels*row+row%levels] = float32(row % levels)
	}
}

// towardNumber moves the first n rows of a matrix that share of the way to the photon number operator.
func towardNumber(c []float32, share float32, levels, n int) {
	rows := c[:2*levels*n]
	f32.AddScaled(rows, rows, -share, rows)
	for level := range n {
		rows[level*(2*levels+1)] += share * float32(level)
	}
}

// mixed is a density matrix as its two parity blocks. It always uses every
// level, and it alone may step in place, as slices need.
type mixed struct {
	levels  int
	terms   float64 // stencil applications in a step
	work    []float32
	buffers [4][]float32
}

func (m *mixed) block() int                  { return 2 * m.levels * m.levels }
func (m *mixed) sizes() (state, costate int) { return 2 * m.block(), 2 * m.block() }
func (m *mixed) discount(c []float32, share float32, _ int) {
	towardNumber(c, share, m.levels, m.levels)
	towardNumber(c[m.block():], share, m.levels, m.levels)
}

func (m *mixed) stored(int) int { return 2 * m.block() }

func (m *mixed) prices(_, reach int) prices {
	size := float64(2 * m.block())
	step := 50 + 4*float64(m.levels)*bandPrice(m.levels, reach) + m.terms*size/5
	return prices{forward: step, backward: step + size/10, value: 10 + size/10}
}

func (m *mixed) vacuum(x []float32) {
	for i := range x {
		x[i] = dither
	}
	x[0] = 1
}

func (m *mixed) sandwich(dst, x []float32, op operator) {
	for chain, band := range op.bands {
		band.Sandwich(dst[chain*m.block():], x[chain*m.block():], m.work, m.levels)
	}
}

func (m *mixed) forward(dst, x []float32, op operator, _ int) {
	m.sandwich(dst, op.decay.apply(&op.decay.forward, x, [3][]float32(m.buffers[:])), op)
	m.topUp(dst)
}

// topUp renews the dither of the top level, which loss would drain.
func (m *mixed) topUp(x []float32) { x[m.block()-m.levels-1] += dither }

func (m *mixed) population(x []float32, level int) float32 {
	diagonal := level * (2*m.levels + 1)
	return x[diagonal] + x[m.block()+diagonal]
}

func (m *mixed) terminal(c, _ []float32) { setNumber(c, m.levels) }

func (m *mixed) backward(dst, c []float32, op operator, _ int) {
	m.sandwich(m.buffers[3], c, op)
	copy(dst, op.decay.apply(&op.decay.backward, m.buffers[3], [3][]float32(m.buffers[:])))
}

func (m *mixed) store(dst, c []float32, _ int) { copy(dst, c) }

func (m *mixed) value(stored, x []float32, _ int) float32 { return f32.Dot(x, stored) }
