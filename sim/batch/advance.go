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
	parents block     // a group's parents are gathered here; levels that were never copied read as zero
	seen    []float64 // the largest amplitude that this worker has met on each level

	_ [64]byte // keeps neighbours off one cache line
}

// Advance propagates the children that c keeps and scores their children in
// turn. It uses up c's blocks. If ctx ends it returns early, and then only
// [Beam.Scores] is still of use.
func (b *Beam) Advance(ctx context.Context, workerID int, c Chunk) {
	const (
		groupsPerLook = 8
		groupsAhead   = 2 // prefetching for more would push out of the caches what is needed sooner
	)
	w := &b.workers[workerID]
	if w.parents == nil {
		w.parents = aligned(b.pool.levels * kernel.RowSize)
	}
	w.fill(c, b.now.blocks, b.next.blocks, &b.pool)
	w.toFetch = 0
	for i := range w.groups {
		if i%groupsPerLook == 0 && ctx.Err() != nil {
			return
		}
		g := &w.groups[i]
		w.toFetch = max(w.toFetch, int(g.needed))
		b.step(w, g, w.needed[:w.groups[min(i+groupsAhead, len(w.groups)-1)].needed])
		if !b.tables.sigmaZ {
			b.copyOffScores(w, g, c.From)
		}
	}
	b.observe(w, int(c.To[0]), int(w.to[Runs-1]))
	b.pool.collect(&w.stock)
}

// step propagates a group and scores its children. Meanwhile each kernel prefetches one of the blocks that are needed soon.
func (b *Beam) step(w *worker, g *group, soon []block) {
	parents, size := w.parents, b.now.levels*kernel.RowSize
	switch {
	case !g.whole:
		b.kernels.Gather(parents[:size], w.queues[g.brood].blocks[g.from:], &g.slots)
	case b.now.levels < b.next.levels:
		copy(parents, w.old[g.from][:size])
	default:
		parents = w.old[g.from]
	}
	born := b.next.blocks[g.to:][:g.brood.size()]
	if g.brood == twins && b.tables.sigmaZ {
		op := &b.tables.twins
		b.kernels.PropagateTwins(born[0], born[1], parents, op.tiles, op.factors, w.ahead(soon, parents))
	} else {
		for i, states := range born {
			op := &b.tables.steps[g.brood.offset(i)/Lanes]
			b.kernels.Propagate(states, parents, op.tiles, op.factors, w.ahead(soon, parents))
		}
	}
	for i, states := range born {
		b.score(int(g.to)+i, int(g.count), w.ahead(soon, states))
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

// copyOffScores gives a group's new states their own photon numbers as the scores for bit 0,
// since an off step keeps those. Copying them keeps ties exact. The chunk starts at block first.
func (b *Beam) copyOffScores(w *worker, g *group, first int) {
	for i := range g.brood.size() {
		before := b.now.scores[first*Children+g.brood.offset(i):]
		scores := b.next.scores[(int(g.to)+i)*Children+Lanes:][:g.count]
		if g.whole {
			copy(scores, before[g.from*Children:])
			continue
		}
		indices := w.queues[g.brood].indices[g.from:]
		for lane, slot := range g.slots[:len(scores)] {
			scores[lane] = before[indices[slot/Lanes]*Children+int(slot%Lanes)]
		}
	}
}
