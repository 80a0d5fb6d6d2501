package guided

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/casimir/casimir/optimizer/internal/constraint"
	"github.com/casimir/casimir/optimizer/internal/tabulated"
	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/objective"
)

// ErrMemory is returned when not even one worker fits in [Settings.MaxMemory].
var ErrMemory = errors.New("too little memory for a guided search")

// Problem is the objective as a function of the bits.
type Problem struct {
	Models    []sim.Model         // at least one; the objective is their mean
	Worst     bool                // or their least
	Objective objective.Objective // nil: the photon number
	Control   sim.Control
	Step      float64
	Rules     *constraint.Rules
}

// tables lays out the problem's tables for that many levels.
func (p *Problem) tables(levels int) *tabulated.Tables {
	return tabulated.New(tabulated.Problem{
		Models: p.Models, Worst: p.Worst, Objective: p.Objective, Control: p.Control, Steps: p.Rules.Steps, Step: p.Step,
	}, levels)
}

// A Candidate is a whole sequence that has been played.
type Candidate struct {
	Bits  sim.Bits
	Value float64 // in single precision and with few levels: good for ranking, not for reporting

	needs     tabulated.LevelPlan
	shapeSeed uint64 // of the pass that found it
	settled   int    // passes of less effort than this have not improved it
}

// Settings say how to search.
type Settings struct {
	Starts            []sim.Bits // they keep the constraints
	Levels, MaxLevels int        // a first guess, and the limit
	Seed              int64
	Workers           int
	MaxMemory         int64 // 0: no limit

	// Budget is the work to plan for, in nominal seconds of one core. The search
	// ends when that is spent or it stalls, and then does not depend on Workers.
	Budget float64
	// Endless makes it go on until its context ends instead.
	Endless bool
	// Progress is called about ten times a second, with the share of the budget that is spent.
	Progress func(spent float64, best Candidate)
}

// lookAhead is how many ascents may be under way when the result must not depend
// on timing: each ascent is planned from the outcomes of all but that many before it.
const lookAhead = 12

// A search plans ascents and gathers their outcomes.
type search struct {
	problem  *Problem
	settings Settings
	ctx      context.Context
	rng      *rand.Rand

	player *tabulated.Simulator // on the current tables, for the search's own goroutine
	exact  bool                 // the kind of costate that the budget affords
	runs   *tabulated.RunTables // nil unless there are few edges
	cost   tabulated.Cost
	levels tabulated.LevelPlan // of the best sequences so far

	finalists, population population
	planned               int
	work, pendingWork     float64 // spent by the ascents that have ended, and forecast for the others
	epoch                 epoch
}

// Search returns the best few sequences that it finds, best first. If ctx ends
// it returns those it has, which may be none, and a nil error.
func Search(ctx context.Context, p Problem, settings Settings) ([]Candidate, error) {
	const finalists = 4
	s := &search{settings: settings, problem: &p, ctx: ctx, rng: rand.New(rand.NewPCG(uint64(settings.Seed), 1))}
	s.finalists = population{size: finalists, mirror: p.Control == sim.Ideal(sim.SigmaZ)}
	s.beginEpoch()
	err := s.prepare()
	if err == nil {
		err = s.run()
	} else {
		s.finalists.members = nil // they were not compared with every start
	}
	if ctx.Err() != nil && errors.Is(err, ctx.Err()) {
		err = nil
	}
	return s.finalists.members, err
}

func (s *search) prepare() error {
	if err := s.use(s.problem.tables(min(s.settings.Levels, s.settings.MaxLevels))); err != nil {
		return err
	}
	for _, bits := range append(slices.Clone(s.settings.Starts), s.problem.resonantWave()) {
		if err := s.admit(s.replay(Candidate{Bits: bits})); err != nil {
			return err
		}
	}
	return nil
}

