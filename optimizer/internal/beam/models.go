package beam

import (
	"reflect"

	"github.com/casimir/casimir/optimizer/internal/problem"
	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/objective"
)

// Simplify returns the problem that a beam searches in place of p. It is the list of all that a
// beam models: a field that it does not copy, including any that is added later, is left out.
func Simplify(p problem.Problem) problem.Problem {
	m, l, o := p.Model, p.Model.Loss, p.Solver
	return problem.Problem{
		Model: sim.Model{
			Cavity: m.Cavity, Atom: m.Atom, Coupling: m.Coupling,
			Loss: sim.Loss{CavityDecay: l.CavityDecay, ThermalPhotons: l.ThermalPhotons, AtomDecay: l.AtomDecay, Dephasing: l.Dephasing},
		},
		Protocol: p.Protocol, Control: sim.Ideal(p.Protocol),
		Solver: sim.Options{Backend: o.Backend, Levels: o.Levels, MaxLevels: o.MaxLevels, Objective: objective.Photons{}},
		Step:   p.Step, Rules: p.Rules,
		Worst: p.Worst, OffGrid: p.OffGrid, // neither changes the value of bits on one model
	}
}

// Models reports whether a beam searches p itself.
func Models(p problem.Problem) bool { return reflect.DeepEqual(Simplify(p), p) }

// Mirrored reports whether each sequence of a simplified problem has an allowed
// complement with the same photons, so that the first bit may be fixed at 1.
func Mirrored(p problem.Problem) bool { return p.Protocol == sim.SigmaZ && p.Rules.Mirrored() }
