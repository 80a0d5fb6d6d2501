// Package line models what lies between an instrument's outputs and the qubit:
// how the coupler line and the z line distort what is sent, and how the
// Hamiltonian follows them.
//
// Times and frequencies are in cavity units. The coupler line's level is 0 for
// off, 1 for on and −1 for inverted. The z line's level is what it adds to the
// atom's frequency. Both lines start settled at their idle levels.
package line

import (
	"math"

	"github.com/casimir/casimir/sim/plant"
)

// Line describes both lines, and how the qubit answers the coupler line's level u.
// What is sent passes the settling and then one pole, the rise. The zero value is perfect.
type Line struct {
	Tau         float64 // time constant of the rise: the time from 10 to 90 %, over ln 9
	Residual    float64 // g(u) = Residual + (Coupling − Residual)·u
	AtomShift   float64 // ω_a gains AtomShift·|u|
	CavityShift float64 // ω_c gains CavityShift·|u|

	Settling *Settling // nil: none
	Curve    *Curve    // unless nil, it takes the place of Residual and the shifts

	ZTau      float64 // as Tau, for the z line
	ZSettling *Settling
}

// Segment is a stretch of time in which both outputs are held.
type Segment struct {
	Duration float64
	Coupler  float64 // the level that the coupler line is sent
	Z        float64 // the level that the z line is sent
}

// Memory is all that the lines keep of the past. In the zero value both have settled at 0.
type Memory struct{ Coupler, Z State }

// Response is a Line with its filters worked out.
type Response struct {
	Line       Line
	Coupler, Z Filter
}

// Response works out the filters. The Line must pass Check.
func (l Line) Response() *Response {
	return &Response{l, NewFilter(l.Tau, l.Settling), NewFilter(l.ZTau, l.ZSettling)}
}

// RiseOnly reports whether the coupler line's level is all the memory that the lines
// have, and the Hamiltonian is linear in that level on either side of 0.
func (l Line) RiseOnly() bool {
	return l == Line{Tau: l.Tau, Residual: l.Residual, AtomShift: l.AtomShift, CavityShift: l.CavityShift}
}

// FastestRate is that of the fastest pole of either line, or 0.
func (r *Response) FastestRate() (rate float64) {
	for _, f := range [...]Filter{r.Coupler, r.Z} {
		if len(f.Poles) > 0 {
			rate = max(rate, f.Poles[0].Rate)
		}
	}
	return rate
}

// SettledAt is the memory of a coupler line that has settled at that level, and a z line that has settled at 0.
func (r *Response) SettledAt(coupler float64) (m Memory) {
	for k := range r.Coupler.Poles {
		m.Coupler[k] = coupler
	}
	return m
}

// Advance moves the memory to the end of seg.
func (r *Response) Advance(m *Memory, seg Segment) {
	r.Coupler.Advance(&m.Coupler, seg.Coupler, seg.Duration)
	r.Z.Advance(&m.Z, seg.Z, seg.Duration)
}

// Levels are those that reach the qubit while seg is sent, with the memory at m.
func (r *Response) Levels(m *Memory, seg Segment) (coupler, z float64) {
	return r.Coupler.output(&m.Coupler, seg.Coupler), r.Z.output(&m.Z, seg.Z)
}

// Hamiltonian is H with the lines at these levels. The bare one has the
// frequencies without any shift, and the coupling at the level 1.
func (l Line) Hamiltonian(bare plant.Hamiltonian, coupler, z float64) plant.Hamiltonian {
	bare.Atom += z
	return l.Cubic(bare, coupler, coupler).Terms[0]
}

// Slope is the derivative of H by the coupler line's level.
func (l Line) Slope(bare plant.Hamiltonian, coupler float64) plant.Hamiltonian {
	return l.Cubic(bare, coupler, coupler).Terms[1]
}

// Cubic is H as a polynomial of the coupler line's level u, between Low and High: Σ Terms[p]·(u − Centre)^p.
type Cubic struct {
	Low, High, Centre float64
	Terms             [4]plant.Hamiltonian
}

// Cubic returns the polynomial that holds at level, with its centre as near to target as it holds.
func (l Line) Cubic(bare plant.Hamiltonian, level, target float64) Cubic {
	if l.Curve != nil {
		return l.Curve.cubic(bare, level, target)
	}
	c, sign := Cubic{Low: math.Inf(-1), High: math.Inf(1)}, math.Copysign(1, level)
	if shifts := l.AtomShift != 0 || l.CavityShift != 0; shifts && sign > 0 {
		c.Low = 0
	} else if shifts {
		c.High = 0
	}
	c.Centre = min(max(target, c.Low), c.High)
	c.Terms[1] = plant.Hamiltonian{Cavity: sign * l.CavityShift, Atom: sign * l.AtomShift, Coupling: bare.Coupling - l.Residual}
	bare.Coupling = l.Residual
	c.Terms[0] = bare.Plus(c.Centre, c.Terms[1])
	return c
}
