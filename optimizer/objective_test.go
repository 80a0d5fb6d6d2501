package optimizer

import (
	"encoding/json"
	"math"
	"os"
	"slices"
	"testing"

	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/objective"
)

type target struct {
	name    string
	problem Problem
	bits    sim.Bits
	value   float64
}

func targets(t *testing.T) (all []target) {
	var file struct {
		Rows []struct {
			Name, Bits string
			Value      float64
			Job        struct {
				Model struct {
					Protocol       sim.Protocol
					Atom, Coupling float64
				}
				Time      struct{ Step float64 }
				Objective struct {
					Kind   string
					Number int
					Size   float64
				}
			}
		}
	}
	data, err := os.ReadFile("testdata/targets.json")
	if err != nil || json.Unmarshal(data, &file) != nil {
		t.Fatal(err)
	}
	for _, row := range file.Rows {
		m, o := row.Job.Model, row.Job.Objective
		bits, _ := sim.ParseBits(row.Bits)
		p := Problem{Model: sim.Model{Cavity: 1, Atom: m.Atom, Coupling: m.Coupling}, Protocol: m.Protocol, Steps: len(bits), Step: row.Job.Time.Step}
		p.Objective = map[string]objective.Objective{"fock": objective.Fock{Number: o.Number}, "squeezing": objective.Squeezing{}, "cat": objective.Cat{Size: o.Size}}[o.Kind]
		all = append(all, target{row.Name, p, bits, row.Value})
	}
	return all
}

func TestTheKnownTargetsHaveTheirValues(t *testing.T) {
	for _, row := range targets(t) {
		r, err := Search(t.Context(), row.problem, Settings{Method: Given, Start: row.bits})
		if err != nil || !(math.Abs(r.Photons-row.value) < 1e-6) {
			t.Errorf("%s: %.9g (%v), want %.9g", row.name, r.Photons, err, row.value)
		}
	}
}

func TestAutoFindsTheOptimumOfEveryObjective(t *testing.T) {
	model := sim.Model{Cavity: 1, Atom: 0.8, Coupling: 0.3}
	lossy, transmon := model, model
	lossy.Loss, transmon.Anharmonicity = sim.Loss{CavityDecay: 0.02, AtomDecay: 0.02}, -9
	for _, o := range []objective.Objective{objective.Fock{Number: 2}, objective.Squeezing{}, objective.Cat{Size: 1}} {
		for _, m := range []sim.Model{model, lossy, transmon} {
			p := Problem{Model: m, Protocol: sim.Switch, Steps: 9, Step: 0.8, Objective: o}
			_, best := bruteForce(t, p)
			if r, err := Search(t.Context(), p, Settings{}); err != nil || !(r.Photons > best*(1-1e-6)) {
				t.Errorf("%T on %+v: %g (%v), and brute force finds %g", o, m, r.Photons, err, best)
			}
		}
	}
}

func TestRefinementFollowsTheObjective(t *testing.T) {
	for _, row := range targets(t) {
		p := row.problem
		p.Steps = 40
		start := row.bits[:p.Steps]
		r, err := Search(t.Context(), p, Settings{Method: Given, Start: start, Refine: true})
		if err != nil {
			t.Fatal(err)
		}
		before, after := objectiveOf(t, p, start.Schedule(p.Step)), objectiveOf(t, p, r.Schedule)
		if !(after > before+0.01*math.Abs(before)) || !(math.Abs(r.Photons-after) < 1e-6) {
			t.Errorf("%s: from %g to %g, reported as %g", row.name, before, after, r.Photons)
		}
	}
}

// warmSqueezing is below 0 dB for every schedule.
func warmSqueezing() Problem {
	model := sim.Model{Cavity: 1, Atom: 1, Coupling: 0.15, ThermalStart: true, Loss: sim.Loss{CavityDecay: 1.0 / 30, ThermalPhotons: 0.3}}
	return Problem{Model: model, Protocol: sim.Switch, Steps: 6, Step: 0.8, Objective: objective.Squeezing{}}
}

func TestRefinementRaisesANegativeValueToItsTop(t *testing.T) {
	single, pair := warmSqueezing(), warmSqueezing()
	pair.Ensemble, pair.Worst = []sim.Model{pair.Model, pair.Model}, true
	pair.Ensemble[1].Coupling *= 0.9
	start, _ := sim.ParseBits("110111")
	for _, p := range []Problem{single, pair} {
		value := func(s sim.Schedule) float64 {
			least := objectiveOf(t, single, s)
			for _, m := range p.Ensemble {
				one := single
				one.Model = m
				least = min(least, objectiveOf(t, one, s))
			}
			return least
		}
		r, err := Search(t.Context(), p, Settings{Method: Given, Start: start, Refine: true})
		if err != nil {
			t.Fatal(err)
		}
		top := value(r.Schedule)
		if before := value(start.Schedule(p.Step)); !(before < top && top < 0) || math.Abs(r.Photons-top) > 1e-6 {
			t.Errorf("from %g to %g, reported as %g", before, top, r.Photons)
		}
		for i := range r.Schedule.Edges {
			for _, shift := range []float64{-0.005, 0.005} {
				moved := r.Schedule
				moved.Edges = slices.Clone(moved.Edges)
				if moved.Edges[i] += shift; value(moved) > top+1e-6 {
					t.Errorf("%v gives more than %v", moved.Edges, r.Schedule.Edges)
				}
			}
		}
	}
}
