// Package auto is the default method. It takes starts from greedy and PGA, improves
// them by the guided search, and proves the optimum where that is cheap. Whatever
// its parts approximate, it ranks their answers by the problem's exact value.
package auto

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/casimir/casimir/optimizer/internal/anneal"
	"github.com/casimir/casimir/optimizer/internal/beam"
	"github.com/casimir/casimir/optimizer/internal/constraint"
	"github.com/casimir/casimir/optimizer/internal/exhaustive"
	"github.com/casimir/casimir/optimizer/internal/guided"
	"github.com/casimir/casimir/optimizer/internal/pga"
	"github.com/casimir/casimir/optimizer/internal/problem"
	"github.com/casimir/casimir/optimizer/internal/robust"
	"github.com/casimir/casimir/optimizer/internal/run"
	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/line"
)

// quickProof is the most seconds that a proof may cost when there is no time limit.
const quickProof = 0.05

// Models reports whether the method takes all of the problem into account. Only a band of errors escapes it, since
// a proof can play every sequence on the exact solver.
func Models(p problem.Problem) bool { return !p.HasBand() }

// Search runs the method, over a wide band in several rounds.
func Search(ctx context.Context, p problem.Problem, s run.Settings) (run.Result, error) {
	if tooCostlyWithLoss(p, s) {
		return searchWithoutLoss(ctx, p, s)
	}
	return robust.Rounds(ctx, p, s, run.Result{}, func(p problem.Problem, s run.Settings, best run.Result, share float64) (run.Result, error) {
		a := search{problem: p, settings: s, began: time.Now(), budget: budget(p, s), resumed: best.Bits != nil}
		if s.TimeLimit == 0 {
			a.budget *= share
		}
		if a.resumed {
			s.Start = best.Bits
		}
		s.Progress = a.progress
		return run.Do(ctx, p, s, func(r *run.Run) (run.Stop, error) {
			a.run, a.playTime = r, time.Since(a.began)
			stop, err := a.search()
			if stop != run.Optimal && s.TimeLimit > 0 {
				stop = run.OutOfTime
			}
			return stop, err
		})
	})
}

// search is one round under way.
type search struct {
	run      *run.Run
	problem  problem.Problem
	settings run.Settings
	began    time.Time
	budget   float64 // nominal seconds of one core
	resumed  bool    // the answer of an earlier round is the only start

	startLevels int           // of the best start
	unplayed    run.Result    // the guided search's best so far
	playTime    time.Duration // of the last sequence that was played exactly
}

func (a *search) search() (run.Stop, error) {
	p, limit := a.problem, a.settings.TimeLimit
	proof := p.Rules.Prefixes() * playSeconds(p)
	if beam.Models(p) {
		if proof = exhaustive.Cost(p, a.settings).Seconds; proof <= quickProof {
			return a.prove()
		}
	}
	starts, err := a.starts()
	if err != nil || a.run.Searching.Err() != nil {
		return run.OutOfTime, err
	}
	provable := proof <= max(quickProof, limit.Seconds()/2)
	if limit > 0 && provable {
		a.budget /= 4 // the rest is for the proof
	}
	if err := a.improve(starts, limit > 0 && !provable); err != nil || !provable {
		return run.Converged, err
	}
	return a.prove()
}

// progress lets the clock set the fraction under a time limit, and shows the guided search's best.
func (a *search) progress(fraction float64, best run.Result) {
	if limit := a.settings.TimeLimit; limit > 0 {
		fraction = time.Since(a.began).Seconds() / limit.Seconds()
	}
	if a.unplayed.Beats(best) {
		best = a.unplayed
	}
	a.settings.Progress(fraction, best)
}

// partSettings are those of another method that runs as a part of this one.
func (a *search) partSettings(width int, start sim.Bits) run.Settings {
	report := func(float64, run.Result) { a.run.Report(0) }
	return run.Settings{Width: width, Start: start, Workers: a.settings.Workers, MaxMemory: a.settings.MaxMemory, Progress: report}
}

// starts runs greedy, which the result must not fall below, and the widest PGA that is cheap.
func (a *search) starts() (starts []sim.Bits, err error) {
	r := a.run
	if r.Best.Bits != nil {
		if starts = append(starts, r.Best.Bits); a.resumed {
			return starts, nil
		}
	}
	starts = append(starts, chirps(a.problem)...)
	for _, width := range startWidths(a.problem, a.budget) {
		if r.Best.Bits != nil && r.Searching.Err() != nil {
			break
		}
		found, err := pga.Search(r.Searching, a.problem, a.partSettings(width, nil))
		switch began := time.Now(); {
		case width > 1 && errors.Is(err, run.ErrMemory):
			continue
		case err == nil && beam.Models(a.problem):
			r.Offer(found)
		case err == nil:
			err = r.PlayAndOffer(run.Result{Bits: found.Bits})
			a.playTime = time.Since(began)
		}
		if err != nil {
			return nil, err
		}
		starts = append(starts, found.Bits)
	}
	return starts, nil
}

