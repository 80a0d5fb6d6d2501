package guided

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/casimir/casimir/optimizer/internal/tabulated"
	"github.com/casimir/casimir/sim"
)

// worthwhile is the relative gain that counts as progress.
const worthwhile = 2e-5

// An epoch is the life of one population. A population that has stalled rarely
// leaves its basin, so an endless search then begins again.
type epoch struct {
	planned, ascents int // ascents begun and ended
	improved         int // ascents that had ended when the best last rose
}

func (s *search) beginEpoch() {
	const size, alikeShare = 16, 25
	s.epoch = epoch{}
	s.population = population{size: size, alike: s.problem.Rules.Steps / alikeShare, mirror: s.finalists.mirror}
}

// stalled reports whether the best has stood for as long as it took to find, and for long enough.
func (s *search) stalled() bool {
	patience := 40 + min(s.problem.Rules.Steps/2, 200)
	return s.epoch.ascents-s.epoch.improved > max(patience, s.epoch.improved)
}

func (s *search) goesOn() bool {
	if s.ctx.Err() != nil {
		return false
	}
	return s.settings.Endless || s.planned == 0 || s.work+s.pendingWork < 1e9*s.settings.Budget && !s.stalled()
}

// affordable lowers an effort until the budget has room for that many passes.
func (s *search) affordable(effort int, passes float64) int {
	for effort > 0 && passes*s.problem.passWork(s.cost, effort) > 1e9*s.settings.Budget {
		effort--
	}
	return effort
}

// plan decides on the next ascent.
func (s *search) plan() ascent {
	const (
		ascentsPerBudget = 40
		explorePasses    = 400
		polishPasses     = 40
		annealedPercent  = 65
		usualPasses      = 4
	)
	if s.settings.Endless && s.stalled() {
		s.beginEpoch()
	}
	a := ascent{
		index: s.planned, seed: uint64(s.settings.Seed), tables: s.player.Tables, exact: s.exact, runs: s.runs, levels: s.levels,
		allowance: 1e9 * s.settings.Budget / ascentsPerBudget, record: s.population.best(),
		effort: s.affordable([]int{1, 2, 2, 3, 3, 3, 4}[s.rng.IntN(7)], explorePasses),
	}
	if unsettled := s.unsettled(s.affordable(efforts-1, polishPasses)); unsettled != nil {
		a.effort = max(unsettled.settled, s.affordable(usualEffort, polishPasses))
		a.start, a.played = *unsettled, true
		a.start.shapeSeed = s.rng.Uint64()
		unsettled.settled = a.effort + 1 // The next ascent would otherwise repeat this one.
	} else if s.runs != nil && s.rng.IntN(100) < annealedPercent {
		s.anneal(&a)
	} else {
		s.explore(&a)
	}
	for _, c := range s.population.members {
		a.known = append(a.known, c.Value)
	}
	pass := s.problem.passWork(s.cost, a.effort)
	a.expectedWork = a.annealing + max(pass, min(usualPasses*pass, a.allowance))
	s.planned, s.epoch.planned, s.pendingWork = s.planned+1, s.epoch.planned+1, s.pendingWork+a.expectedWork
	return a
}

// unsettled returns, for every other ascent, a member that deserves more effort.
// The best deserves the top effort, and each two ranks below it one grade less.
func (s *search) unsettled(top int) *Candidate {
	if s.planned%2 == 1 {
		return nil
	}
	if s.epoch.ascents < opening {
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

// opening is the number of ascents at the start of an epoch that begin from fresh square waves.
const opening = 24

// anneal makes the ascent begin by annealing the edges of a fresh sequence, or more gently those of a member.
// The temperatures were found by trial: hotter runs keep no good sequence, and much colder ones never leave their first.
func (s *search) anneal(a *ascent) {
	wave := s.problem.squareWave(s.rng, s.problem.Rules.Steps)
	a.start.Bits, a.temperature = s.problem.Rules.Follow(func(k int) bool { return wave[k] }), between(s.rng, 0.15, 0.3)
	if len(s.population.members) > 0 && s.epoch.planned >= opening && s.rng.IntN(2) == 0 {
		a.start.Bits, a.temperature = s.population.pick(s.rng).Bits, 0.7*a.temperature
	}
	a.start.shapeSeed, a.effort = s.rng.Uint64(), 0
	a.annealing = min(a.allowance, between(s.rng, 2e7, 1.2e8))
}

// explore draws a guide for the ascent, and how to follow it.
func (s *search) explore(a *ascent) {
	p, steps := s.problem, s.problem.Rules.Steps
	member := func() sim.Bits { return slices.Clone(s.population.pick(s.rng).Bits) }
	percent := 0
	a.start.shapeSeed = s.rng.Uint64()
	if len(s.population.members) > 0 && s.epoch.planned >= opening {
		percent = s.rng.IntN(100)
		if s.rng.IntN(2) == 0 { // a shape that has done well
			a.start.shapeSeed = s.population.pick(s.rng).shapeSeed
		}
	}
	switch {
	case percent < 20:
		a.start.Bits = p.squareWave(s.rng, steps)
		if s.rng.IntN(5) > 0 {
			a.discount = s.discountOver(0, steps)
		}
	case percent < 50:
		a.start.Bits = p.offspring(s.rng, member(), member())
	case percent < 70:
		a.start.Bits, a.mate = member(), member()
	default: // A stretch is searched afresh. It may hang over either end.
		length := 1 + int(between(s.rng, float64(steps)/12, 2*float64(steps)))
		from := s.rng.IntN(steps+length/2) - length/2
		a.start.Bits, a.discount = member(), s.discountOver(max(from, 0), min(from+length, steps))
	}
	p.balance(s.rng, a.start.Bits)
}

func (s *search) discountOver(from, to int) tabulated.Discount {
	const shortest = 4
	if !s.exact { // Only exact costates can be discounted.
		return tabulated.Discount{}
	}
	return tabulated.Discount{From: from, To: to, Horizon: float32(between(s.rng, shortest, max(float64(to-from)/4, shortest+1)))}
}

// between draws a number whose logarithm is uniform.
func between(rng *rand.Rand, low, high float64) float64 {
	return low * math.Pow(high/low, rng.Float64())
}
