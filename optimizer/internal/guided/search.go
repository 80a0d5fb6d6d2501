package guided

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/casimir/casimir/optimizer/internal/constraint"
	"github.com/casimir/casimir/optimizer/internal/f32"
	"github.com/casimir/casimir/sim"
)

// ErrMemory is returned when not even one worker fits in [Settings.MaxMemory].
var ErrMemory = errors.New("too little memory for a guided search")

// Problem is the photon number as a function of the bits.
type Problem struct {
	Models  []sim.Model // at least one; the objective is their mean
	Worst   bool        // or their least
	Control sim.Control
	Step    float64
	Rules   *constraint.Rules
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

// lookAhead is how many tasks may be under way when the result must not depend
// on timing: each task is planned from the outcomes of all but that many before it.
const lookAhead = 12

// A search plans tasks and gathers their outcomes.
type search struct {
	Settings
	problem *Problem
	ctx     context.Context
	rng     *rand.Rand

	tables *tables
	player *engine // for the search's own goroutine
	exact  bool
	room   profile

	finalists, population population
	planned               int
	work, pledged         float64 // spent by the tasks that have ended, and forecast for the others
	epoch                 epoch
}

// Search returns the best few sequences that it finds, best first. If ctx ends
// it returns those it has, which may be none, and a nil error.
func Search(ctx context.Context, p Problem, settings Settings) ([]Candidate, error) {
	const finalists = 4
	s := &search{Settings: settings, problem: &p, ctx: ctx, rng: rand.New(rand.NewPCG(uint64(settings.Seed), 1))}
	s.MaxLevels = roundLevels(s.MaxLevels)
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
	if err := s.setLevels(s.Levels); err != nil {
		return err
	}
	for _, bits := range append(slices.Clone(s.Starts), s.problem.resonantWave()) {
		if err := s.admit(s.replay(Candidate{Bits: bits})); err != nil {
			return err
		}
	}
	return nil
}

func (s *search) setLevels(levels int) error {
	t := newTables(s.problem, min(roundLevels(levels), s.MaxLevels))
	s.exact = t.affordsExact(1e9 * s.Budget)
	if shared, each := t.bytes(s.exact); s.MaxMemory > 0 && shared+each > float64(s.MaxMemory) {
		return fmt.Errorf("%w: %d levels need %.0f MiB", ErrMemory, t.levels, (shared+each)/(1<<20))
	}
	if err := t.fill(s.ctx); err != nil {
		return err
	}
	s.tables, s.player = t, newEngine(s.ctx, t, false)
	s.work += t.tableWork()
	return nil
}

func (s *search) replay(c Candidate) Candidate {
	before := s.player.work
	played := s.player.play(c.Bits)
	c.Photons, c.needs = played.Photons, played.needs
	s.work += s.player.work - before
	return c
}

// admit enters a candidate, after making sure that it had levels enough.
func (s *search) admit(c Candidate) error {
	for c.needs.most() > s.tables.levels && s.tables.levels < s.MaxLevels {
		levels := s.tables.levels
		if err := s.setLevels(levels + max(levels/(2*s.tables.chains), f32.Block)); err != nil {
			return err
		}
		c = s.replay(c)
	}
	if s.player.stopped {
		return s.ctx.Err()
	}
	if c.Photons > s.population.photons()*(1+worthwhile) {
		s.epoch.improved = s.epoch.tasks
	}
	if c.Photons >= s.finalists.photons() {
		s.room = s.room.union(c.needs)
	}
	s.finalists.add(c)
	s.population.add(c)
	return nil
}

// run hands tasks to the workers and takes their outcomes, in order unless the search is endless.
func (s *search) run() error {
	workers, ahead := s.workers(), lookAhead
	if s.Endless {
		ahead = workers + 1
	}
	ctx, cancel := context.WithCancel(s.ctx)
	tasks, outcomes := make(chan task, ahead), make(chan outcome, ahead)
	var group sync.WaitGroup
	for range min(workers, ahead) {
		group.Go(func() { work(ctx, tasks, outcomes) })
	}
	defer group.Wait()
	defer close(tasks)
	defer cancel()

	ticker := time.NewTicker(100 * time.Millisecond)
	defer ticker.Stop()
	early := map[int]outcome{}
	for taken := 0; ; {
		for s.planned < taken+ahead && s.goesOn() {
			tasks <- s.plan()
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
		if next.index != taken && !s.Endless {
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
	if s.MaxMemory == 0 {
		return s.Workers
	}
	shared, each := s.tables.bytes(s.exact)
	return max(min(s.Workers, int((float64(s.MaxMemory)-shared)/(2*each))), 1)
}

func (s *search) report() {
	if s.Progress != nil && len(s.finalists.members) > 0 {
		s.Progress(min(1e-9*s.work/s.Budget, 1), s.finalists.members[0])
	}
}

func (s *search) take(o outcome) error {
	s.work += o.work
	s.epoch.tasks++
	s.pledged -= o.pledge
	if o.err != nil || o.found.Bits == nil {
		return o.err
	}
	if o.found.needs.most() > o.levels && o.levels < s.tables.levels && s.ctx.Err() == nil {
		o.found = s.replay(o.found)
	}
	return s.admit(o.found)
}

// work runs tasks until there are no more.
func work(ctx context.Context, tasks <-chan task, outcomes chan<- outcome) {
	var e *engine
	for t := range tasks {
		o := outcome{index: t.index, levels: t.tables.levels, pledge: t.pledge}
		func() {
			defer func() {
				if fault := recover(); fault != nil {
					e, o.err = nil, fmt.Errorf("guided search failed: %v", fault)
				}
			}()
			if ctx.Err() != nil {
				return
			}
			if e == nil || e.tables != t.tables {
				e = newEngine(ctx, t.tables, t.exact)
			}
			o.found, o.work = e.descend(t)
		}()
		outcomes <- o
	}
}
