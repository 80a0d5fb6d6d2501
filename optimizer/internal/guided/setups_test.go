package guided

import (
	"math"
	"testing"

	"github.com/casimir/casimir/optimizer/internal/constraint"
	"github.com/casimir/casimir/sim"
	measured "github.com/casimir/casimir/sim/line"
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
	transmon, lossyTransmon, warm := model, lossy, lossy
	transmon.Anharmonicity, lossyTransmon.Anharmonicity, warm.ThermalStart = -7, -7, true
	settling := &measured.Settling{Terms: []measured.Term{{Amplitude: -0.1, Time: 1}, {Amplitude: 0.05, Time: 2}, {Amplitude: -0.08, Time: 70}}}
	var points []measured.Point
	for u := -1.5; u < 1.5; u += 0.125 {
		g := u / (2 - u)
		points = append(points, measured.Point{Level: u, Coupling: g, AtomShift: -0.06 * g * g, CavityShift: -0.012 * g * g})
	}
	curve, _ := measured.NewCurve(points)
	settles, curved := sim.Line{Tau: 0.2, Settling: settling, Residual: 0.01}, sim.Line{Tau: 0.2, Settling: settling, Curve: curve}
	zLine := sim.Line{ZTau: 0.25, ZSettling: settling}
	both := curved
	both.ZTau, both.ZSettling = zLine.ZTau, zLine.ZSettling
	for i := range points {
		points[i].Coupling, points[i].AtomShift = 0.05+0.95*points[i].Coupling, points[i].AtomShift-0.25
	}
	shifted, _ := measured.NewCurve(points)
	return map[string]setUp{
		"rounded idle":    with(sim.Control{High: 1, Low: 0.04, Idle: 0.04, ReadoutDelay: 150}, free, 1e-3, model),
		"idle, settling":  with(sim.Control{High: 1, Low: 0.04, Idle: 0.04, Line: settles, ReadoutDelay: 150}, free, 5e-3, model),
		"shift when idle": with(sim.Control{High: 1, Line: sim.Line{Curve: shifted}, ReadoutDelay: 300}, free, 2e-3, model),
		"transmon":        with(sim.Control{High: 1, Line: line}, free, 1e-3, transmon),
		"transmon, loss":  with(sim.Ideal(sim.Switch), free, 5e-3, lossyTransmon),
		"warm":            with(sim.Ideal(sim.Switch), free, 5e-3, warm),
		"delay":           with(sim.Control{High: 1, Line: line, ReadoutDelay: 30}, free, 1e-3, model),
		"ideal, delay":    with(sim.Control{High: 1, ReadoutDelay: 5}, free, 5e-3, lossy),
		"pulse, delay":    with(sim.Control{High: 1, Low: 1, Pulse: pulse, Line: line, ReadoutDelay: 4}, pulsed, 1e-3, model),
		"settling":        with(sim.Control{High: 1, Line: settles}, free, 1e-3, model, weak),
		"no rise":         with(sim.Control{High: 1, Low: -1, Line: sim.Line{Settling: settling}}, free, 1e-3, model),
		"curve":           with(sim.Control{High: 1, Line: curved, ReadoutDelay: 40}, free, 2e-3, model),
		"z line":          with(sim.Control{High: 1, Low: 1, Pulse: short, Line: zLine}, free, 5e-3, model),
		"both lines":      with(sim.Control{High: 1, Low: 1, Pulse: pulse, Line: both, ReadoutDelay: 20}, pulsed, 5e-3, transmon),
		"everything":      with(sim.Control{High: 1, Line: curved, ReadoutDelay: 3}, free, 1e-2, lossyTransmon),
		"switch":          with(sim.Ideal(sim.Switch), free, 2e-5, model),
		"sigmaz":          with(sim.Ideal(sim.SigmaZ), free, 2e-5, model),
		"mean":            with(sim.Ideal(sim.SigmaZ), free, 2e-5, model, detuned, weak),
		"worst":           worst,
		"line":            with(sim.Control{High: 0.9, Low: 0.05, Line: line}, free, 1e-3, model),
		"phase gate":      with(sim.Control{High: 1, Low: -1, Line: sim.Line{Tau: 0.2}}, free, 1e-3, model),
		"short pulse":     with(sim.Control{High: 1, Low: 1, Pulse: short}, free, 2e-5, model),
		"long pulse":      with(sim.Control{High: 1, Low: 1, Pulse: pulse, Line: line}, pulsed, 1e-3, model),
		"loss":            with(sim.Ideal(sim.Switch), free, 5e-3, lossy),
		"fast loss":       with(sim.Control{High: 1, Low: -1, Line: sim.Line{Tau: 0.1}}, free, 0.03, stiff),
		"loss, line":      with(sim.Control{High: 1, Line: line}, free, 5e-3, lossy),
		"loss, pulse":     with(sim.Control{High: 1, Low: 1, Pulse: pulse, Line: line}, pulsed, 1e-2, lossy),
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
