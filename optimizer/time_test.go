package optimizer

import (
	"context"
	"math"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/casimir/casimir/optimizer/internal/auto"
	"github.com/casimir/casimir/optimizer/internal/problem"
	"github.com/casimir/casimir/optimizer/internal/run"
	"github.com/casimir/casimir/sim"
)

// The part of the search that reads the clock is replaced by one that finds nothing, so only the other can pass this.
func TestATimedSearchKeepsTheUntimedAnswer(t *testing.T) {
	p := Problem{Model: sim.Model{Cavity: 1, Atom: 4.5, Coupling: 0.3}, Protocol: sim.Switch, Steps: 40, Step: 0.6}
	alwaysOn := slices.Repeat(sim.Bits{true}, p.Steps)
	for name, s := range map[string]Settings{"plain": {}, "refined": {Refine: true}, "resumed": {Start: alwaysOn}, "both": {Refine: true, Start: alwaysOn}} {
		s.Method, s.Seed, s.Workers = Auto, 3, 2
		untimed, err := Search(t.Context(), p, s)
		if err != nil {
			t.Fatal(err)
		}
		m := methods[Auto]
		m.search = func(ctx context.Context, p problem.Problem, s run.Settings) (run.Result, error) {
			if s.TimeLimit > 0 {
				return run.Result{Bits: alwaysOn, Stop: run.Cancelled}, nil
			}
			return auto.Search(ctx, p, s)
		}
		s.TimeLimit = time.Hour
		if timed, err := m.withinTime(t.Context(), p.resolve(), s); err != nil || timed.Value < untimed.Photons {
			t.Errorf("%s: %g photons without a limit, and %g with one: %v", name, untimed.Photons, timed.Value, err)
		}
	}
}

// To play these bits with their loss takes minutes, so a search that did would fail by the timeout of the tests.
func TestRefiningGivenBitsKeepsTheTimeLimit(t *testing.T) {
	p := Problem{Model: sim.Model{Cavity: 1, Atom: 0.1, Coupling: 0.1, Loss: sim.Loss{CavityDecay: 1e-4}}, Protocol: sim.Switch, Steps: 600, Step: math.Pi / 2}
	bits := slices.Repeat(sim.Bits{true, true, false, false}, p.Steps/4)
	r, err := Search(t.Context(), p, Settings{Method: Given, Start: bits, Refine: true, TimeLimit: 10 * time.Millisecond})
	if err != nil || r.Stop != OutOfTime || r.Photons != 0 || !slices.Equal(r.Bits, bits) || !slices.Equal(r.Schedule.Edges, bits.Schedule(p.Step).Edges) {
		t.Errorf("it stopped as %q with %g photons: %v", r.Stop, r.Photons, err)
	}
}

// One pass on this problem's density matrices would take many minutes.
func TestALargeLossyProblemGetsTheLosslessOptimum(t *testing.T) {
	p := Problem{Model: sim.Model{Cavity: 1, Atom: 1, Coupling: 0.1, Loss: sim.Loss{CavityDecay: 1e-3}}, Protocol: sim.Switch, Steps: 3000, Step: 0.2}
	if c := Estimate(p, Settings{}); c.Bytes > 200<<20 {
		t.Fatalf("it plans to search density matrices: %+v", c)
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	r, err := Search(ctx, p, Settings{Progress: func(now Progress) {
		if now.Photons >= 205 { // Playing the answer with loss would take minutes too.
			cancel()
		}
	}})
	if err != nil {
		t.Fatal(err)
	}
	p.Model.Loss = sim.Loss{}
	if lossless := objectiveOf(t, p, r.Schedule); lossless < 265 {
		t.Errorf("without loss the bits give %g photons", lossless)
	}
}

// The search stands for one that is slower than its estimate, and so runs into the limit.
func TestRefinementHasItsShareWhenTheUntimedSearchIsCutShort(t *testing.T) {
	p := Problem{Model: sim.Model{Cavity: 1, Atom: 1, Coupling: 0.1}, Protocol: sim.Switch, Steps: 4, Step: 1}
	bits, m := sim.Bits{true, true, false, true}, methods[Auto]
	m.search = func(ctx context.Context, p problem.Problem, s run.Settings) (run.Result, error) {
		s.Start = bits
		return run.Do(ctx, p, s, func(r *run.Run) (run.Stop, error) {
			<-r.Searching.Done()
			return run.OutOfTime, nil
		})
	}
	synctest.Test(t, func(t *testing.T) {
		began := time.Now()
		r, err := m.withinTime(t.Context(), p.resolve(), Settings{Method: Auto, Workers: 1, Refine: true, TimeLimit: time.Minute})
		if err != nil || r.Stop != run.OutOfTime || slices.Equal(r.Schedule.Edges, bits.Schedule(p.Step).Edges) || time.Since(began) > time.Minute {
			t.Errorf("after %v: %+v, %v", time.Since(began), r, err)
		}
	})
}
