package batch

import (
	"context"
	"math"
	"math/bits"

	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/internal/kernel"
)

// worker is what one goroutine needs to advance a chunk.
type worker struct {
	queues [Runs]queue
	stock  stock

	// The chunk's blocks that are still to be read, and their masks; the first
	// fetched of them have been prefetched.
	unread  []block
	keep    []uint32
	fetched int

	_ [64]byte // keeps neighbours off one cache line
}

// queue collects the parents of one run until they fill a block.
type queue struct {
	parents block             // levels that were never copied here read as zero
	scores  [Children]float64 // of those parents' children
	count   int
	to      int
}

// Advance propagates the children that c keeps and scores their children in
// turn. It uses up c's blocks. If ctx ends it returns early, and then only
// [Beam.Scores] is still of use.
func (b *Beam) Advance(ctx context.Context, workerID int, c Chunk) {
	const blocksPerLook = 4
	w := &b.workers[workerID]
	for run := range w.queues {
		w.queues[run].count, w.queues[run].to = 0, int(c.To[run])
	}
	w.unread, w.keep, w.fetched = b.now.blocks[c.From:][:len(c.Keep)], c.Keep, 0
	for i, keep := range c.Keep {
		if i%blocksPerLook == 0 && ctx.Err() != nil {
			return
		}
		w.unread, w.keep, w.fetched = w.unread[1:], w.keep[1:], max(w.fetched-1, 0)
		if keep != 0 {
			b.advanceBlock(w, c.From+i, keep)
		}
		b.pool.give(&w.stock, b.now.blocks[c.From+i], keep != 0)
	}
	for run := range w.queues {
		if q := &w.queues[run]; q.count > 0 {
			b.emit(w, run, q.parents, &q.scores, q.count)
		}
	}
}

func (b *Beam) advanceBlock(w *worker, from int, keep uint32) {
	states := b.now.blocks[from][:b.now.levels*kernel.RowSize]
	scores := (*[Children]float64)(b.now.scores[from*Children:])
	for brood := range broods {
		lanes := brood.lanes(keep)
		switch run := brood.run(lanes); {
		case lanes == allLanes && b.now.levels == b.next.levels:
			b.emit(w, run, states, scores, Lanes)
		case lanes != 0:
			b.enqueue(w, run, states, scores, lanes)
		}
	}
}

// enqueue adds some lanes of a block to a queue, and empties the queue when it is full.
func (b *Beam) enqueue(w *worker, run int, states block, scores *[Children]float64, lanes uint16) {
	q := &w.queues[run]
	if q.parents == nil {
		q.parents = aligned(b.pool.levels * kernel.RowSize)
	}
	for at, count := q.count, bits.OnesCount16(lanes); at+count > 0; at -= Lanes {
		b.kernels.Pick(q.parents, states, lanes, at)
		if b.tables.protocol == sim.Switch {
			b.kernels.Pick(q.scores[:], scores[:], lanes, at)
		}
		if q.count = at + count; q.count < Lanes {
			return
		}
		b.emit(w, run, q.parents, &q.scores, Lanes)
		q.count = 0
	}
}

// emit steps the first count parents, whose children had those scores, into the run's next blocks.
func (b *Beam) emit(w *worker, run int, parents block, before *[Children]float64, count int) {
	brood, q := brood(run/2), &w.queues[run]
	born := b.next.blocks[q.to:][:brood.size()]
	for i := range born {
		born[i] = b.pool.take(&w.stock)
	}
	if brood == twins && b.tables.protocol == sim.SigmaZ {
		step := &b.tables.steps[0]
		b.kernels.PropagateTwins(born[0], born[1], parents, step.tiles, step.factors, w.ahead(parents))
	} else {
		for i, states := range born {
			step := &b.tables.steps[brood.offset(i)/Lanes]
			b.kernels.Propagate(states, parents, step.tiles, step.factors, w.ahead(parents))
		}
	}
	for i := range born {
		scores := b.score(q.to+i, count)
		if b.tables.protocol == sim.Switch {
			// An off step keeps the photon number. Copying it keeps ties exact.
			copy(scores[Lanes:Lanes+count], before[brood.offset(i):])
		}
	}
	q.to += len(born)
}

// score fills in the scores of a new block with count states.
func (b *Beam) score(index, count int) *[Children]float64 {
	scores := (*[Children]float64)(b.next.scores[index*Children:])
	b.kernels.Score(scores, b.next.blocks[index], b.tables.reach, b.tables.factors)
	for lane := count; lane < Lanes; lane++ {
		scores[lane], scores[Lanes+lane] = math.Inf(-1), math.Inf(-1)
	}
	return scores
}

// ahead returns a block that is worth prefetching while a kernel runs: the next
// to be written if it is cold, or else the next to be read, or else cached.
func (w *worker) ahead(cached block) block {
	const window = 12 // blocks
	if cold := w.stock.warmUp(); cold != nil {
		return cold
	}
	for w.fetched < min(len(w.unread), window) {
		if w.fetched++; w.keep[w.fetched-1] != 0 {
			return w.unread[w.fetched-1]
		}
	}
	return cached
}
