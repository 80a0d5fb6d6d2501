package optimizer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"time"

	"github.com/casimir/casimir/optimizer/internal/auto"
	"github.com/casimir/casimir/optimizer/internal/beam"
	"github.com/casimir/casimir/optimizer/internal/exhaustive"
	"github.com/casimir/casimir/optimizer/internal/pga"
	"github.com/casimir/casimir/optimizer/internal/problem"
	"github.com/casimir/casimir/optimizer/internal/refine"
	"github.com/casimir/casimir/optimizer/internal/run"
	"github.com/casimir/casimir/optimizer/internal/timing"
	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/objective"
)

// method is one way to search. docs/architecture.md says how to add one.
type method struct {
	search func(context.Context, problem.Problem, run.Settings) (run.Result, error)
	cost   func(problem.Problem, run.Settings) run.Cost
	// models reports whether search takes all of the problem into account. Only then may it stop as [Optimal].
	models func(problem.Problem) bool
	// anyObjective is false for a method that ranks by the photon number, and so refuses other objectives.
	anyObjective bool
}

var methods = map[Method]method{
	Auto:       {auto.Search, auto.Cost, auto.Models, true},
	PGA:        {pga.Search, pga.Cost, beam.Models, false},
	Greedy:     {pga.Search, pga.Cost, beam.Models, false},
	Exhaustive: {exhaustive.Search, exhaustive.Cost, beam.Models, false},
	Given:      {playGiven, func(p problem.Problem, _ run.Settings) run.Cost { return beam.Cost(p, 0, 0) }, beam.Models, true},
}

func playGiven(ctx context.Context, p problem.Problem, s run.Settings) (run.Result, error) {
	if p.Solver.Objective == (objective.Photons{}) { // Like a beam, it reports the photons of a perfect device.
		p = beam.Simplify(p)
	}
	return run.Do(ctx, p, s, func(*run.Run) (run.Stop, error) { return run.NoSearch, nil })
}

// Search looks for the sequence with the highest value. If ctx ends or the time
// limit passes, it returns the best whole sequence so far and a nil error.
func Search(ctx context.Context, p Problem, s Settings) (Result, error) {
	s.Method = cmp.Or(s.Method, Auto)
	m, known := methods[s.Method]
	err := p.Check()
	if err == nil && !known {
		err = fmt.Errorf("unknown method %q", s.Method)
	} else if err == nil && !m.anyObjective && objective.OrPhotons(p.Objective) != (objective.Photons{}) {
		err = fmt.Errorf("the method %q maximises only the photon number: use %q", s.Method, Auto)
	} else if err == nil && (len(s.Start) > 0 || s.Method == Given) {
		err = p.Allows(s.Start)
	}
	if err != nil {
		return Result{}, err
	}
	if s.Workers <= 0 {
		s.Workers = runtime.GOMAXPROCS(0)
	}
	r, err := m.withinTime(ctx, p.resolve(), s)
	if errors.Is(err, timing.ErrNoRoom) {
		err = infeasible(err)
	}
	if err != nil {
		return Result{}, err
	}
	return Result{Bits: r.Bits, Schedule: r.Schedule, Photons: r.Value, Levels: r.Levels, Stop: Stop(r.Stop), Prefixes: r.Prefixes}, nil
}

// withinTime makes sure that a time limit never costs quality. If Auto's search without a limit
// may fit in the time, it does exactly that search first, and spends the rest on improving its answer.
func (m method) withinTime(ctx context.Context, p problem.Problem, s Settings) (run.Result, error) {
	const fastestMachine = 2 // how many times as fast as the estimates assume a computer may be
	began, settings, untimed := time.Now(), s.resolve(), s
	untimed.TimeLimit = 0
	if s.Method != Auto || s.TimeLimit == 0 || m.estimate(p, untimed).Seconds > fastestMachine*float64(s.Workers)*s.TimeLimit.Seconds() {
		return m.run(ctx, p, settings, s)
	}
	report, first := settings.Progress, run.Result{}
	settings.Progress = func(_ float64, best run.Result) {
		if first.Beats(best) && !s.Refine {
			best = first
		}
		report(time.Since(began).Seconds()/s.TimeLimit.Seconds(), best)
	}
	limited, cancel := context.WithTimeout(ctx, s.TimeLimit)
	defer cancel()
	settings.TimeLimit = 0
	first, err := m.endingAfter(s.searchTime(p, s.TimeLimit)).run(limited, p, settings, s)
	if err != nil || ctx.Err() != nil || first.Stop == run.Optimal {
		return first, err
	}
	second := run.Result{Stop: run.OutOfTime}
	if settings.TimeLimit = s.TimeLimit - time.Since(began); settings.TimeLimit > 0 {
		settings.Start, settings.Seed = first.Bits, s.Seed+1
		if second, err = m.run(ctx, p, settings, s); err != nil || !first.Beats(second) {
			return second, err
		}
	}
	first.Stop = second.Stop
	return first, nil
}

