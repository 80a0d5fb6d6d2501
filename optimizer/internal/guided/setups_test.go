package guided

import (
	"math"
	"testing"

	"github.com/casimir/casimir/optimizer/internal/constraint"
	"github.com/casimir/casimir/sim"
)

func freeRules(steps int) *constraint.Rules {
	return &constraint.Rules{Steps: steps, OnSteps: constraint.Any, MaxSwitches: constraint.Any, MinRun: 1, First: 1, Inner: 1, Last: 1}
}

// A setUp is a kind of problem, with the relative error that the tables may have on it.
type setUp struct {
	Problem
	tolerance float64
}

func setUps(steps int) map[string]setUp {
	const step = 0.3
	model := sim.Model{Cavity: 1, Atom: 1.3, Coupling: 0.15}
	lossy, detuned, weak := model, model, model
	lossy.Loss = sim.Loss{CavityDecay: 0.05, ThermalPhotons: 0.1, AtomDecay: 0.08, Dephasing: 0.04}
	stiff := sim.Model{Cavity: 1, Atom: 12, Coupling: 0.5, Loss: sim.Loss{CavityDecay: 0.1, AtomDecay: 0.5, Dephasing: 1}}
	detuned.Cavity, weak.Coupling = 1.06, 0.13
	line := sim.Line{Tau: 0.5, Residual: 0.01, AtomShift: 0.1, CavityShift: -0.02}
	pulsed := freeRules(steps)
	pulsed.First, pulsed.Inner, pulsed.Last = 2, 3, 2
	pulse := sim.Pulse{Duration: 0.8, Lead: 0.4, Height: math.Pi / 0.8}
	short := sim.Pulse{Duration: 0.2, Lead: 0.1, Height: math.Pi / 0.2}
	with := func(control sim.Control, rules *constraint.Rules, tolerance float64, models ...sim.Model) setUp {
		return setUp{Problem{Models: models, Control: control, Step: step, Rules: rules}, tolerance}
	}
	free := freeRules(steps)
	worst := with(sim.Ideal(sim.Switch), free, 2e-5, model, detuned, weak)
	worst.Worst = true
	return map[string]setUp{
		"switch":      with(sim.Ideal(sim.Switch), free, 2e-5, model),
		"sigmaz":      with(sim.Ideal(sim.SigmaZ), free, 2e-5, model),
		"mean":        with(sim.Ideal(sim.SigmaZ), free, 2e-5, model, detuned, weak),
		"worst":       worst,
		"line":        with(sim.Control{High: 0.9, Low: 0.05, Line: line}, free, 1e-3, model),
		"phase gate":  with(sim.Control{High: 1, Low: -1, Line: sim.Line{Tau: 0.2}}, free, 1e-3, model),
		"short pulse": with(sim.Control{High: 1, Low: 1, Pulse: short}, free, 2e-5, model),
		"long pulse":  with(sim.Control{High: 1, Low: 1, Pulse: pulse, Line: line}, pulsed, 1e-3, model),
		"loss":        with(sim.Ideal(sim.Switch), free, 5e-3, lossy),
		"fast loss":   with(sim.Control{High: 1, Low: -1, Line: sim.Line{Tau: 0.1}}, free, 0.03, stiff),
		"loss, line":  with(sim.Control{High: 1, Line: line}, free, 5e-3, lossy),
		"loss, pulse": with(sim.Control{High: 1, Low: 1, Pulse: pulse, Line: line}, pulsed, 1e-2, lossy),
	}
}

// exact is the objective by the checked solver.
func exact(t *testing.T, p Problem, bits sim.Bits) float64 {
	t.Helper()
	sum, least := 0.0, math.Inf(1)
	for _, m := range p.Models {
		outcome, err := sim.Play(t.Context(), m, p.Control.Drive(bits.Schedule(p.Step)), sim.Options{})
		if err != nil {
			t.Fatal(err)
		}
		sum, least = sum+outcome.Photons, min(least, outcome.Photons)
	}
	if p.Worst {
		return least
	}
	return sum / float64(len(p.Models))
}

func testWorker(t *testing.T, p Problem, levels int, exact bool) *worker {
	t.Helper()
	tables := p.tables(levels)
	if err := tables.Fill(t.Context()); err != nil {
		t.Fatal(err)
	}
	return newWorker(t.Context(), &p, tables, exact)
}

// resonant is a sequence that makes a fair number of photons.
func resonant(p Problem, phase float64) sim.Bits {
	return p.Rules.Follow(func(k int) bool { return math.Sin(2.1*p.Step*float64(k)+phase) > 0 })
}
