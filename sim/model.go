package sim

import (
	"github.com/casimir/casimir/sim/evolve"
	"github.com/casimir/casimir/sim/plant"
)

// Model is one qubit and one cavity mode.
type Model struct {
	Cavity   float64 // ω_c; 1 unless the cavity has drifted
	Atom     float64 // ω_a
	Coupling float64 // g with the coupler fully on
	Loss     Loss

	// Anharmonicity is α in (α/2)·b†b†bb. With it the qubit is a ladder, and without it has two levels.
	Anharmonicity float64
	ThermalStart  bool // the cavity starts with Loss.ThermalPhotons, and not empty
}

// Loss holds the rates of the Lindblad operators. The zero value is no loss.
type Loss plant.Loss

// Lossy reports whether any Lindblad operator acts.
func (m Model) Lossy() bool { return plant.Loss(m.Loss).Acts() }

// Mixed reports whether the state is a density matrix, because of loss or a warm start.
func (m Model) Mixed() bool { return m.System(Line{}).Mixed() }

// ThermalPhotonsAfter is what the cavity holds at that time with the coupling off.
func (m Model) ThermalPhotonsAfter(time float64) float64 {
	if m.ThermalStart {
		return m.Loss.ThermalPhotons
	}
	return plant.Loss(m.Loss).ThermalPhotonsAfter(time)
}

// usualQubitLevels is enough for a first look at a transmon.
const usualQubitLevels = 4

// System joins the model and a line, for stepping states with package evolve.
func (m Model) System(line Line) evolve.System {
	return evolve.System{
		Cavity: m.Cavity, Atom: m.Atom, Coupling: m.Coupling, Anharmonicity: m.Anharmonicity, QubitLevels: usualQubitLevels,
		Loss: evolve.Loss(m.Loss), ThermalStart: m.ThermalStart, Line: evolve.Line(line),
	}
}

// Backend names the equations that are solved. The empty value is Exact.
type Backend string

// The backends.
const (
	Exact    Backend = "exact"    // Schrödinger's equation, or Lindblad's with loss
	Cumulant Backend = "cumulant" // twelve approximate moment equations, without loss
)
