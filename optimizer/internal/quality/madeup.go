package main

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/casimir/casimir/optimizer"
	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/objective"
)

// madeUp draws problems over the whole range that auto is meant for. Of the kind
// mixed, every other pair has constraints. The constrained have 400 to 600 steps.
func madeUp(count int, seed uint64, kind string) ([]record, error) {
	if !slices.Contains([]string{"mixed", "constrained", "objectives"}, kind) {
		return nil, fmt.Errorf("unknown kind %q", kind)
	}
	constrained := kind == "constrained"
	const mostPhotons = 12 // by a narrow PGA, which auto beats by about a quarter
	rng := rand.New(rand.NewPCG(seed, 1))
	spread := func(low, high, unit float64) float64 {
		return math.Round(low*math.Pow(high/low, rng.Float64())/unit) * unit
	}
	var all []record
	for len(all) < count {
		p := optimizer.Problem{
			Model:    sim.Model{Cavity: 1, Atom: math.Round(50*math.Pow(rng.Float64(), 1.5)) / 10, Coupling: spread(0.02, 0.5, 0.01)},
			Protocol: []sim.Protocol{sim.Switch, sim.SigmaZ}[len(all)%2],
			Step:     spread(0.05, 1, 0.05),
			Steps:    100 + 10*rng.IntN(51),
		}
		if constrained {
			p.Steps = 400 + 10*rng.IntN(21)
		}
		if kind == "objectives" {
			p.Model.Atom, p.Model.Coupling, p.Step, p.Steps = spread(0.4, 2, 0.1), spread(0.08, 0.2, 0.01), spread(0.25, 0.45, 0.05), 150+10*rng.IntN(8)
			p.Objective = []objective.Objective{objective.Fock{Number: 1 + rng.IntN(5)}, objective.Squeezing{}, objective.Cat{Size: spread(1, 4, 0.5)}}[len(all)%3]
		}
		name := fmt.Sprintf("%d: %s ω_a %.2g, g %.2g, δt %.2g", len(all)+1, p.Protocol, p.Model.Atom, p.Model.Coupling, p.Step)
		if p.Objective != nil {
			all = append(all, record{Name: name + strings.Replace(fmt.Sprintf(", %#v", p.Objective), "objective.", "", 1), Problem: p})
			continue
		}
		if constrained || len(all)%4 >= 2 {
			name += constrain(&p, rng)
		}
		if p.Model.Coupling*p.Step*float64(p.Steps) > 24 { // far too many photons
			continue
		}
		r, err := optimizer.Search(context.Background(), p, optimizer.Settings{Method: optimizer.PGA, Width: 16})
		if err != nil {
			return nil, err
		}
		if r.Photons <= mostPhotons {
			all = append(all, record{Name: name, Problem: p})
		}
	}
	return all, nil
}

// constrain adds constraints that bite, and names them.
func constrain(p *optimizer.Problem, rng *rand.Rand) (names string) {
	kinds := []int{1, 2, 4, 1, 2, 4, 3, 5, 6, 7}[rng.IntN(10)]
	if kinds&1 != 0 {
		on := int(float64(p.Steps) * (0.1 + 0.6*rng.Float64()))
		p.Constraints.OnSteps, names = &on, fmt.Sprintf(", %d on", on)
	}
	if kinds&2 != 0 {
		run := min(max(int((0.5+3*rng.Float64())/p.Step), 2), p.Steps/10)
		p.Constraints.MinRun, names = float64(run)*p.Step, fmt.Sprintf("%s, runs ≥ %d", names, run)
	}
	if kinds&4 != 0 {
		most := 2 + int(float64(p.Steps)*p.Step/math.Pi*(0.2+0.8*rng.Float64()))
		p.Constraints.MaxSwitches, names = &most, fmt.Sprintf("%s, ≤ %d switches", names, most)
	}
	return names
}
