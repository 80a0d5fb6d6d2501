package guided

import (
	"math"
	"math/rand/v2"
	"slices"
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
		t.effort = max(unsettled.settled, s.affordable(3, polishPasses))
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

// unsettled returns, for some tasks, a member that deserves more effort: the
// best up to the top effort, and each next one up to a grade less.
func (s *search) unsettled(top int) *Candidate {
	if s.planned%2 == 1 {
		return nil
	}
	if s.epoch.tasks < opening {
		top = min(top, 3)
	}
	for rank := range s.population.members {
		if c := &s.population.members[rank]; c.settled <= max(top-(rank+1)/2, min(top, 2)) && rank < 8 {
			return c
		}
	}
	return nil
}

// opening is the number of tasks in which an epoch mostly looks around.
const opening = 24

// explore draws a guide for the task, and how to follow it. Shapes that have done well are reused.
func (s *search) explore(t *task) {
	p, steps := s.problem, s.problem.Rules.Steps
	c, h := Candidate{shape: s.rng.Uint64()}, haze{to: steps}
	kind := s.rng.IntN(10)
	if len(s.population.members) == 0 || s.epoch.planned < opening {
		kind = 0
	} else if s.rng.IntN(2) == 0 {
		c.shape = s.population.pick(s.rng).shape
	}
	switch {
	case kind < 2:
		c.Bits = p.squareWave(s.rng, steps)
	case kind < 5:
		c.Bits = p.offspring(s.rng, s.population.pick(s.rng).Bits, s.population.pick(s.rng).Bits)
		h = haze{}
	case kind >= 8:
		c.Bits, t.mate, h = slices.Clone(s.population.pick(s.rng).Bits), s.population.pick(s.rng).Bits, haze{}
	default: // a member as it is, with a stretch to be found anew
		c.Bits = slices.Clone(s.population.pick(s.rng).Bits)
		length := int(between(s.rng, float64(steps)/12, 2*float64(steps))) + 1
		from := s.rng.IntN(steps+length/2) - length/2
		h = haze{from: max(from, 0), to: min(from+length, steps)}
	}
	h.horizon = float32(between(s.rng, 4, max(float64(h.to-h.from)/4, 5)))
	if h.to == 0 || !s.exact || kind < 2 && s.rng.IntN(5) == 0 {
		h = haze{}
	}
	p.balance(s.rng, c.Bits)
	t.start, t.haze = c, h
}

// between draws a number whose logarithm is uniform.
func between(rng *rand.Rand, low, high float64) float64 {
	return low * math.Pow(high/low, rng.Float64())
}
