package guided

import (
	"math"
	"math/rand/v2"
	"slices"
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

func testEngine(t *testing.T, p Problem, levels int, exactGuide bool) *engine {
	t.Helper()
	tables := newTables(&p, levels)
	if err := tables.fill(t.Context()); err != nil {
		t.Fatal(err)
	}
	return newEngine(t.Context(), tables, exactGuide)
}

// resonant is a sequence that makes a fair number of photons.
func resonant(p Problem, phase float64) sim.Bits {
	return p.Rules.Follow(func(k int) bool { return math.Sin(2.1*p.Step*float64(k)+phase) > 0 })
}

func TestTablesPlayLikeTheSolver(t *testing.T) {
	for name, s := range setUps(40) {
		e := testEngine(t, s.Problem, 24, true)
		for phase := range 6 {
			bits := resonant(s.Problem, float64(phase))
			if got, want := e.play(bits).Photons, exact(t, s.Problem, bits); !(math.Abs(got-want) < s.tolerance*want) {
				t.Errorf("%s, %v: %g photons, the solver gives %g", name, bits, got, want)
			}
		}
	}
}

// worthOfPrefix plays the first k bits and asks the guide about the state.
func worthOfPrefix(e *engine, bits sim.Bits, k int) (worth, whole float64) {
	x, y := e.grow(nil, len(e.states[0])), e.grow(nil, len(e.states[0]))
	e.setVacuum(x)
	m := e.start()
	for i, bit := range bits[:k] {
		m = e.step(y, x, m, i, bit, e.levels)
		x, y = y, x
	}
	worth = float64(e.worth(x, m, k, e.caution()))
	for i := k; i < len(bits); i++ {
		m = e.step(y, x, m, i, e.guide.bits[i], e.levels)
		x, y = y, x
	}
	return worth, float64(e.photons(x, e.levels, e.caution()))
}

func TestGuidesForetellThePhotonsOfAnyPrefix(t *testing.T) {
	for name, s := range setUps(40) {
		e := testEngine(t, s.Problem, 24, true)
		guide, other := resonant(s.Problem, 0), resonant(s.Problem, 0.7)
		e.follow(guide, profile{0, 0}, haze{})
		checked := 0
		for k := range 41 {
			if s.Rules.Allows(slices.Concat(other[:k], guide[k:])) != nil {
				continue
			}
			checked++
			if got, want := worthOfPrefix(e, other, k); !(math.Abs(got-want) < 5*s.tolerance*want) {
				t.Errorf("%s, step %d: foretold %g, played %g", name, k, got, want)
			}
		}
		if checked < 10 {
			t.Errorf("%s: only %d prefixes were checked", name, checked)
		}
	}
}

func TestAWaveCostateIsATightLowerBound(t *testing.T) {
	p := setUps(40)["mean"].Problem
	e := testEngine(t, p, 24, false)
	guide := resonant(p, 0)
	e.follow(guide, profile{0, 0}, haze{})
	for k := range 40 {
		if got, want := worthOfPrefix(e, guide, k); !(math.Abs(got-want) < 1e-4*want) {
			t.Errorf("step %d of the guide: foretold %g, played %g", k, got, want)
		}
		if got, want := worthOfPrefix(e, resonant(p, 0.7), k); !(got < want*(1+1e-4)) {
			t.Errorf("step %d of another sequence: foretold %g, above %g", k, got, want)
		}
	}
}

func TestALongGuideIsRecomputedFromCheckpoints(t *testing.T) {
	p := Problem{Models: []sim.Model{{Cavity: 1, Atom: 1.1, Coupling: 0.002}}, Control: sim.Ideal(sim.Switch), Step: 0.3, Rules: freeRules(4000)}
	e := testEngine(t, p, 64, true)
	guide := resonant(p, 0)
	e.follow(guide, make(profile, 7), haze{})
	if e.guide.block >= p.Rules.Steps {
		t.Fatal("the guide fits in memory whole")
	}
	for _, k := range []int{0, 63, 64, 200, 1999, 3999} {
		if got, want := worthOfPrefix(e, resonant(p, 0.5), k); !(math.Abs(got-want) < 1e-3*want) {
			t.Errorf("step %d: foretold %g, played %g", k, got, want)
		}
	}
	before := e.play(guide).Photons
	e.follow(guide, make(profile, 7), haze{})
	if after := e.play(e.pass(p.sweepOf(1, 1), rand.New(rand.NewPCG(1, 1)))).Photons; !(after > before) {
		t.Errorf("a pass took %g photons to %g", before, after)
	}
}
