package beam

import (
	"math"
	"slices"
	"unsafe"

	"github.com/casimir/casimir/optimizer/internal/constraint"
	"github.com/casimir/casimir/sim/batch"
)

// marks follows the constraints: it rules out each child that cannot be
// completed, before the children compete for the width.
type marks struct {
	rules     *constraint.Rules
	floor     func(done, ones int) float64
	now, next []constraint.State // for each child

	// The step in progress, for markChunk.
	cut    cut
	done   int
	scores []float64
	task   func(worker, chunk int)
}

func (m *marks) init(rules *constraint.Rules) {
	m.rules, m.task = rules, m.markChunk
}

func (m *marks) blockBytes() int64 {
	if m.rules.Free() {
		return 0
	}
	return 2 * batch.Children * int64(unsafe.Sizeof(constraint.State{}))
}

func (m *marks) reset(scores []float64, floor func(done, ones int) float64) {
	m.floor = floor
	m.begin(0, scores)
	m.markChildren(0, constraint.State{})
}

func (m *marks) advance(workers *crew, c cut, done int, scores []float64) error {
	if m.rules.Free() {
		return nil
	}
	m.begin(done, scores)
	m.cut = c
	return workers.run(c.chunks(), m.task)
}

func (m *marks) begin(done int, scores []float64) {
	m.done, m.scores = done, scores
	m.now, m.next = m.next, slices.Grow(m.now[:0], len(scores))[:len(scores)]
}

func (m *marks) markChunk(_, chunk int) {
	m.cut.each(chunk, func(child, slot int) { m.markChildren(slot, m.now[child]) })
}

func (m *marks) markChildren(slot int, parent constraint.State) {
	for _, bit := range [2]bool{true, false} {
		child := childOf(slot, bit)
		state, ok := m.rules.Next(parent, m.done, bit)
		if ok && m.floor != nil && m.rules.OnSteps != constraint.Any {
			ok = m.scores[child] >= m.floor(m.done+1, m.rules.OnSteps-int(state.Ones))
		}
		if m.next[child] = state; !ok {
			m.scores[child] = math.Inf(-1)
		}
	}
}
