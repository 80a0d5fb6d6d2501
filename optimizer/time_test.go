package optimizer

import (
	"context"
	"testing"
	"time"

	"github.com/casimir/casimir/sim"
)

// A limit far beyond what the search needs must begin with that very search. The test ends it as soon as that shows.
func TestATimedSearchPassesThroughTheUntimedAnswer(t *testing.T) {
	p := Problem{Model: sim.Model{Cavity: 1, Atom: 4.5, Coupling: 0.3}, Protocol: sim.Switch, Steps: 60, Step: 0.6}
	untimed, err := Search(t.Context(), p, Settings{Seed: 3})
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	timed, err := Search(ctx, p, Settings{Seed: 3, TimeLimit: 2 * time.Minute, Progress: func(now Progress) {
		if now.Photons >= untimed.Photons {
			cancel()
		}
	}})
	if err != nil || timed.Stop != Cancelled || timed.Photons < untimed.Photons {
		t.Errorf("%g photons without a limit, and %+v with one: %v", untimed.Photons, timed, err)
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
