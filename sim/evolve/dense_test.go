package evolve

import (
	"math"
	"math/cmplx"

	"github.com/casimir/casimir/sim/line"
)

// dense is the tests' independent solver: Lindblad's equation as a textbook
// writes it, in the whole space of cavity and qubit, by small Runge–Kutta steps.
// The lines are differential equations too. It knows nothing of parity, series,
// partial fractions or stretches. State qubit·m + q is |m,q⟩.
type dense struct {
	System
	qubit int
	state denseState
	level float64 // of the coupler line

	number, excited, pairs, coupling matrix
	jumps                            []matrix
}

// denseState is ρ, and the stages of the coupler line and of the z line.
type denseState struct {
	rho   matrix
	lines [2][line.MaxTerms + 1]float64
}

const denseLevels = 4

type matrix [][]complex128

func zeros(size int) matrix {
	m, all := make(matrix, size), make([]complex128, size*size)
	for i := range m {
		m[i] = all[i*size:][:size]
	}
	return m
}

func (a matrix) times(b matrix) matrix {
	c := zeros(len(a))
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
	c := zeros(len(a))
	for i := range a {
		for j := range a {
			c[i][j] = a[i][j] + weight*b[i][j]
		}
	}
	return c
}

func (a matrix) scaled(weight float64) matrix { return zeros(len(a)).plus(complex(weight, 0), a) }

func (a matrix) dagger() matrix {
	c := zeros(len(a))
	for i := range a {
		for j := range a {
			c[j][i] = cmplx.Conj(a[i][j])
		}
	}
	return c
}

func newDense(s System) *dense {
	qubit := max(s.QubitLevels, 2)
	size := qubit * denseLevels
	a, b, rho := zeros(size), zeros(size), zeros(size)
	for i := range a {
		m, q := i/qubit, i%qubit
		if m > 0 {
			a[i-qubit][i] = complex(math.Sqrt(float64(m)), 0)
		}
		if q > 0 {
			b[i-1][i] = complex(math.Sqrt(float64(q)), 0)
		} else if n := s.Loss.ThermalPhotons; s.ThermalStart {
			rho[i][i] = complex(math.Pow(n, float64(m))/math.Pow(1+n, float64(m+1)), 0)
		}
	}
	if !s.ThermalStart {
		rho[0][0] = 1
	}
	l, excited := s.Loss, b.dagger().times(b)
	d := &dense{
		System: s, qubit: qubit, state: denseState{rho: rho},
		number: a.dagger().times(a), excited: excited, pairs: b.dagger().times(excited).times(b),
		coupling: a.plus(1, a.dagger()).times(b.plus(1, b.dagger())),
	}
	if s.loss().Acts() {
		d.jumps = []matrix{
			a.scaled(math.Sqrt(l.CavityDecay * (1 + l.ThermalPhotons))),
			a.dagger().scaled(math.Sqrt(l.CavityDecay * l.ThermalPhotons)),
			b.scaled(math.Sqrt(l.AtomDecay)),
			excited.scaled(math.Sqrt(2 * l.Dephasing)),
		}
	}
	return d
}

// filtered is the output of a line, and the speed of each of its stages. The rise is the last.
func filtered(tau float64, s *line.Settling, stages [line.MaxTerms + 1]float64, input float64) (output float64, speeds [line.MaxTerms + 1]float64) {
	output = input
	for k := 0; s != nil && k < len(s.Terms); k++ {
		if s.Cascade {
			input = output
		}
		speeds[k] = (input - stages[k]) / s.Terms[k].Time
		output += s.Terms[k].Amplitude * (input - stages[k])
	}
	if tau > 0 {
		speeds[line.MaxTerms], output = (output-stages[line.MaxTerms])/tau, stages[line.MaxTerms]
	}
	return output, speeds
}

func (d *dense) slope(x denseState, seg Segment) (slope denseState) {
	var u, z float64
	u, slope.lines[0] = filtered(d.Line.Tau, d.Line.Settling, x.lines[0], seg.Coupler)
	z, slope.lines[1] = filtered(d.Line.ZTau, d.Line.ZSettling, x.lines[1], seg.Z)
	g, atom, cavity := d.Line.Residual+(d.Coupling-d.Line.Residual)*u, d.Line.AtomShift*math.Abs(u), d.Line.CavityShift*math.Abs(u)
	if d.Line.Curve != nil {
		p := d.Line.Curve.At(u)
		g, atom, cavity = d.Coupling*p.Coupling, p.AtomShift, p.CavityShift
	}
	h := d.number.scaled(d.Cavity+cavity).plus(complex(d.Atom+z+atom, 0), d.excited).
		plus(complex(d.Anharmonicity/2, 0), d.pairs).plus(complex(g, 0), d.coupling)
	half := zeros(len(h)).plus(-1i, h.times(x.rho)) // The slope is this plus its adjoint.
	for _, l := range d.jumps {
		jumped := l.times(x.rho)
		half = half.plus(0.5, l.times(jumped.dagger())).plus(-0.5, l.dagger().times(jumped))
	}
	slope.rho = half.plus(1, half.dagger())
	return slope
}

func (x denseState) plus(weight float64, y denseState) denseState {
	x.rho = x.rho.plus(complex(weight, 0), y.rho)
	for i := range x.lines {
		for k := range x.lines[i] {
			x.lines[i][k] += weight * y.lines[i][k]
		}
	}
	return x
}

func (d *dense) play(seg Segment, steps int) {
	h := seg.Duration / float64(steps)
	for range steps {
		k1 := d.slope(d.state, seg)
		k2 := d.slope(d.state.plus(h/2, k1), seg)
		k3 := d.slope(d.state.plus(h/2, k2), seg)
		k4 := d.slope(d.state.plus(h, k3), seg)
		d.state = d.state.plus(h/6, k1.plus(2, k2).plus(2, k3).plus(1, k4))
	}
	if d.level = seg.Coupler + (d.level-seg.Coupler)*math.Exp(-seg.Duration/d.Line.Tau); d.Line.Tau == 0 {
		d.level = seg.Coupler
	}
}

func (d *dense) cavity(m, n int) (sum complex128) {
	for q := range d.qubit {
		sum += d.state.rho[d.qubit*m+q][d.qubit*n+q]
	}
	return sum
}

func (d *dense) qubitAbove(level int) (sum float64) {
	for i, row := range d.state.rho {
		if i%d.qubit > level {
			sum += real(row[i])
		}
	}
	return sum
}

func (d *dense) expect(operator matrix) float64 {
	sum := 0.0
	for i, row := range operator.times(d.state.rho) {
		sum += real(row[i])
	}
	return sum
}
