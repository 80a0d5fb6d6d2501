package guided

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/casimir/casimir/sim"
)

// worthwhile is the relative gain that counts as progress.
const worthwhile = 2e-5

// An epoch is the life of one population. A population that has stalled rarely
// leaves its basin, so an endless search then begins again.
type epoch struct {
	planned, tasks int // tasks begun and ended
	improved       int // tasks that had ended when the best last rose
}

func (s *search) beginEpoch() {
	const size, alikeShare = 16, 25
	s.epoch = epoch{}
	s.population = population{size: size, alike: s.problem.Rules.Steps / alikeShare, mirror: s.finalists.mirror}
}

// stalled reports whether the best has stood for as long as it took to find, and for long enough.
func (s *search) stalled() bool {
	patience := 40 + min(s.problem.Rules.Steps/2, 200)
	return s.epoch.tasks-s.epoch.improved > max(patience, s.epoch.improved)
}

func (s *search) goesOn() bool {
	if s.ctx.Err() != nil {
		return false
	}
	return s.Endless || s.planned == 0 || s.work+s.pledged < 1e9*s.Budget && !s.stalled()
}

// affordable lowers an effort until the budget has room for that many passes.
func (s *search) affordable(effort int, passes float64) int {
	for effort > 0 && passes*s.tables.passWork(s.exact, effort) > 1e9*s.Budget {
		effort--
	}
	return effort
}

// plan decides on the next task.
func (s *search) plan() task {
	const (
		tasksPerBudget = 40
		explorePasses  = 400
		polishPasses   = 40
		usualPasses    = 4
	)
	if s.Endless && s.stalled() {
		s.beginEpoch()
	}
	t := task{
		index: s.planned, seed: uint64(s.Seed), tables: s.tables, exact: s.exact, room: s.room,
		allowance: 1e9 * s.Budget / tasksPerBudget, rival: s.population.photons(),
		effort: s.affordable([]int{1, 2, 2, 3, 3, 3, 4}[s.rng.IntN(7)], explorePasses),
	}
	if unsettled := s.unsettled(s.affordable(efforts-1, polishPasses)); unsettled != nil {
		t.effort = max(unsettled.settled, s.affordable(usualEffort, polishPasses))
		t.start, t.played = *unsettled, true
		t.start.shape = s.rng.Uint64()
		unsettled.settled = t.effort + 1 // or else the next task would repeat this one
	} else {
		s.explore(&t)
	}
	for _, c := range s.population.members {
		t.known = append(t.known, c.Photons)
	}
	pass := s.tables.passWork(s.exact, t.effort)
	t.pledge = max(pass, min(usualPasses*pass, t.allowance))
	s.planned, s.epoch.planned, s.pledged = s.planned+1, s.epoch.planned+1, s.pledged+t.pledge
	return t
}

// unsettled returns, for every other task, a member that deserves more effort:
// the best up to the top effort, and those behind it less and less.
func (s *search) unsettled(top int) *Candidate {
	if s.planned%2 == 1 {
		return nil
	}
	if s.epoch.tasks < opening {
		top = min(top, usualEffort)
	}
	for rank := range s.population.members {
		deserved := max(top-(rank+1)/2, min(top, usualEffort-1))
		if c := &s.population.members[rank]; c.settled <= deserved && rank < s.population.size/2 {
			return c
		}
	}
	return nil
}

// opening is the number of tasks in which an epoch mostly looks around.
const opening = 24

// explore draws a guide for the task, and how to follow it.
func (s *search) explore(t *task) {
	p, steps := s.problem, s.problem.Rules.Steps
	member := func() sim.Bits { return slices.Clone(s.population.pick(s.rng).Bits) }
	percent := 0
	t.start.shape = s.rng.Uint64()
	if len(s.population.members) > 0 && s.epoch.planned >= opening {
		percent = s.rng.IntN(100)
		if s.rng.IntN(2) == 0 { // a shape that has done well
			t.start.shape = s.population.pick(s.rng).shape
		}
	}
	switch {
	case percent < 20:
		t.start.Bits = p.squareWave(s.rng, steps)
		if s.rng.IntN(5) > 0 {
			t.haze = s.hazeOver(0, steps)
		}
	case percent < 50:
		t.start.Bits = p.offspring(s.rng, member(), member())
	case percent < 70:
		t.start.Bits, t.mate = member(), member()
	default: // a stretch, which may hang over either end, is found anew
		length := 1 + int(between(s.rng, float64(steps)/12, 2*float64(steps)))
		from := s.rng.IntN(steps+length/2) - length/2
		t.start.Bits, t.haze = member(), s.hazeOver(max(from, 0), min(from+length, steps))
	}
	p.balance(s.rng, t.start.Bits)
}

func (s *search) hazeOver(from, to int) haze {
	const shortest = 4
	if !s.exact { // a wave costate cannot be discounted
		return haze{}
	}
	return haze{from, to, float32(between(s.rng, shortest, max(float64(to-from)/4, shortest+1)))}
}

// between draws a number whose logarithm is uniform.
func between(rng *rand.Rand, low, high float64) float64 {
	return low * math.Pow(high/low, rng.Float64())
}
