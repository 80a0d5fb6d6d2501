package evolve

import (
	"math"
	"math/cmplx"
)

// dense is the tests' independent solver: Lindblad's equation as a textbook
// writes it, in the whole space of cavity and atom, by small Runge–Kutta steps.
// It knows nothing of parity, series or stretches. State 2m+1 is |m,e⟩.
type dense struct {
	System
	rho   matrix
	level float64

	number, excited, coupling matrix
	jumps                     []matrix
}

const denseLevels = 4

type matrix [2 * denseLevels][2 * denseLevels]complex128

func (a matrix) times(b matrix) matrix {
	var c matrix
	for i := range a {
		for k, v := range a[i] {
			for j := 0; v != 0 && j < len(a); j++ {
				c[i][j] += v * b[k][j]
			}
		}
	}
	return c
}

func (a matrix) plus(weight complex128, b matrix) matrix {
	var c matrix
	for i := range a {
		for j := range a {
			c[i][j] = a[i][j] + weight*b[i][j]
		}
	}
	return c
}

func (a matrix) scaled(weight float64) matrix { return matrix{}.plus(complex(weight, 0), a) }

func (a matrix) dagger() matrix {
	var c matrix
	for i := range a {
		for j := range a {
			c[j][i] = cmplx.Conj(a[i][j])
		}
	}
	return c
}

func newDense(s System) *dense {
	var a, lower, sigmaZ, rho matrix
	for i := range a {
		if i >= 2 {
			a[i-2][i] = complex(math.Sqrt(float64(i/2)), 0)
		}
		if sigmaZ[i][i] = -1; i%2 == 1 {
			lower[i-1][i], sigmaZ[i][i] = 1, 1
		}
	}
	rho[0][0] = 1
	l := s.Loss
	return &dense{
		System: s, rho: rho, number: a.dagger().times(a), excited: lower.dagger().times(lower),
		coupling: a.plus(1, a.dagger()).times(lower.plus(1, lower.dagger())),
		jumps: []matrix{
			a.scaled(math.Sqrt(l.CavityDecay * (1 + l.ThermalPhotons))),
			a.dagger().scaled(math.Sqrt(l.CavityDecay * l.ThermalPhotons)),
			lower.scaled(math.Sqrt(l.AtomDecay)),
			sigmaZ.scaled(math.Sqrt(l.Dephasing / 2)),
		},
	}
}

func (d *dense) slope(rho matrix, u, z float64) matrix {
	h := d.number.scaled(d.Cavity+d.Line.CavityShift*math.Abs(u)).
		plus(complex(d.Atom+z+d.Line.AtomShift*math.Abs(u), 0), d.excited).
		plus(complex(d.Line.Residual+(d.Coupling-d.Line.Residual)*u, 0), d.coupling)
	half := matrix{}.plus(-1i, h.times(rho)) // the slope is this plus its adjoint
	for _, l := range d.jumps {
		jumped := l.times(rho)
		half = half.plus(0.5, l.times(jumped.dagger())).plus(-0.5, l.dagger().times(jumped))
	}
	return half.plus(1, half.dagger())
}

func (d *dense) play(seg Segment, steps int) {
	start, dt := d.level, seg.Duration/float64(steps)
	u := func(t float64) float64 {
		if d.Line.Tau == 0 {
			return seg.Coupler
		}
		return seg.Coupler + (start-seg.Coupler)*math.Exp(-t/d.Line.Tau)
	}
	for i := range steps {
		t, h := float64(i)*dt, complex(dt, 0)
		k1 := d.slope(d.rho, u(t), seg.Z)
		k2 := d.slope(d.rho.plus(h/2, k1), u(t+dt/2), seg.Z)
		k3 := d.slope(d.rho.plus(h/2, k2), u(t+dt/2), seg.Z)
		k4 := d.slope(d.rho.plus(h, k3), u(t+dt), seg.Z)
		d.rho = d.rho.plus(h/6, k1.plus(2, k2).plus(2, k3).plus(1, k4))
	}
	d.level = u(seg.Duration)
}

func (d *dense) cavity(m, n int) complex128 { return d.rho[2*m][2*n] + d.rho[2*m+1][2*n+1] }

func (d *dense) expect(operator matrix) float64 {
	sum := 0.0
	for i, row := range operator.times(d.rho) {
		sum += real(row[i])
	}
	return sum
}
