// Package pga is the pruning greedy algorithm: one walk of a beam, whose winner
// is checked on the exact solver. Width 1 is the greedy search.
package pga

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/casimir/casimir/optimizer/internal/beam"
	"github.com/casimir/casimir/optimizer/internal/problem"
	"github.com/casimir/casimir/optimizer/internal/run"
	"github.com/casimir/casimir/sim"
)

// The relative error that a walk allows itself in the scores that it ranks.
// If its winner plays further than suspectGap from its score, it walks again strictly.
const (
	rankTolerance   = 1e-7
	strictTolerance = 1e-12
	suspectGap      = 3e-6
)

// Search keeps Settings.Width prefixes. It searches [beam.Simplify] of the problem.
func Search(ctx context.Context, p problem.Problem, s run.Settings) (run.Result, error) {
	if s.Width < 1 {
		return run.Result{}, fmt.Errorf("the width is %d: it must be at least 1", s.Width)
	}
	last := 1
	for _, length := range s.Prefixes {
		if !p.Rules.Free() {
			return run.Result{}, errors.New("prefixes need a problem without constraints")
		}
		if length < last || length > p.Rules.Steps {
			return run.Result{}, fmt.Errorf("prefix lengths must rise from 1 to %d, but %d follows %d", p.Rules.Steps, length, last)
		}
		last = length
	}
	return run.Do(ctx, beam.Simplify(p), s, func(r *run.Run) (run.Stop, error) {
		return Walk(r, beam.Walk{Width: s.Width, Prefixes: s.Prefixes, Observe: func(done int) {
			r.Report(float64(done) / float64(p.Rules.Steps))
		}})
	})
}

// Cost forecasts [Search].
func Cost(p problem.Problem, s run.Settings) run.Cost {
	states := min(float64(s.Width), math.Exp2(float64(p.Rules.Steps-1)))
	if beam.Mirrored(p) {
		states /= 2
	}
	return beam.Cost(p, states, states*float64(p.Rules.Steps))
}

// Walk does the search as a part of a run, whose problem must come from [beam.Simplify].
func Walk(r *run.Run, walk beam.Walk) (run.Stop, error) {
	start, ctx := r.Best, r.Finishing
	asked := run.Settings{Width: walk.Width}
	if beam.Mirrored(r.Problem) {
		walk.Width, walk.Forced = walk.Width-walk.Width/2, sim.Bits{true}
	}
	// A walk that may not end within the grace needs greedy's answer to fall back on.
	if walk.Width > 1 && Cost(r.Problem, asked).Seconds > run.FinishGrace.Seconds()/10 {
		if err := finish(r, walk.Forced); err != nil {
			return "", err
		}
		ctx = r.Searching
	}
	found, outcome, err := checkedWalk(ctx, r, walk)
	stop := run.Converged
	switch {
	case err == nil:
		r.Best = start // the answer is this width's own, even where greedy's is better
		if r.Offer(found); !outcome.Pruned {
			stop = run.Optimal
		}
	case r.Interrupted(err):
		if stop, err = run.OutOfTime, finish(r, outcome.Bits); err == nil {
			r.Best, err = r.Play(r.Best)
		}
	}
	r.Best.Prefixes = outcome.Prefixes
	return stop, err
}

// checkedWalk walks and plays the winner, again more strictly if the two disagree.
func checkedWalk(ctx context.Context, r *run.Run, walk beam.Walk) (run.Result, beam.Outcome, error) {
	for tolerance := rankTolerance; ; tolerance = strictTolerance {
		outcome, err := walkOnce(ctx, r, walk, tolerance)
		if err != nil {
			return run.Result{}, outcome, err
		}
		found, err := r.Play(outcome.Result())
		agreed := math.Abs(found.Value-outcome.Photons) <= suspectGap*found.Value
		// The tolerance only sets the levels, so it cannot help where they are given or there are none.
		if err != nil || agreed || tolerance == strictTolerance || r.Problem.Solver.Levels > 0 || r.Problem.Approximate() {
			return found, outcome, err
		}
		r.Offer(found)
	}
}

func walkOnce(ctx context.Context, r *run.Run, walk beam.Walk, tolerance float64) (beam.Outcome, error) {
	walker := beam.NewWalker(r, tolerance, walk.Width)
	defer walker.Close()
	return walker.Run(ctx, walk)
}

// finish completes a prefix greedily and offers it. Without the time for that, it pads it.
func finish(r *run.Run, prefix sim.Bits) error {
	outcome, err := walkOnce(r.Finishing, r, beam.Walk{Width: 1, Forced: prefix, Observe: func(int) { r.Report(0) }}, rankTolerance)
	if r.Interrupted(err) {
		if len(outcome.Bits) > len(prefix) {
			prefix = outcome.Bits
		}
		return r.PlayAndOffer(run.Result{Bits: pad(r.Problem, prefix)})
	}
	if err == nil {
		r.Offer(outcome.Result())
	}
	return err
}

// pad makes a prefix whole without solving anything. It puts the idle steps first, which
// keeps the prefix's photons even under loss, or last if the constraints forbid that.
func pad(p problem.Problem, prefix sim.Bits) sim.Bits {
	if len(prefix) == 0 {
		prefix = sim.Bits{true}
	}
	place := func(at int) func(int) bool {
		return func(i int) bool {
			if i -= at; p.Protocol == sim.Switch && (i < 0 || i >= len(prefix)) {
				return false
			}
			return prefix[min(max(i, 0), len(prefix)-1)]
		}
	}
	late, bits := place(p.Rules.Steps-len(prefix)), make(sim.Bits, p.Rules.Steps)
	for i := range bits {
		bits[i] = late(i)
	}
	if p.Rules.Allows(bits) == nil {
		return bits
	}
	return p.Rules.Follow(place(0))
}
