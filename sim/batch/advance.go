package batch

import (
	"context"
	"math"

	"github.com/casimir/casimir/sim/internal/kernel"
)

// worker is what one goroutine needs to advance a chunk.
type worker struct {
	plan
	toFetch int       // the first of the plan's needed blocks that is still to be prefetched
	parents block     // a task's parents are gathered here; levels that were never copied read as zero
	seen    []float64 // the largest amplitude that this worker has met on each level

	_ [64]byte // keeps neighbours off one cache line
}

// Advance propagates the children that c keeps and scores their children in
// turn. It uses up c's blocks. If ctx ends it returns early, and then only
// [Beam.Scores] is still of use.
func (b *Beam) Advance(ctx context.Context, workerID int, c Chunk) {
	const (
		tasksPerLook = 8
		tasksAhead   = 2 // prefetching for more would push out of the caches what is needed sooner
	)
	w := &b.workers[workerID]
	if w.parents == nil {
		w.parents = aligned(b.pool.levels * kernel.RowSize)
	}
	w.fill(c, b.now.blocks, b.next.blocks, &b.pool)
	w.toFetch = 0
	for i := range w.tasks {
		if i%tasksPerLook == 0 && ctx.Err() != nil {
			return
		}
		t := &w.tasks[i]
		w.toFetch = max(w.toFetch, int(t.needed))
		b.perform(w, t, w.needed[:w.tasks[min(i+tasksAhead, len(w.tasks)-1)].needed])
		if !b.tables.mirrored {
			b.copyOffScores(w, t, c.From)
		}
	}
	b.observe(w, int(c.To[0]), int(w.to[Runs-1]))
	b.pool.collect(&w.stock)
}

// perform does a task. Meanwhile each kernel prefetches one of the blocks that are needed soon.
func (b *Beam) perform(w *worker, t *task, soon []block) {
	parents, size := w.parents, b.now.levels*kernel.RowSize
	switch {
	case !t.whole:
		b.kernels.Gather(parents[:size], w.queues[t.brood].blocks[t.from:], &t.slots)
	case b.now.levels < b.next.levels:
		copy(parents, w.old[t.from][:size])
	default:
		parents = w.old[t.from]
	}
	born := b.next.blocks[t.to:][:t.brood.size()]
	if t.brood == twins && b.tables.mirrored {
		step := &b.tables.twins
		b.kernels.PropagateTwins(born[0], born[1], parents, step.tiles, step.factors, w.ahead(soon, parents))
	} else {
		for i, states := range born {
			step := &b.tables.steps[t.brood.offset(i)/Lanes]
			b.kernels.Propagate(states, parents, step.tiles, step.factors, w.ahead(soon, parents))
		}
	}
	for i, states := range born {
		b.score(int(t.to)+i, int(t.count), w.ahead(soon, states))
	}
}

// ahead returns the next of those blocks to prefetch, or cached if none is left.
func (w *worker) ahead(blocks []block, cached block) block {
	if w.toFetch < len(blocks) {
		w.toFetch++
		return blocks[w.toFetch-1]
	}
	return cached
}

// score fills in the scores of a new block with count states.
func (b *Beam) score(index, count int, ahead block) *[Children]float64 {
	scores := (*[Children]float64)(b.next.scores[index*Children:])
	b.kernels.Score(scores, b.next.blocks[index], b.tables.reach, b.tables.factors, ahead)
	for lane := count; lane < Lanes; lane++ {
		scores[lane], scores[Lanes+lane] = math.Inf(-1), math.Inf(-1)
	}
	return scores
}

// copyOffScores gives a task's new states their own photon numbers as the scores for bit 0,
// since an off step keeps those. Copying them keeps ties exact. The chunk starts at block first.
func (b *Beam) copyOffScores(w *worker, t *task, first int) {
	for i := range t.brood.size() {
		before := b.now.scores[first*Children+t.brood.offset(i):]
		scores := b.next.scores[(int(t.to)+i)*Children+Lanes:][:t.count]
		if t.whole {
			copy(scores, before[t.from*Children:])
			continue
		}
		indices := w.queues[t.brood].indices[t.from:]
		for lane, slot := range t.slots[:len(scores)] {
			scores[lane] = before[indices[slot/Lanes]*Children+int(slot%Lanes)]
		}
	}
}
