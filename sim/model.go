package sim

import "github.com/casimir/casimir/sim/evolve"

// Model is one qubit and one cavity mode.
type Model struct {
	Cavity   float64 // ω_c; 1 unless the cavity has drifted
	Atom     float64 // ω_a
	Coupling float64 // g with the coupler fully on
	Loss     Loss
}

// Loss holds the rates of the Lindblad operators √(κ(1+n_th)) a, √(κ n_th) a†,
// √γ σ₋ and √(γ_φ/2) σz. The zero value is no loss.
type Loss struct {
	CavityDecay    float64 // κ
	ThermalPhotons float64 // n_th
	AtomDecay      float64 // γ = 1/T1
	Dephasing      float64 // γ_φ = 1/T2 − 1/(2·T1)
}

// Lossy reports whether any Lindblad operator acts.
func (m Model) Lossy() bool {
	return m.Loss.CavityDecay > 0 || m.Loss.AtomDecay > 0 || m.Loss.Dephasing > 0
}

// System joins the model and a line, for stepping states with package evolve.
func (m Model) System(line Line) evolve.System {
	return evolve.System{Cavity: m.Cavity, Atom: m.Atom, Coupling: m.Coupling, Loss: evolve.Loss(m.Loss), Line: evolve.Line(line)}
}

// Backend names the equations that are solved. The empty value is Exact.
type Backend string

// The backends.
const (
	Exact    Backend = "exact"    // Schrödinger's equation, or Lindblad's with loss
	Cumulant Backend = "cumulant" // twelve approximate moment equations, without loss
)
