package tabulated

import (
	"github.com/casimir/casimir/optimizer/internal/f32"
	"github.com/casimir/casimir/sim/objective"
	"github.com/casimir/casimir/sim/plant"
)

// mixed is a density matrix as its two parity blocks. It always uses every level.
type mixed struct {
	size    int
	terms   float64 // stencil applications in a slice
	work    []float32
	buffers [5][]float32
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

func (m *mixed) clearUnused([]float32, int, bool) {}

func (m *mixed) start(x []float32, b plant.Basis, thermalPhotons float64) {
	for i := range x {
		x[i] = dither
	}
	for photons, probability := range b.Thermal(thermalPhotons) {
		l := plant.Label{Photons: photons}
		x[l.Parity()*m.block()+b.Index(l)*(2*m.size+1)] += float32(probability)
	}
}

func (m *mixed) sandwich(dst, x []float32, op *operator) {
	for parity, band := range op.bands {
		band.Sandwich(dst[parity*m.block():], x[parity*m.block():], m.work, m.size)
	}
}

// decayed is x after the loss alone, in a scratch buffer unless there is none.
func (m *mixed) decayed(x []float32, d *decay, duration float64, adjoint bool) []float32 {
	if d == nil {
		return x
	}
	return d.apply(count(adjoint), duration, x, [4][]float32(m.buffers[:]), m.work)
}

func (m *mixed) forward(dst, x []float32, op *operator, _ int) {
	m.sandwich(dst, m.decayed(x, op.decay, op.duration, false), op)
	dst[m.block()-m.size-1] += dither // Loss would drain that of the top level.
}

func (m *mixed) population(x []float32, i int) float32 {
	return real(m.element(x, 0, i, i)) + real(m.element(x, 1, i, i))
}

func (m *mixed) element(x []float32, parity, row, column int) complex64 {
	i := parity*m.block() + 2*m.size*row + column
	return complex(x[i], x[i+m.size])
}

func (m *mixed) terminal(c, _ []float32, g *objective.Gradient, offset float32) {
	setGradient(c, g, offset, m.size)
}

func (m *mixed) discount(c []float32, share float32, g *objective.Gradient, _ int) {
	towardGradient(c, share, g, m.size, m.size)
}

func (m *mixed) backward(dst, c []float32, op *operator, _ int) {
	m.sandwich(m.buffers[4], c, op)
	copy(dst, m.decayed(m.buffers[4], op.decay, op.duration, true))
}

func (m *mixed) store(dst, c []float32, _ int) { copy(dst, c) }

func (m *mixed) forecast(stored, x []float32, _ int) float32 { return f32.Dot(x, stored) }
