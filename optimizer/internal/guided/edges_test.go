package guided

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/casimir/casimir/optimizer/internal/tabulated"
	"github.com/casimir/casimir/sim"
)

// Each sequence is replayed from where it differs from the last that was kept, so this also tests what is kept.
func TestMovedRunsKeepTheConstraintsAndPlayLikeTheSolver(t *testing.T) {
	all := setUps(120)
	transmon := all["transmon"]
	transmon.Control = sim.Ideal(sim.Switch)
	all["ideal transmon"] = transmon
	for _, name := range []string{"switch", "sigmaz", "mean", "worst", "ideal transmon"} {
		p, rng := all[name].Problem, rand.New(rand.NewPCG(3, 3))
		p.Rules.OnSteps, p.Rules.MaxSwitches, p.Rules.First, p.Rules.Inner, p.Rules.Last = 50, 9, 3, 3, 3
		tables := p.tables(32).Runs()
		if err := tables.Fill(t.Context()); err != nil {
			t.Fatal(err)
		}
		s, here, counts := tabulated.NewRunSimulator(t.Context(), tables), runsOf(resonant(p, 0)), map[int]bool{}
		s.Play(here.first, here.lengths, 0)
		s.Keep(len(here.lengths))
		for try := range 3000 {
			next := runs{here.first, slices.Clone(here.lengths)}
			if p.move(&next, rng); !p.allows(next) || next.sharedWith(here) == len(next.lengths) {
				continue
			}
			if err := p.Rules.Allows(next.bits()); err != nil {
				t.Fatalf("%s: %v became %v: %v", name, here, next, err)
			}
			got, _ := s.Play(next.first, next.lengths, next.sharedWith(here))
			if try%100 == 0 {
				if want := exact(t, p, next.bits()); !(math.Abs(float64(got)-want) < 1e-3*want+1e-5) {
					t.Errorf("%s: %v gives %g, and the solver %g", name, next, got, want)
				}
			}
			if try%2 == 0 {
				here, counts[len(next.lengths)] = next, true
				s.Keep(len(here.lengths))
			}
		}
		if len(counts) < 4 {
			t.Errorf("%s: the moves reached only these numbers of runs: %v", name, counts)
		}
	}
}
