package evolve

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/floats"

	"github.com/casimir/casimir/sim/objective"
	"github.com/casimir/casimir/sim/plant"
)

// wave stores a wave function of one parity. Its energies are measured from the
// first state, which changes only the overall phase.
type wave struct {
	basis  plant.Basis
	parity int
}

func (w wave) size() int { return 2 * w.basis.Size() }

func (wave) ground() int { return 0 }

func (wave) photonScale(excited float64) float64 { return excited }

func (w wave) fromFirstState(h plant.Hamiltonian) plant.Hamiltonian {
	h.Offset += h.Offset - h.Energy(w.basis.Label(w.parity, 0))
	return h
}

func (w wave) spectrum(h plant.Hamiltonian) (low, high float64) {
	return w.fromFirstState(h).Spectrum(w.basis)
}

func (w wave) embed(y, x State, from plant.Basis) {
	for i := range from.Size() {
		setAmplitude(y, w.basis.Index(from.Label(0, i)), amplitude(x, i))
	}
}

func (w wave) frequencies(h plant.Hamiltonian) []cell {
	h, cells := w.fromFirstState(h), make([]cell, (w.basis.Size()+1)/2)
	for i := range cells {
		cells[i] = timesMinusI(h.Energy(w.basis.Label(w.parity, 2*i)), h.Energy(w.basis.Label(w.parity, 2*i+1)))
	}
	return cells
}

func amplitude(x State, i int) complex128 { return complex(x[2*i], x[2*i+1]) }

func setAmplitude(x State, i int, z complex128) { x[2*i], x[2*i+1] = real(z), imag(z) }

func (w wave) probability(x State, m int) (sum float64) {
	for _, part := range x[2*m*w.basis.Stride():][:2*w.basis.Stride()] {
		sum += part * part
	}
	return sum
}

func (w wave) photons(x State) (sum float64) {
	size := 2 * w.basis.Stride()
	for m := 1; m < w.basis.Levels; m++ {
		for i := m * size; i < (m+1)*size; i += 2 {
			sum += float64(m) * (x[i]*x[i] + x[i+1]*x[i+1])
		}
	}
	return sum
}

func (w wave) element(x State, parity, row, column int) complex128 {
	if parity != w.parity {
		return 0
	}
	return amplitude(x, row) * cmplx.Conj(amplitude(x, column))
}

// costate is Oψ/√⟨O⟩ for the gradient O. If O is positive, |⟨c|φ⟩|² ≤ ⟨φ|O|φ⟩ for
// every φ, by Cauchy and Schwarz. A multiple of the identity keeps ⟨O⟩ from cancelling to 0.
func (w wave) costate(c, x State, g *objective.Gradient) {
	g.Elements(func(parity, row, column int, element complex128) {
		if parity == w.parity {
			setAmplitude(c, row, amplitude(c, row)+element*amplitude(x, column))
		}
	})
	size := 0.0
	for i, mean := range g.Means {
		size += cmplx.Abs(g.Slopes[i] * mean)
	}
	if size > 0 {
		floats.AddScaled(c, size-g.Mean(), x)
		floats.Scale(1/math.Sqrt(size), c)
	}
}

func (wave) score(c, x State) float64 {
	z := bracket(c, x)
	return real(z)*real(z) + imag(z)*imag(z)
}

func (wave) change(c, x, dx State) float64 { return 2 * real(cmplx.Conj(bracket(c, x))*bracket(c, dx)) }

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

// rotate needs few sines, because two more photons turn every state by the same angle.
func (w wave) rotate(x State, h plant.Hamiltonian, duration float64) {
	h = w.fromFirstState(h)
	twoPhotons, period := phase(2*h.Cavity*duration), w.basis.Index(plant.Label{Photons: 2})
	for first := range period {
		turn := phase(h.Energy(w.basis.Label(w.parity, first)) * duration)
		for i := first; i < len(x)/2; i += period {
			setAmplitude(x, i, amplitude(x, i)*turn)
			turn *= twoPhotons
		}
	}
}

// phase is exp(−i·angle).
func phase(angle float64) complex128 {
	sin, cos := math.Sincos(angle)
	return complex(cos, -sin)
}
