package guided

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/casimir/casimir/optimizer/internal/tabulated"
	"github.com/casimir/casimir/sim"
)

// An ascent improves one sequence by repeated passes.
type ascent struct {
	index  int
	seed   uint64
	tables *tabulated.Tables
	runs   *tabulated.RunTables
	exact  bool // the kind of costate

	start                  Candidate
	played                 bool               // if not, start has only bits, and they may break the constraints
	mate                   sim.Bits           // unless nil, start is first spliced with it
	discount               tabulated.Discount // of the first pass
	annealing, temperature float64            // the work to spend on annealing the edges of start first, and its temperature
	effort                 int
	allowance              float64 // work after which no further pass starts
	expectedWork           float64
	record                 float64   // the best value so far
	known                  []float64 // values of sequences that need no second ascent
	levels                 tabulated.LevelPlan
}

// outcome is what became of an ascent.
type outcome struct {
	index              int
	tables             *tabulated.Tables
	found              Candidate // no bits if the context ended during the first pass
	work, expectedWork float64
	err                error
}

// play evaluates bits.
func (w *worker) play(bits sim.Bits) Candidate {
	value, needs := w.simulator.Play(bits)
	return Candidate{Bits: bits, Value: value, needs: needs}
}

// longerHorizon triples the horizon, and ends the discount once that is longer than the stretch that it covers.
func longerHorizon(d tabulated.Discount) tabulated.Discount {
	if d.Horizon *= 3; d.Horizon > float32(d.To-d.From) {
		return tabulated.Discount{}
	}
	return d
}

// ascend returns the best that it reaches, also if the context ends.
func (w *worker) ascend(a ascent) (best Candidate) {
	rng, guide := rand.New(rand.NewPCG(a.seed, uint64(a.index))), a.start
	if a.played {
		best = guide
	}
	if a.annealing > 0 {
		guide.Bits = w.annealEdges(guide.Bits, a.annealing, a.temperature, rng)
		// A short cold run settles edges that can only move together.
		guide.Bits = w.annealEdges(guide.Bits, a.annealing/20, a.temperature/5, rng)
	}
	if a.mate != nil {
		guide.Bits = w.splice(guide.Bits, a.mate, a.levels, rng)
	}
	for h := a.discount; h != (tabulated.Discount{}) && w.simulator.Tables.Hold(guide.needs); h = longerHorizon(h) {
		w.follow(guide.Bits, a.levels.Union(guide.needs), h)
		next := w.play(w.pass(w.problem.shapeOf(a.start.shapeSeed, min(a.effort, usualEffort)), rng))
		if w.simulator.Stopped {
			return best
		}
		next.shapeSeed = a.start.shapeSeed
		guide, best = next, next
	}
	if !a.played && a.discount == (tabulated.Discount{}) {
		guide.Value = math.Inf(-1) // The first pass makes it keep the constraints.
	}
	return w.climb(a, guide, best, rng)
}

// climb repeats passes while they gain enough to have a hope of catching the
// record. Close to it, a pass that fails is followed by one of another shape.
func (w *worker) climb(a ascent, guide, best Candidate, rng *rand.Rand) Candidate {
	const closeToRecord, hopeless = 0.01, 8
	shapeSeed, changed, failures := a.start.shapeSeed, true, 0
	for first := true; first || w.simulator.Work < a.allowance && w.simulator.Tables.Hold(guide.needs); first = false {
		if changed {
			w.follow(guide.Bits, a.levels.Union(guide.needs), tabulated.Discount{})
		}
		next := w.play(w.pass(w.problem.shapeOf(shapeSeed, a.effort), rng))
		if w.simulator.Stopped {
			break
		}
		gain := next.Value - guide.Value
		if changed = gain > 0; changed {
			next.shapeSeed, failures = shapeSeed, 0
			best, guide = next, next
		}
		if !a.played && slices.Contains(a.known, best.Value) {
			break
		}
		if changed && gain >= (a.record-best.Value)/hopeless {
			continue
		}
		if failures++; failures > 1 || best.Value < a.record-closeToRecord*math.Abs(a.record) {
			best.settled = a.effort + 1
			break
		}
		shapeSeed = rng.Uint64()
	}
	return best
}

// splice returns the start of a and the end of b, joined where a random stretch of a suits b best.
func (w *worker) splice(a, b sim.Bits, levels tabulated.LevelPlan, rng *rand.Rand) sim.Bits {
	const mostShift = 10
	length := max(w.steps/6, 1)
	from := rng.IntN(w.steps - length + 1)
	// A shift changes the length, and photons go with about this power of the time.
	power := 1 + 1.5*rng.Float32()
	w.follow(b, levels, tabulated.Discount{})
	size := w.simulator.StateSize()
	x, next := w.simulator.Grow(nil, size), w.simulator.Grow(nil, size)
	m, cut, resume, most := w.simulator.Start(x), from, from, float32(0)
	for k := 0; k < from+length && !w.simulator.Stopped; k++ {
		for p := max(k-mostShift, 0); k >= from && p <= min(k+mostShift, w.steps-1); p++ {
			forecast := w.simulator.Forecast(x, m, p, float32(count(w.problem.Worst))) * (1 + power*float32(p-k)/float32(w.steps))
			if forecast > most {
				cut, resume, most = k, p, forecast
			}
		}
		m = w.simulator.Step(next, x, m, k, a[k], w.simulator.Tables.Size())
		x, next = next, x
		w.simulator.Spend(0)
	}
	child := fitLength(rng, slices.Concat(a[:cut], b[resume:]), b)
	w.problem.balance(rng, child)
	return child
}
