package optimizer

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/casimir/casimir/optimizer/internal/ensemble"
	"github.com/casimir/casimir/optimizer/internal/timing"
	"github.com/casimir/casimir/sim"
)

// refinePatience is how many random kicks in a row may fail before refinement gives back time.
const refinePatience = 200

// refine moves the edges of start off the step grid.
func refine(ctx context.Context, p Problem, s Settings, start Result) (Result, error) {
	if s.TimeLimit > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, s.TimeLimit)
		defer cancel()
	}
	t := p.timing(s)
	if _, bytes, _ := t.Cost(start.Schedule); s.MaxMemory > 0 && bytes > s.MaxMemory {
		return Result{}, fmt.Errorf("%w: refining %d edges needs about %d bytes, and %d are allowed",
			ErrMemory, len(start.Schedule.Edges), bytes, s.MaxMemory)
	}
	if s.Progress != nil {
		var last time.Time
		t.Improved = func(photons float64) {
			if time.Since(last) > 200*time.Millisecond {
				last = time.Now()
				s.Progress(Progress{Fraction: 1, Photons: photons, Bits: slices.Clone(start.Bits)})
			}
		}
	}
	refined, err := timing.Refine(ctx, t, start.Schedule)
	if errors.Is(err, timing.ErrNoRoom) {
		err = infeasible(err)
	}
	if err != nil {
		return Result{}, err
	}
	r := start
	if r.Schedule = refined.Schedule; refined.Photons != 0 {
		r.Photons, r.Levels = refined.Photons, refined.Levels
	}
	if p.Backend == sim.Cumulant {
		r = betterByCumulants(ctx, p, s, start, r)
	} else if p.Levels > 0 { // refinement chose its own, so these must still be shown to do
		r.Levels = p.Levels
		_, err := sim.Play(ctx, t.Models[0], t.Control.Drive(r.Schedule), sim.Options{Levels: p.Levels, MaxLevels: p.MaxLevels})
		if err != nil && ctx.Err() == nil {
			return Result{}, err
		}
	}
	switch {
	case errors.Is(ctx.Err(), context.Canceled):
		r.Stop = Cancelled
	case ctx.Err() != nil || refined.Unfinished:
		r.Stop = OutOfTime
	case r.Stop != OutOfTime: // a proof on the grid says nothing of times off it
		r.Stop = Converged
	}
	return r, nil
}

// betterByCumulants is needed because refinement always uses the exact solver.
func betterByCumulants(ctx context.Context, p Problem, s Settings, start, refined Result) Result {
	best := start
	for i, r := range []Result{start, refined} {
		photons, err := p.playEach(ctx, p.models(), p.control().Drive(r.Schedule), max(s.Workers, 1))
		if err != nil {
			continue
		}
		if r.Photons, r.Levels = ensemble.Value(photons, p.Worst), 0; i == 0 || r.Photons > best.Photons {
			best = r
		}
	}
	return best
}

// timing states the problem in continuous time.
func (p Problem) timing(s Settings) timing.Problem {
	t := timing.Problem{
		Models: p.models(), Worst: p.Worst, Control: p.control(), Step: p.Step,
		MaxLevels: p.MaxLevels, Workers: s.Workers,
	}
	if (s.Method == Auto || s.Method == "") && s.TimeLimit > 0 { // it was asked to use the time
		t.Patience, t.Seed = refinePatience, s.Seed
	}
	if p.Device != nil {
		t.Sample = p.Device.Sample
	}
	c := p.Constraints
	t.Limits = timing.Limits{First: c.MinRun, Inner: c.MinRun, Last: c.MinRun, MaxEdges: math.MaxInt32}
	if c.MaxSwitches != nil {
		t.Limits.MaxEdges = min(*c.MaxSwitches, math.MaxInt32)
	}
	if c.OnSteps != nil {
		t.Limits.FixedOn, t.Limits.OnTime = true, float64(*c.OnSteps)*p.Step
	}
	return t
}

// refineCost takes the start to be the given bits, or else a square wave at ω_c + ω_a.
func refineCost(p Problem, s Settings) Cost {
	start := s.Start.Schedule(p.Step)
	if s.Method != Given {
		start = sim.Schedule{First: true, Total: float64(p.Steps) * p.Step}
		run := max(p.Step, p.Constraints.MinRun, math.Pi/(math.Abs(p.Model.Cavity)+math.Abs(p.Model.Atom)))
		for t := run; t < start.Total; t += run {
			start.Edges = append(start.Edges, t)
		}
	}
	seconds, bytes, levels := p.timing(s).Cost(start)
	return Cost{seconds, bytes, levels}
}
