package beam

import (
	"math"
	"slices"
	"unsafe"

	"github.com/casimir/casimir/optimizer/internal/constraint"
	"github.com/casimir/casimir/sim/batch"
)

// feasibility follows the constraints: it rules out each child that cannot be
// completed, before the children compete for the width.
type feasibility struct {
	rules     *constraint.Rules
	floor     func(done, ones int) float64
	now, next []constraint.State // for each child

	// The step in progress, for markChunk.
	cut    cut
	done   int
	scores []float64
	task   func(worker, chunk int)
}

func (f *feasibility) blockBytes() int64 {
	if f.rules.Free() {
		return 0
	}
	return 2 * batch.Children * int64(unsafe.Sizeof(constraint.State{}))
}

func (f *feasibility) reset(scores []float64, floor func(done, ones int) float64) {
	f.floor = floor
	f.begin(0, scores)
	f.markChildren(0, constraint.State{})
}

func (f *feasibility) advance(workers *pool, c cut, done int, scores []float64) error {
	if f.rules.Free() {
		return nil
	}
	f.begin(done, scores)
	f.cut = c
	return workers.run(c.chunks(), f.task)
}

func (f *feasibility) begin(done int, scores []float64) {
	f.done, f.scores = done, scores
	f.now, f.next = f.next, slices.Grow(f.now[:0], len(scores))[:len(scores)]
}

func (f *feasibility) markChunk(_, chunk int) {
	f.cut.each(chunk, func(child, slot int) { f.markChildren(slot, f.now[child]) })
}

func (f *feasibility) markChildren(slot int, parent constraint.State) {
	for _, bit := range [2]bool{true, false} {
		child := childOf(slot, bit)
		state, ok := f.rules.Next(parent, f.done, bit)
		if ok && f.floor != nil && f.rules.OnSteps != constraint.Any {
			ok = f.scores[child] >= f.floor(f.done+1, f.rules.OnSteps-int(state.Ones))
		}
		if f.next[child] = state; !ok {
			f.scores[child] = math.Inf(-1)
		}
	}
}
