package guided

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/casimir/casimir/sim"
)

// A task is one descent.
type task struct {
	index  int
	seed   uint64
	tables *tables
	exact  bool // which costates guide a pure state

	start     Candidate
	played    bool     // if not, start has only bits, and they may break the constraints
	mate      sim.Bits // unless nil, start is first spliced with it
	haze      haze     // of the first pass
	effort    int
	allowance float64   // work after which no further pass starts
	pledge    float64   // the work that is expected
	rival     float64   // the photons to beat
	known     []float64 // photons of sequences that need no second descent
	room      profile
}

// outcome is what became of a task.
type outcome struct {
	index, levels int
	found         Candidate // no bits if the context ended during the first pass
	work, pledge  float64
	err           error
}

// descend does a task. If the context ends, it returns the best that it has.
func (e *engine) descend(t task) (best Candidate, work float64) {
	e.work, e.polled = 0, 0
	rng, guide := rand.New(rand.NewPCG(t.seed, uint64(t.index))), t.start
	if t.played {
		best = guide
	}
	if t.mate != nil {
		guide.Bits = e.splice(guide.Bits, t.mate, t.room, rng)
	}
	for h := t.haze; h != (haze{}) && guide.needs.most() <= e.levels; h = h.thinner() {
		e.follow(guide.Bits, t.room.union(guide.needs), h)
		next := e.play(e.pass(e.sweepOf(t.start.shape, min(t.effort, usualEffort)), rng))
		if e.stopped {
			return best, e.work
		}
		next.shape = t.start.shape
		guide, best = next, next
	}
	if !t.played && t.haze == (haze{}) {
		guide.Photons = math.Inf(-1) // the first pass makes it keep the constraints
	}
	return e.climb(t, guide, best, rng), e.work
}

// climb repeats passes while they gain enough to have a hope of catching the
// rival. Close to it, a pass that fails is followed by one of another shape.
func (e *engine) climb(t task, guide, best Candidate, rng *rand.Rand) Candidate {
	const closeToRival, hopeless = 0.99, 8
	shape, changed, failures := t.start.shape, true, 0
	for first := true; first || e.work < t.allowance && guide.needs.most() <= e.levels; first = false {
		if changed {
			e.follow(guide.Bits, t.room.union(guide.needs), haze{})
		}
		next := e.play(e.pass(e.sweepOf(shape, t.effort), rng))
		if e.stopped {
			break
		}
		gain := next.Photons - guide.Photons
		if changed = gain > 0; changed {
			next.shape, failures = shape, 0
			best, guide = next, next
		}
		if !t.played && slices.Contains(t.known, best.Photons) {
			break
		}
		if changed && gain >= (t.rival-best.Photons)/hopeless {
			continue
		}
		if failures++; failures > 1 || best.Photons < closeToRival*t.rival {
			best.settled = t.effort + 1
			break
		}
		shape = rng.Uint64()
	}
	return best
}

// splice returns the start of a and the end of b, joined where a random stretch of a suits b best.
func (e *engine) splice(a, b sim.Bits, room profile, rng *rand.Rand) sim.Bits {
	const mostShift = 10
	length := max(e.steps/6, 1)
	from := rng.IntN(e.steps - length + 1)
	// A shift changes the length, and photons go with about this power of the time.
	power := 1 + 1.5*rng.Float32()
	e.follow(b, room, haze{})
	e.setVacuum(e.states[0])
	clear(e.states[1])
	m, cut, resume, most := e.start(), from, from, float32(0)
	for k := 0; k < from+length && !e.stopped; k++ {
		for p := max(k-mostShift, 0); k >= from && p <= min(k+mostShift, e.steps-1); p++ {
			worth := e.worth(e.states[0], m, p, e.caution()) * (1 + power*float32(p-k)/float32(e.steps))
			if worth > most {
				cut, resume, most = k, p, worth
			}
		}
		m = e.step(e.states[1], e.states[0], m, k, a[k], e.levels)
		e.states[0], e.states[1] = e.states[1], e.states[0]
		e.spend(0)
	}
	child := fitLength(rng, slices.Concat(a[:cut], b[resume:]), b)
	e.balance(rng, child)
	return child
}
