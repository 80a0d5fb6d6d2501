// Package line models what lies between an instrument's outputs and the qubit:
// how the lines delay what is sent, and how the Hamiltonian follows them.
//
// Times and frequencies are in cavity units. The coupler line's level is 0 for
// off, 1 for on and −1 for inverted. The line starts settled at 0.
package line

import (
	"math"

	"github.com/casimir/casimir/sim/plant"
)

// Line is how the qubit answers the coupler line, whose level u follows what is
// sent through one pole. The zero value is a perfect line.
type Line struct {
	Tau         float64 // time constant of the pole: rise time (10 to 90 %) over ln 9
	Residual    float64 // g(u) = Residual + (Coupling − Residual)·u
	AtomShift   float64 // ω_a gains AtomShift·|u|
	CavityShift float64 // ω_c gains CavityShift·|u|
}

// Segment is a stretch of time in which both outputs are held.
type Segment struct {
	Duration float64
	Coupler  float64 // the level that the coupler line is sent
	Z        float64 // added to ω_a
}

// After is the line's level at the end of seg, given its level at the start.
func (l Line) After(level float64, seg Segment) float64 {
	if l.Tau == 0 {
		return seg.Coupler
	}
	return level - (seg.Coupler-level)*math.Expm1(-seg.Duration/l.Tau)
}

// Speed is how fast a line with a rise time moves from level while seg is sent.
func (l Line) Speed(level float64, seg Segment) float64 { return (seg.Coupler - level) / l.Tau }

// Hamiltonian is H with the coupler line at level and the atom raised by z. The
// bare one has the frequencies with the coupler off, and g with it fully on.
func (l Line) Hamiltonian(bare plant.Hamiltonian, level, z float64) plant.Hamiltonian {
	return l.idle(bare, z).Plus(level, l.slope(bare, level))
}

// idle is H with the coupler line at 0.
func (l Line) idle(bare plant.Hamiltonian, z float64) plant.Hamiltonian {
	bare.Atom, bare.Coupling = bare.Atom+z, l.Residual
	return bare
}

// slope is dH/du where the level u has the sign of side.
func (l Line) slope(bare plant.Hamiltonian, side float64) plant.Hamiltonian {
	sign := math.Copysign(1, side)
	return plant.Hamiltonian{Cavity: sign * l.CavityShift, Atom: sign * l.AtomShift, Coupling: bare.Coupling - l.Residual}
}