// improve runs the guided search: first on cheaper problems, whose answers are good starts, then on the real one.
func (a *search) improve(starts []sim.Bits, endless bool) error {
	a.startLevels = a.run.Best.Levels
	all, done := stages(a.problem), 0.0
	last := all[len(all)-1]
	for _, cheaper := range all[:len(all)-1] {
		if a.resumed {
			last.share += cheaper.share
			continue
		}
		found, err := a.guide(cheaper.problem, done+2*cheaper.share, guided.Settings{
			Starts: beginnings(cheaper.problem, starts), Budget: cheaper.share * a.budget,
			Progress: func(spent float64, _ guided.Candidate) { a.run.Report(done + cheaper.share*spent) },
		})
		if err != nil && !errors.Is(err, run.ErrMemory) {
			return err
		}
		if done += cheaper.share; len(found) == 0 {
			continue
		}
		if bits := found[0].Bits; len(bits) == a.problem.Rules.Steps {
			starts = append(starts, bits)
			// Time may run out before the last stage has played this answer.
			if _, limited := a.run.Searching.Deadline(); limited {
				if err := a.run.PlayAndOffer(run.Result{Bits: bits}); err != nil {
					return err
				}
			}
		} else {
			starts = append(starts, guided.Continuations(last.problem, bits)...)
		}
	}
	if endless {
		last.share = 1 - done
	}
	report := func(spent float64) { a.run.Report(done + (1-done)*spent) }
	if a.problem.Approximate() {
		return anneal.Improve(a.run, starts, budget(a.problem, run.Settings{})/2, endless, report)
	}
	found, err := a.guide(last.problem, 1, guided.Settings{
		Starts: starts, Budget: last.share * a.budget, Endless: endless,
		Progress: func(spent float64, best guided.Candidate) {
			a.unplayed = a.atLeast(best)
			report(spent)
		},
	})
	if err != nil {
		return err
	}
	return a.playFinalists(found)
}

// beginnings cuts the sequences to the problem's steps.
func beginnings(p guided.Problem, all []sim.Bits) (cut []sim.Bits) {
	for _, bits := range all {
		cut = append(cut, p.Rules.Follow(func(k int) bool { return bits[k] }))
	}
	return cut
}

// guide runs the guided search. It ends by that share of the time limit, less the time to play a winner.
func (a *search) guide(p guided.Problem, share float64, s guided.Settings) ([]guided.Candidate, error) {
	ctx := a.run.Searching
	if limit := a.settings.TimeLimit; limit > 0 {
		playTime := max(a.playTime, time.Duration(min(playSeconds(a.problem), limit.Seconds())*float64(time.Second)))
		limit -= min(max(3*playTime-run.PlayGrace, 0), limit/4)
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadline(ctx, a.began.Add(time.Duration(share*float64(limit))))
		defer cancel()
	}
	s.Seed, s.Workers, s.MaxMemory = a.settings.Seed, a.settings.Workers, a.settings.MaxMemory
	s.Levels = max(a.startLevels/2*p.Rules.Steps/a.problem.Rules.Steps, a.problem.TargetLevels())
	s.MaxLevels = cmp.Or(a.problem.Solver.Levels, a.problem.MaxLevels())
	found, err := guided.Search(ctx, p, s)
	if errors.Is(err, guided.ErrMemory) {
		err = fmt.Errorf("%w: %w", run.ErrMemory, err)
	}
	return found, err
}

// atLeast gives a candidate the least value that the guided search's own error allows.
func (a *search) atLeast(c guided.Candidate) run.Result {
	p, accuracy := a.problem, 1e-4
	if p.Model.Mixed() || p.OffGrid.Sample > 0 || p.Control != sim.Ideal(p.Protocol) {
		accuracy = 1e-3
	}
	if !line.Line(p.Control.Line).RiseOnly() || p.Model.Anharmonicity != 0 {
		accuracy = 3e-3
	}
	return run.Result{Bits: c.Bits, Value: c.Value - accuracy*math.Abs(c.Value)}
}

// playFinalists plays those that the guided search cannot tell from its best.
func (a *search) playFinalists(found []guided.Candidate) error {
	for _, c := range found {
		if c.Value < a.atLeast(found[0]).Value || slices.Equal(c.Bits, a.run.Best.Bits) {
			continue
		}
		if err := a.run.PlayAndOffer(a.atLeast(c)); err != nil || a.run.Playing.Err() != nil {
			return err
		}
	}
	return nil
}

// prove settles every sequence, unless time runs out.
func (a *search) prove() (run.Stop, error) {
	if beam.Models(a.problem) {
		found, err := exhaustive.Search(a.run.Searching, a.problem, a.partSettings(0, a.run.Best.Bits))
		a.run.Offer(found)
		return found.Stop, err
	}
	err := a.playAll(make(sim.Bits, 0, a.problem.Rules.Steps), constraint.State{})
	if a.run.Interrupted(err) {
		return run.OutOfTime, nil
	}
	return run.Optimal, err
}

// playAll offers every allowed sequence that starts with prefix.
func (a *search) playAll(prefix sim.Bits, state constraint.State) error {
	if len(prefix) == a.problem.Rules.Steps {
		_, err := anneal.Try(a.run, slices.Clone(prefix))
		a.run.Report(0)
		return err
	}
	for _, bit := range []bool{true, false} {
		if next, ok := a.problem.Rules.Next(state, len(prefix), bit); ok {
			if err := a.playAll(append(prefix, bit), next); err != nil {
				return err
			}
		}
	}
	return nil
}
