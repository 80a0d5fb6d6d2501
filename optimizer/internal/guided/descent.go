package guided

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/casimir/casimir/optimizer/internal/constraint"
	"github.com/casimir/casimir/sim"
)

// efforts is the number of grades of pass. Each takes two to four times the work of the one before.
const efforts = 6

// sweepAt is a typical pass of that effort.
func (p *Problem) sweepAt(effort int) sweep {
	s := [efforts]sweep{
		{shift: 0, width: 1, ages: 1, slack: 1},
		{shift: 2, width: 1, ages: 1, slack: 1},
		{shift: 4, width: 2, ages: 1, slack: 1},
		{shift: 6, width: 4, ages: 1, slack: 2},
		{shift: 8, width: 4, ages: 3, slack: 3},
		{shift: 14, width: 8, ages: 4, slack: 5},
	}[effort]
	// Splits in neighbouring steps are much alike if the state turns little in one,
	// and a new run holds a niche until it is long enough.
	turn := p.Step * (math.Abs(p.Models[0].Cavity) + math.Abs(p.Models[0].Atom) + 4*math.Abs(p.Models[0].Coupling))
	s.splits, s.caution = float32(min(turn, 2/float64(p.Rules.Inner), 1)), p.caution()
	return s
}

// niches is about how many niches the constraints fill for each shift and age.
func (p *Problem) niches(s sweep) float64 {
	niches := float64(min(p.Rules.Inner, 3))
	if p.Rules.OnSteps != constraint.Any {
		niches *= float64(2*s.slack + 3)
	}
	if p.Rules.MaxSwitches != constraint.Any {
		niches *= switchDebts
	}
	return niches
}

// A task is one descent.
type task struct {
	index  int
	seed   uint64
	tables *tables
	exact  bool // which costates guide a pure state

	start     Candidate
	played    bool // if not, start has only bits, and they may break the constraints
	effort    int
	allowance float64 // work after which no further pass starts
	pledge    float64 // the work that is expected
	rival     float64 // the photons to beat
	room      profile
}

// outcome is what became of a task.
type outcome struct {
	index, levels int
	found         Candidate // no bits if the context ended during the first pass
	work, pledge  float64
	err           error
}

// descend repeats passes while they gain enough to have a hope of catching the rival.
func (e *engine) descend(t task) (best Candidate, work float64) {
	e.work, e.polled = 0, 0
	rng, guide := rand.New(rand.NewPCG(t.seed, uint64(t.index))), t.start
	if t.played {
		best = guide
	}
	for e.work == 0 || e.work < t.allowance && guide.needs.most() <= e.levels {
		e.follow(guide.Bits, t.room.union(guide.needs))
		next := e.play(e.pass(e.vary(e.sweepAt(t.effort), rng), rng))
		if e.stopped {
			break
		}
		gain := next.Photons - best.Photons
		if best.Bits != nil && (!(gain > 0) || slices.Equal(next.Bits, best.Bits)) {
			best.settled = t.effort + 1
			break
		}
		best, guide = next, next
		if gain < (t.rival-best.Photons)/8 {
			best.settled = t.effort
			break
		}
	}
	return best, e.work
}

// vary changes a sweep a little, so that a second pass does not repeat the first.
func (e *engine) vary(s sweep, rng *rand.Rand) sweep {
	s.shift = min(s.shift+rng.IntN(s.shift+1)-s.shift/2, maxShift)
	if rng.IntN(4) == 0 {
		s.splits *= 2
	}
	if e.Worst { // a ridge where two members tie is easier to follow when blurred
		s.caution = 1 - []float32{0, 0, 0.1, 0.4}[rng.IntN(4)]
	}
	return s
}

// inverse returns the complement of bits.
func inverse(bits sim.Bits) sim.Bits {
	other := make(sim.Bits, len(bits))
	for i, bit := range bits {
		other[i] = !bit
	}
	return other
}