// use fills the tables, and makes them those of all later ascents.
func (s *search) use(t *tabulated.Tables) error {
	s.exact = s.problem.affordsExact(t, s.settings.Budget)
	s.cost = t.Cost(s.exact)
	if bytes := s.cost.TableBytes + s.problem.workerBytes(s.cost); s.settings.MaxMemory > 0 && bytes > float64(s.settings.MaxMemory) {
		return fmt.Errorf("%w: %d levels need %.0f MiB", ErrMemory, t.Levels(), bytes/(1<<20))
	}
	if err := t.Fill(s.ctx); err != nil {
		return err
	}
	s.player = tabulated.NewSimulator(s.ctx, t, false)
	s.work += t.FillWork()
	if s.runs = nil; s.problem.fewEdges() {
		if runs := t.Runs(); runs.FillWork() < 1e9*s.settings.Budget/10 {
			s.runs, s.work = runs, s.work+runs.FillWork()
			return runs.Fill(s.ctx)
		}
	}
	return nil
}

func (s *search) replay(c Candidate) Candidate {
	before := s.player.Work
	c.Value, c.needs = s.player.Play(c.Bits)
	s.work += s.player.Work - before
	return c
}

// admit enters a candidate, after making sure that it had levels enough.
func (s *search) admit(c Candidate) error {
	for {
		larger := s.player.Tables.Larger(c.needs, s.settings.MaxLevels)
		if larger == nil {
			break
		}
		if err := s.use(larger); err != nil {
			return err
		}
		c = s.replay(c)
	}
	if s.player.Stopped {
		return s.ctx.Err()
	}
	if best := s.population.best(); c.Value > best+worthwhile*math.Abs(best) {
		s.epoch.improved = s.epoch.ascents
	}
	if c.Value >= s.finalists.best() {
		s.levels = s.levels.Union(c.needs)
	}
	s.finalists.add(c)
	s.population.add(c)
	return nil
}

// run hands ascents to the workers and takes their outcomes, in order unless the search is endless.
func (s *search) run() error {
	workers, ahead := s.workers(), lookAhead
	if s.settings.Endless {
		ahead = workers + 1
	}
	ctx, cancel := context.WithCancel(s.ctx)
	ascents, outcomes := make(chan ascent, ahead), make(chan outcome, ahead)
	var group sync.WaitGroup
	for range min(workers, ahead) {
		group.Go(func() { runAscents(ctx, s.problem, ascents, outcomes) })
	}
	defer group.Wait()
	defer close(ascents)
	defer cancel()

	ticker := time.NewTicker(100 * time.Millisecond)
	defer ticker.Stop()
	early := map[int]outcome{}
	for taken := 0; ; {
		for s.planned < taken+ahead && s.goesOn() {
			ascents <- s.plan()
		}
		if taken == s.planned {
			return nil
		}
		next, ready := early[taken]
		if !ready {
			select {
			case <-ticker.C:
				s.report()
				continue
			case next = <-outcomes:
			}
		}
		if next.index != taken && !s.settings.Endless {
			early[next.index] = next
			continue
		}
		delete(early, taken)
		taken++
		if err := s.take(next); err != nil {
			return err
		}
	}
}

// workers is how many fit in memory, with room for the levels to grow.
func (s *search) workers() int {
	if s.settings.MaxMemory == 0 {
		return s.settings.Workers
	}
	shared, each := s.cost.TableBytes, s.problem.workerBytes(s.cost)
	return max(min(s.settings.Workers, int((float64(s.settings.MaxMemory)-shared)/(2*each))), 1)
}

func (s *search) report() {
	if s.settings.Progress != nil && len(s.finalists.members) > 0 {
		s.settings.Progress(min(1e-9*s.work/s.settings.Budget, 1), s.finalists.members[0])
	}
}

func (s *search) take(o outcome) error {
	s.work += o.work
	s.epoch.ascents++
	s.pendingWork -= o.expectedWork
	if o.err != nil || o.found.Bits == nil {
		return o.err
	}
	if !o.tables.Hold(o.found.needs) && o.tables != s.player.Tables && s.ctx.Err() == nil {
		o.found = s.replay(o.found)
	}
	return s.admit(o.found)
}
