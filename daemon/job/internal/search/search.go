// Package search finds an experiment's schedule: it runs the optimizer, from a checkpoint if
// there is one, or takes what the job gives. Every schedule that it returns can be played.
package search

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/casimir/casimir/daemon/job/internal/resolve"
	"github.com/casimir/casimir/optimizer"
	"github.com/casimir/casimir/sim"
)

// Options say how to search. Without a time limit or a cancel they do not change what is found.
type Options struct {
	Workers  int
	Progress func(Progress) // may be nil
	Resume   *Checkpoint    // may be nil
}

// Progress is the state of a running search.
type Progress struct {
	Fraction float64  // it counts the time before a checkpoint too
	Bits     sim.Bits // the best so far, or nil
	Value    float64  // of the objective, for Bits
	Photons  float64  // for Bits; under another objective perhaps for a somewhat earlier best
}

// Found is a schedule, and the seconds that it took, those before an interruption included.
type Found struct {
	optimizer.Result
	Seconds float64
}

// Refined reports whether a result's edges have been moved from those of its bits.
func Refined(x *resolve.Experiment, r optimizer.Result) bool {
	onGrid := r.Bits.Schedule(x.Problem.Step)
	return r.Schedule.First != onGrid.First || !slices.Equal(r.Schedule.Edges, onGrid.Edges)
}

// Run searches. If ctx ends, it returns the best so far, which is no worse than the checkpoint.
func Run(ctx context.Context, x *resolve.Experiment, o Options) (Found, error) {
	return run(ctx, x, o, nil)
}

// Shared answers experiments that differ only in their number of steps with the longest one's
// search, by number of steps. After a cancel only the longest has an answer.
func Shared(ctx context.Context, experiments []*resolve.Experiment, o Options) (map[int]Found, error) {
	longest, lengths := experiments[0], []int{}
	for _, x := range experiments {
		if lengths = append(lengths, x.Problem.Steps); x.Problem.Steps > longest.Problem.Steps {
			longest = x
		}
	}
	slices.Sort(lengths)
	found, err := run(ctx, longest, o, slices.Compact(lengths))
	if found.Stop == optimizer.Cancelled {
		return map[int]Found{longest.Problem.Steps: found}, err
	}
	answers := map[int]Found{}
	for _, bits := range found.Prefixes {
		result := optimizer.Result{Bits: bits, Schedule: bits.Schedule(longest.Problem.Step), Stop: optimizer.Converged}
		answers[len(bits)] = Found{result, found.Seconds / float64(len(experiments))}
	}
	return answers, err
}

func run(ctx context.Context, x *resolve.Experiment, o Options, prefixes []int) (Found, error) {
	asGiven := optimizer.Result{Bits: x.Settings.Start, Schedule: x.Given, Stop: optimizer.NoSearch}
	if x.GivenEdges {
		return Found{Result: asGiven}, nil
	}
	problem, settings, before := x.Problem, x.Settings, 0.0
	if !x.Searches() && !settings.Refine { // the optimizer would only simulate the bits, which the evaluation does anyway
		problem.Device = nil // package resolve has checked the rounded edges, and the optimizer would only count whole steps
		return Found{Result: asGiven}, problem.Allows(settings.Start)
	}
	settings.Workers, settings.Prefixes = o.Workers, prefixes
	earlier, saved := o.Resume.result(x)
	// A search with no time limit starts afresh, so that it gives the same bits as ever.
	resumed := saved && (settings.TimeLimit > 0 || ctx.Err() != nil)
	if resumed {
		settings.Start, settings.TimeLimit, before = earlier.Bits, o.Resume.timeLeft(settings.TimeLimit), o.Resume.Seconds
	}
	if o.Progress != nil {
		used := 0.0
		if x.Settings.TimeLimit > 0 {
			used = 1 - float64(settings.TimeLimit)/float64(x.Settings.TimeLimit)
		}
		photons := photonCounter(ctx, x)
		settings.Progress = func(p optimizer.Progress) {
			o.Progress(Progress{used + p.Fraction*(1-used), p.Bits, p.Photons, photons(p)})
		}
		settings.Progress(optimizer.Progress{})
	}
	start := time.Now()
	found, err := optimizer.Search(ctx, problem, settings)
	keepEarlier := saved && err == nil && beats(x, earlier, found)
	switch {
	case saved && ctx.Err() != nil && (err != nil || found.Stop == optimizer.Cancelled && keepEarlier):
		found, err = earlier, nil
	case resumed && keepEarlier && Refined(x, earlier): // refinement starts again from the bits, and may not get as far
		earlier.Stop = found.Stop
		found = earlier
	case !x.Searches() && (errors.Is(err, optimizer.ErrInfeasible) || err == nil && x.CheckPlayed(found.Schedule) != nil):
		found, err = asGiven, nil // the device can play these bits, but refinement has stricter rules and cannot start from them
	}
	return Found{found, before + time.Since(start).Seconds()}, x.BlameSolver(err)
}

// photonCounter gives the photons of a search's best. A search for another objective does not
// know them, so they are simulated, but in no more than a twentieth of its time.
func photonCounter(ctx context.Context, x *resolve.Experiment) func(optimizer.Progress) float64 {
	if x.Objective == resolve.Photons {
		return func(p optimizer.Progress) float64 { return p.Photons }
	}
	const share = 20
	var played sim.Bits
	seconds, _ := x.PlayCost(false)
	photons, next := 0.0, time.Now().Add(time.Duration(min(share*seconds, 1e6)*float64(time.Second)))
	return func(p optimizer.Progress) float64 {
		if start := time.Now(); start.After(next) && !slices.Equal(p.Bits, played) {
			if outcome, err := x.Play(ctx, x.Problem.Model, x.Control.Drive(p.Bits.Schedule(x.Problem.Step)), nil); err == nil {
				photons = outcome.Photons
			}
			played, next = p.Bits, start.Add(share*time.Since(start))
		}
		return photons
	}
}
