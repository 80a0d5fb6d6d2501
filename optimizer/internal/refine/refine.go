// Package refine follows any method: it moves the edges of its answer off the step grid, with package timing.
package refine

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/casimir/casimir/optimizer/internal/constraint"
	"github.com/casimir/casimir/optimizer/internal/problem"
	"github.com/casimir/casimir/optimizer/internal/robust"
	"github.com/casimir/casimir/optimizer/internal/run"
	"github.com/casimir/casimir/optimizer/internal/timing"
	"github.com/casimir/casimir/sim"
)

// Search refines start. With explore, it spends what is left of the time limit on other local optima.
func Search(ctx context.Context, p problem.Problem, s run.Settings, start run.Result, explore bool) (run.Result, error) {
	return robust.Rounds(ctx, p, s, start, func(p problem.Problem, s run.Settings, best run.Result, _ float64) (run.Result, error) {
		t, reported := Timing(p, s, explore), time.Time{}
		t.Improved = func(float64) { // progress names bits, so it shows their value and not that of the moved edges
			if time.Since(reported) > run.ProgressInterval {
				reported = time.Now()
				s.Progress(1, start)
			}
		}
		return refine(ctx, p, s, t, best)
	})
}

func refine(ctx context.Context, p problem.Problem, s run.Settings, t timing.Problem, start run.Result) (run.Result, error) {
	if s.TimeLimit > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, s.TimeLimit)
		defer cancel()
	}
	if _, bytes, _ := t.Cost(start.Schedule); s.MaxMemory > 0 && bytes > s.MaxMemory {
		return run.Result{}, fmt.Errorf("%w: refining %d edges needs about %d bytes, and %d are allowed",
			run.ErrMemory, len(start.Schedule.Edges), bytes, s.MaxMemory)
	}
	refined, err := timing.Refine(ctx, t, start.Schedule)
	if err != nil {
		return run.Result{}, err
	}
	r := start
	if r.Schedule = refined.Schedule; refined.Photons != 0 {
		r.Value, r.Levels = refined.Photons, refined.Levels
	}
	// Package timing solves the exact equations on levels of its own, so a solver that was asked for has the last word.
	if p.Approximate() || p.Solver.Levels > 0 {
		if r, err = replay(ctx, p, start, r); err != nil && ctx.Err() == nil {
			return run.Result{}, err
		}
	}
	switch {
	case errors.Is(ctx.Err(), context.Canceled):
		r.Stop = run.Cancelled
	case ctx.Err() != nil || refined.Unfinished:
		r.Stop = run.OutOfTime
	case r.Stop != run.OutOfTime: // a proof on the grid says nothing of times off it
		r.Stop = run.Converged
	}
	return r, nil
}

// replay gives refined the value that the problem's solver finds. Approximate equations may prefer the start.
func replay(ctx context.Context, p problem.Problem, start, refined run.Result) (run.Result, error) {
	value, levels, err := p.Value(ctx, refined.Schedule)
	if err != nil {
		return refined, err
	}
	if refined.Value, refined.Levels = value, levels; p.Approximate() {
		if start.Value, _, err = p.Value(ctx, start.Schedule); err == nil && start.Value > value {
			return start, nil
		}
	}
	return refined, err
}

// Timing states the problem in continuous time.
func Timing(p problem.Problem, s run.Settings, explore bool) timing.Problem {
	const patience = 200 // random kicks in a row that may fail before refinement gives back its time
	minRun := p.OffGrid.MinRun
	t := timing.Problem{
		Models: p.Members(), Worst: p.Worst, Objective: p.Solver.Objective, Control: p.Control, Step: p.Step, Sample: p.OffGrid.Sample,
		MaxLevels: p.Solver.MaxLevels, Workers: s.Workers, Seed: s.Seed,
		Limits: timing.Limits{First: minRun, Inner: minRun, Last: minRun, MaxEdges: p.OffGrid.MaxEdges},
	}
	if explore {
		t.Patience = patience
	}
	if p.Rules.OnSteps != constraint.Any {
		t.Limits.FixedOn, t.Limits.OnTime = true, float64(p.Rules.OnSteps)*p.Step
	}
	return t
}

// Cost forecasts refining the bits, or if they are nil a square wave at ω_c + ω_a.
func Cost(p problem.Problem, s run.Settings, bits sim.Bits) run.Cost {
	start := bits.Schedule(p.Step)
	if bits == nil {
		start = sim.Schedule{First: true, Total: p.Total()}
		length := max(p.Step, p.OffGrid.MinRun, math.Pi/(math.Abs(p.Model.Cavity)+math.Abs(p.Model.Atom)))
		for t := length; t < start.Total; t += length {
			start.Edges = append(start.Edges, t)
		}
	}
	seconds, bytes, levels := Timing(p, s, false).Cost(start)
	return run.Cost{Seconds: seconds + robust.Seconds(p, s), Bytes: bytes, Levels: levels}
}
