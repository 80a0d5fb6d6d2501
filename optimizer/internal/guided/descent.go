package guided

import (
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

// descend repeats passes while they gain enough to have a hope of catching the
// rival. Close to it, a pass that fails is followed by one of another shape.
func (e *engine) descend(t task) (best Candidate, work float64) {
	const closeToRival, hopeless = 0.99, 8
	e.work, e.polled = 0, 0
	rng, guide := rand.New(rand.NewPCG(t.seed, uint64(t.index))), t.start
	if t.played {
		best = guide
	}
	if t.mate != nil {
		guide.Bits = e.splice(guide.Bits, t.mate, t.room, rng)
	}
	shape, failed, followed := t.start.shape, false, false
	for h := t.haze; h != (haze{}) && guide.needs.most() <= e.levels; h = h.thinner() {
		e.follow(guide.Bits, t.room.union(guide.needs), h)
		if guide = e.play(e.pass(e.sweepOf(shape, min(t.effort, 3)), rng)); e.stopped {
			return best, e.work
		}
	}
	for best.Bits == nil || e.work == 0 || e.work < t.allowance && guide.needs.most() <= e.levels {
		if !followed {
			e.follow(guide.Bits, t.room.union(guide.needs), haze{})
		}
		next := e.play(e.pass(e.sweepOf(shape, t.effort), rng))
		if e.stopped {
			break
		}
		gain := next.Photons - best.Photons
		if best.Bits == nil || gain > 0 {
			next.shape, failed = shape, false
			best, guide = next, next
			if slices.Contains(t.known, next.Photons) {
				break
			}
			if followed = false; gain >= (t.rival-best.Photons)/hopeless {
				continue
			}
		} else {
			followed = true
		}
		if failed || best.Photons < closeToRival*t.rival {
			best.settled = t.effort + 1
			break
		}
		shape, failed = rng.Uint64(), true
	}
	return best, e.work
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

// inverse returns the complement of bits.
func inverse(bits sim.Bits) sim.Bits {
	other := make(sim.Bits, len(bits))
	for i, bit := range bits {
		other[i] = !bit
	}
	return other
}
