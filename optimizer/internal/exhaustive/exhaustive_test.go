package exhaustive

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/casimir/casimir/optimizer/internal/beam"
	"github.com/casimir/casimir/optimizer/internal/constraint"
	"github.com/casimir/casimir/optimizer/internal/pga"
	"github.com/casimir/casimir/optimizer/internal/problem"
	"github.com/casimir/casimir/optimizer/internal/run"
	"github.com/casimir/casimir/sim"
)

func drawProblem(rng *rand.Rand) problem.Problem {
	p := problem.Problem{
		Model:    sim.Model{Cavity: 1, Atom: 3 * rng.Float64(), Coupling: 0.02 + 0.2*rng.Float64()},
		Protocol: []sim.Protocol{sim.Switch, sim.SigmaZ}[rng.IntN(2)], Step: 0.1 + 0.7*rng.Float64(),
	}
	steps := 14
	switch rng.IntN(6) {
	case 0:
		p.Solver.Backend, steps = sim.Cumulant, 9
	case 1:
		p.Model.Loss, steps = sim.Loss{CavityDecay: 0.1 * rng.Float64(), ThermalPhotons: 0.2 * rng.Float64(), AtomDecay: 0.05, Dephasing: 0.02}, 9
	}
	orAny := func(below int) int { return []int{constraint.Any, rng.IntN(below)}[rng.IntN(2)] }
	shortest, pulse := max(orAny(4), 1), max(orAny(3), 0)
	p.Rules = &constraint.Rules{
		Steps: steps, OnSteps: orAny(steps + 1), MaxSwitches: orAny(5),
		MinRun: shortest, First: shortest, Inner: shortest + pulse, Last: shortest + pulse/2,
	}
	return beam.Simplify(p)
}

// A tiny front and no first answer make the proof do all the work: splitting and bounding.
func TestProofEqualsAPGAThatDropsNothing(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	for range 60 {
		p := drawProblem(rng)
		if p.Rules.Check() != nil {
			continue
		}
		s := run.Settings{Width: 1 << p.Rules.Steps, Workers: 2, Progress: func(float64, run.Result) {}}
		tree := proof{problem: p, width: 1 + rng.IntN(1<<(p.Rules.Steps-5))}
		got, err := run.Do(t.Context(), p, s, func(r *run.Run) (run.Stop, error) {
			tree.run, tree.walker = r, beam.NewWalker(r, tolerance, s.Width)
			defer tree.walker.Close()
			_, err := tree.settle(nil, constraint.State{}, 1)
			return run.Optimal, err
		})
		played, _, _ := p.Value(t.Context(), got.Schedule)
		want, _ := pga.Search(t.Context(), p, s)
		if err != nil || p.Rules.Allows(got.Bits) != nil || want.Stop != run.Optimal || math.Abs(played-want.Value) > 1e-8*played {
			t.Fatalf("%+v: got %+v and %v, want %+v", p, got, err, want)
		}
		if math.Abs(tree.done-1) > 1e-9 {
			t.Fatalf("%+v: the proof ends at %g of the tree", p, tree.done)
		}
	}
}
