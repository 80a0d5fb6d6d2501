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

	// A queue's parents are gathered here. Levels that were never copied read as zero.
	parents block
	scores  [Children]float64 // of those parents' children
	// waiting counts, for each of the chunk's blocks, the queues that still have to read it.
	waiting []int8
	first   int // the chunk's first block

	// The chunk's blocks that are still to be read, and their masks; the first
	// fetched of them have been prefetched.
	unread  []block
	keep    []uint32
	fetched int

	_ [64]byte // keeps neighbours off one cache line
}

// queue collects the parents of one run until they fill a block.
type queue struct {
	slots  [2 * Lanes]int32
	count  int
	blocks []int32 // that those slots lie in
	to     int
}

// Advance propagates the children that c keeps and scores their children in
// turn. It uses up c's blocks. If ctx ends it returns early, and then only
// [Beam.Scores] is still of use.
func (b *Beam) Advance(ctx context.Context, workerID int, c Chunk) {
	const blocksPerLook = 8
	w := &b.workers[workerID]
	for run := range w.queues {
		q := &w.queues[run]
		q.count, q.blocks, q.to = 0, q.blocks[:0], int(c.To[run])
	}
	w.waiting, w.first = grown(w.waiting[:0], len(c.Keep)), c.From
	w.unread, w.keep, w.fetched = b.now.blocks[c.From:][:len(c.Keep)], c.Keep, 0
	for i, keep := range c.Keep {
		if i%blocksPerLook == 0 && ctx.Err() != nil {
			return
		}
		w.unread, w.keep, w.fetched = w.unread[1:], w.keep[1:], max(w.fetched-1, 0)
		if keep != 0 {
			b.advanceBlock(w, c.From+i, keep)
		} else {
			b.pool.give(&w.stock, b.now.blocks[c.From+i], false)
		}
	}
	for run := range w.queues {
		if w.queues[run].count > 0 {
			b.flush(w, run)
		}
	}
}

func (b *Beam) advanceBlock(w *worker, from int, keep uint32) {
	states := b.now.blocks[from][:b.now.levels*kernel.RowSize]
	scores := (*[Children]float64)(b.now.scores[from*Children:])
	w.waiting[from-w.first] = 1
	for brood := range broods {
		lanes := brood.lanes(keep)
		switch run := brood.run(lanes); {
		case lanes == allLanes && b.now.levels == b.next.levels:
			b.emit(w, run, states, scores, Lanes)
		case lanes != 0:
			b.enqueue(w, run, from, lanes)
		}
	}
	b.release(w, from)
}

// release gives a block back once nothing waits for it.
func (b *Beam) release(w *worker, index int) {
	if w.waiting[index-w.first]--; w.waiting[index-w.first] == 0 {
		b.pool.give(&w.stock, b.now.blocks[index], true)
	}
}

// setBits has the places of the ones in each number below 16, and last their count.
var setBits = func() (table [16][5]uint8) {
	for mask := range table {
		for row, rest := &table[mask], uint(mask); rest != 0; rest &= rest - 1 {
			row[row[4]] = uint8(bits.TrailingZeros(rest))
			row[4]++
		}
	}
	return table
}()

// enqueue adds some lanes of a block to a queue, and empties the queue when it is full.
func (b *Beam) enqueue(w *worker, run, from int, lanes uint16) {
	q := &w.queues[run]
	count := q.count
	// This writes four slots for every four lanes, set or not, since a loop's end could not be predicted.
	for first := int32(from * Lanes); first < int32(from+1)*Lanes; first, lanes = first+4, lanes>>4 {
		to, set := (*[4]int32)(q.slots[count:]), &setBits[lanes%16]
		to[0], to[1], to[2], to[3] = first+int32(set[0]), first+int32(set[1]), first+int32(set[2]), first+int32(set[3])
		count += int(set[4])
	}
	q.count, q.blocks = count, append(q.blocks, int32(from))
	if w.waiting[from-w.first]++; count >= Lanes {
		b.flush(w, run)
	}
}

// flush gathers a block's worth of a queue's parents, or all if they are fewer, and steps them.
func (b *Beam) flush(w *worker, run int) {
	q := &w.queues[run]
	count, slots := min(q.count, Lanes), (*[Lanes]int32)(q.slots[:])
	for lane := count; lane < Lanes; lane++ {
		slots[lane] = slots[0]
	}
	if w.parents == nil {
		w.parents = aligned(b.pool.levels * kernel.RowSize)
	}
	b.kernels.Gather(w.parents[:b.now.levels*kernel.RowSize], b.now.blocks, slots, w.ahead(w.parents))
	if b.tables.protocol == sim.Switch {
		for lane, slot := range slots {
			child := int(slot)/Lanes*Children + int(slot)%Lanes
			w.scores[lane], w.scores[Lanes+lane] = b.now.scores[child], b.now.scores[child+Lanes]
		}
	}
	q.count -= count
	*slots = [Lanes]int32(q.slots[Lanes:])
	read := len(q.blocks) - min(q.count, 1) // The lanes that are left over lie in the last block.
	for _, index := range q.blocks[:read] {
		b.release(w, int(index))
	}
	q.blocks = append(q.blocks[:0], q.blocks[read:]...)
	b.emit(w, run, w.parents, &w.scores, count)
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
	const window = 24 // blocks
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
