package guided

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/casimir/casimir/optimizer/internal/constraint"
	"github.com/casimir/casimir/sim"
)

func quick(workers int) Settings {
	return Settings{Levels: 8, MaxLevels: 128, Workers: workers, Budget: 0.05}
}

// bruteForce is the most photons of any allowed sequence.
func bruteForce(t *testing.T, p Problem) float64 {
	e, best := testWorker(t, p, 12, true), 0.0
	for pattern := range 1 << p.Rules.Steps {
		bits := make(sim.Bits, p.Rules.Steps)
		for k := range bits {
			bits[k] = pattern>>k&1 == 1
		}
		if p.Rules.Allows(bits) == nil {
			best = max(best, e.play(bits).Value)
		}
	}
	return best
}

func wantOptimum(t *testing.T, name string, p Problem) {
	t.Helper()
	s := quick(1)
	if m := p.Models[0]; m.Lossy() && m.Anharmonicity != 0 { // Its steps cost a hundred times as much.
		s.Budget = 0.5
	}
	found, err := Search(t.Context(), p, s)
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range found {
		if err := p.Rules.Allows(c.Bits); err != nil {
			t.Errorf("%s: %v: %v", name, c.Bits, err)
		}
	}
	if best := bruteForce(t, p); !(found[0].Value >= best*(1-1e-4)-1e-12) {
		t.Errorf("%s, %+v: found %g photons, brute force %g", name, *p.Rules, found[0].Value, best)
	}
}

func TestSearchFindsTheOptimumOfEverySetUp(t *testing.T) {
	for name, s := range setUps(11) {
		wantOptimum(t, name, s.Problem)
	}
}

func TestSearchFindsTheOptimumUnderRandomConstraints(t *testing.T) {
	rng := rand.New(rand.NewPCG(7, 7))
	maybe := func(limit int) int { return []int{constraint.Any, rng.IntN(limit)}[rng.IntN(2)] }
	for checked := 0; checked < 40; {
		steps, run := 1+rng.IntN(14), 1+rng.IntN(3)
		p := Problem{
			Models:  []sim.Model{{Cavity: 1, Atom: 3 * rng.Float64(), Coupling: 0.02 + 0.15*rng.Float64()}},
			Control: sim.Ideal([]sim.Protocol{sim.Switch, sim.SigmaZ}[rng.IntN(2)]),
			Step:    0.2 + 0.6*rng.Float64(),
			Rules:   &constraint.Rules{Steps: steps, OnSteps: maybe(steps + 1), MaxSwitches: maybe(6), MinRun: run, First: run, Inner: run, Last: run},
		}
		if p.Rules.Check() == nil {
			checked++
			wantOptimum(t, "random", p)
		}
	}
}

func TestSearchDoesNotDependOnTheWorkers(t *testing.T) {
	for _, name := range []string{"sigmaz", "worst", "long pulse", "loss, line"} {
		p := setUps(90)[name].Problem
		one, err := Search(t.Context(), p, quick(1))
		if err != nil {
			t.Fatal(err)
		}
		many, err := Search(t.Context(), p, quick(5))
		same := func(a, b Candidate) bool { return a.Value == b.Value && slices.Equal(a.Bits, b.Bits) }
		if err != nil || !slices.EqualFunc(one, many, same) {
			t.Errorf("%s: one worker found %v, five found %v (%v)", name, one, many, err)
		}
	}
}

func TestSearchAddsLevelsAsThePhotonsGrow(t *testing.T) {
	p := setUps(200)["sigmaz"].Problem
	found, err := Search(t.Context(), p, quick(2))
	if err != nil {
		t.Fatal(err)
	}
	if want := exact(t, p, found[0].Bits); want < 10 || !(found[0].Value > want*(1-1e-4) && found[0].Value < want*(1+1e-4)) {
		t.Errorf("the search counts %g photons, the solver %g; both should be above 10", found[0].Value, want)
	}
}

func TestAnEndlessSearchEndsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	s, seen := quick(2), 0.0
	s.Endless, s.Progress = true, func(_ float64, best Candidate) {
		seen = best.Value
		cancel()
	}
	found, err := Search(ctx, setUps(60)["switch"].Problem, s)
	if err != nil || len(found) == 0 || seen <= 0 || found[0].Value < seen {
		t.Errorf("reported %g photons, then returned %v (%v)", seen, found, err)
	}
}

func TestSearchKeepsToItsMemory(t *testing.T) {
	s := quick(1)
	s.MaxMemory = 1000
	if _, err := Search(t.Context(), setUps(60)["switch"].Problem, s); !errors.Is(err, ErrMemory) {
		t.Errorf("got %v, want ErrMemory", err)
	}
}