// endingAfter cuts the search short without telling it of a limit, so that until then it does what it does with none.
func (m method) endingAfter(limit time.Duration) method {
	search := m.search
	m.search = func(ctx context.Context, p problem.Problem, s run.Settings) (run.Result, error) {
		limited, cancel := context.WithTimeout(ctx, limit)
		defer cancel()
		r, err := search(limited, p, s)
		if r.Stop == run.Cancelled && ctx.Err() == nil {
			r.Stop = run.OutOfTime
		}
		return r, err
	}
	return m
}

// run searches, and then refines if that is asked for.
func (m method) run(ctx context.Context, p problem.Problem, s run.Settings, asked Settings) (run.Result, error) {
	began, limit := time.Now(), s.TimeLimit
	refines := asked.refines(p)
	if s.TimeLimit = asked.searchTime(p, limit); asked.Method == Given && !refines {
		s.TimeLimit = 0 // It bounds a search, and there is none.
	}
	r, err := m.search(ctx, p, s)
	if r.Stop == run.Optimal && (!m.models(p) || asked.Refine) {
		r.Stop = run.Converged
	}
	if err != nil || !refines || r.Stop == run.Cancelled {
		return r, err
	}
	if limit > 0 {
		s.TimeLimit = max(limit-time.Since(began), time.Nanosecond)
	}
	return refine.Search(ctx, p, s, r, asked.Method == Auto && limit > 0)
}

// searchTime is the part of a limit that comes before refinement.
func (s Settings) searchTime(p problem.Problem, limit time.Duration) time.Duration {
	if s.refines(p) {
		return limit - limit/5
	}
	return limit
}

// refines is false where Auto's steps are single samples, since it has then searched all that refinement can reach.
func (s Settings) refines(p problem.Problem) bool {
	return s.Refine && (cmp.Or(s.Method, Auto) != Auto || p.Step > 1.5*p.OffGrid.Sample)
}

// Estimate forecasts the cost of [Search] without running it.
func Estimate(p Problem, s Settings) Cost {
	m, known := methods[cmp.Or(s.Method, Auto)]
	if !known || p.validate() != nil {
		return Cost{} // Search refuses at once
	}
	return m.estimate(p.resolve(), s)
}

func (m method) estimate(p problem.Problem, s Settings) Cost {
	c := m.cost(p, s.resolve())
	if !s.refines(p) {
		return Cost(c)
	}
	var given sim.Bits
	if s.Method == Given {
		given = s.Start
	}
	r := refine.Cost(p, s.resolve(), given)
	return Cost{c.Seconds + r.Seconds, max(c.Bytes, r.Bytes), max(c.Levels, r.Levels)}
}

func (s Settings) resolve() run.Settings {
	if s.Method == Greedy {
		s.Width = 1
	}
	done := 0.0
	return run.Settings{
		Width: s.Width, Workers: max(s.Workers, 1), TimeLimit: s.TimeLimit, Seed: s.Seed, MaxMemory: s.MaxMemory,
		Start: s.Start, Prefixes: s.Prefixes,
		Progress: func(fraction float64, best run.Result) {
			if done = min(max(done, fraction), 1); s.Progress != nil {
				s.Progress(Progress{Fraction: done, Photons: best.Value, Bits: slices.Clone(best.Bits)})
			}
		},
	}
}
