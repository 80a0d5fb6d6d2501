package optimizer

import (
	"encoding/json"
	"math"
	"os"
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
