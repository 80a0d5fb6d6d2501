package batch

import (
	"context"
	"encoding/binary"
	"math"
	"math/bits"

	"github.com/casimir/casimir/sim/internal/kernel"
)

// worker is what one goroutine needs to advance a chunk.
type worker struct {
	queues [broods]queue
	to     [Runs]uint32 // the next new block of each run
	stock  stock
	seen   []float64 // the largest amplitude that this worker has met on each level

	parents block             // see [Beam.parents]
	scores  [Children]float64 // of those parents' children

	// The chunk's blocks that have survivors. Those before read have been queued, and those before fetched prefetched.
	sources       []source
	read, fetched int

	_ [64]byte // keeps neighbours off one cache line
}

// source is a block with survivors.
type source struct {
	states  block
	index   int32
	keep    uint32
	readers int // that are not yet done with it
}

// queue collects the parents of one brood until they fill a block.
type queue struct {
	slots [2 * Lanes]uint8 // a place in blocks times Lanes, plus a lane
	count int

	blocks  [Lanes]block
	sources [Lanes]int // of those blocks
	used    int
}

// Advance propagates the children that c keeps and scores their children in
// turn. It uses up c's blocks. If ctx ends it returns early, and then only
// [Beam.Scores] is still of use.
func (b *Beam) Advance(ctx context.Context, workerID int, c Chunk) {
	const blocksPerLook = 8
	w := &b.workers[workerID]
	clear(w.sources) // A stale block would keep its slab from being freed.
	clear(w.queues[:])
	w.to, w.sources, w.fetched = c.To, w.sources[:0], 0
	for i, states := range b.now.blocks[c.From:][:len(c.Keep)] {
		if c.Keep[i] != 0 {
			w.sources = append(w.sources, source{})
			s := &w.sources[len(w.sources)-1] // Filling it in place spares a slow copy.
			s.states, s.index, s.keep, s.readers = states, int32(c.From+i), c.Keep[i], 1
		} else {
			b.pool.give(&w.stock, states, false)
		}
	}
	for i := range w.sources {
		if i%blocksPerLook == 0 && ctx.Err() != nil {
			return
		}
		w.read, w.fetched = i+1, max(w.fetched, i+1)
		s := &w.sources[i]
		if lanes := onlyOne.lanes(s.keep); lanes != 0 {
			b.enqueue(w, onlyOne, i, lanes)
		}
		if lanes := onlyZero.lanes(s.keep); lanes != 0 {
			b.enqueue(w, onlyZero, i, lanes)
		}
		if lanes := twins.lanes(s.keep); lanes != 0 {
			b.enqueue(w, twins, i, lanes)
		}
		b.release(w, s)
	}
	for brood := range broods {
		if w.queues[brood].count > 0 {
			b.flush(w, brood)
		}
	}
	b.observe(w, int(c.To[0]), int(w.to[Runs-1]))
}

// release gives a block back once nothing waits for it.
func (b *Beam) release(w *worker, s *source) {
	if s.readers--; s.readers == 0 {
		b.pool.give(&w.stock, s.states, true)
	}
}

// setBits has the places of the ones in each byte, a byte for each, lowest first.
var setBits = func() (table [256]uint64) {
	for mask := 1; mask < len(table); mask++ {
		table[mask] = table[mask&(mask-1)]<<8 | uint64(bits.TrailingZeros(uint(mask)))
	}
	return table
}()

// everyByte times a byte is eight copies of it.
const everyByte = 0x0101010101010101

// enqueue adds some lanes of a source to a queue, and empties the queue when it is full.
func (b *Beam) enqueue(w *worker, brood brood, from int, lanes uint16) {
	s, q := &w.sources[from], &w.queues[brood]
	if lanes == allLanes {
		b.whole(w, brood, s)
		return
	}
	// This writes eight slots for every eight lanes, set or not, since a loop's end could not be predicted.
	first, low := uint64(q.used*Lanes)*everyByte, bits.OnesCount16(lanes&0xff)
	binary.LittleEndian.PutUint64(q.slots[q.count:], setBits[uint8(lanes)]+first)
	binary.LittleEndian.PutUint64(q.slots[q.count+low:], setBits[lanes>>8]+first+8*everyByte)
	q.blocks[q.used], q.sources[q.used] = s.states, from
	q.count, q.used = q.count+bits.OnesCount16(lanes), q.used+1
	if s.readers++; q.count >= Lanes {
		b.flush(w, brood)
	}
}

// whole steps a source that has the same brood in every lane.
func (b *Beam) whole(w *worker, brood brood, s *source) {
	parents := s.states[:b.now.levels*kernel.RowSize]
	if b.now.levels < b.next.levels { // The new levels must read as zero.
		copy(b.parents(w), parents)
		parents = w.parents
	}
	b.emit(w, brood.run(allLanes), parents, (*[Children]float64)(b.now.scores[s.index*Children:]), Lanes)
}

// parents is where a worker gathers a queue's states. Levels that were never copied read as zero.
func (b *Beam) parents(w *worker) block {
	if w.parents == nil {
		w.parents = aligned(b.pool.levels * kernel.RowSize)
	}
	return w.parents
}

// flush gathers a block's worth of a queue's parents, or all if they are fewer, and steps them.
func (b *Beam) flush(w *worker, brood brood) {
	q := &w.queues[brood]
	count, slots := min(q.count, Lanes), (*[Lanes]uint8)(q.slots[:])
	for lane := count; lane < Lanes; lane++ {
		slots[lane] = slots[0]
	}
	b.kernels.Gather(b.parents(w)[:b.now.levels*kernel.RowSize], q.blocks[:], slots)
	if !b.tables.mirrored {
		for lane, slot := range slots {
			child := int(w.sources[q.sources[slot/Lanes]].index)*Children + int(slot%Lanes)
			w.scores[lane], w.scores[Lanes+lane] = b.now.scores[child], b.now.scores[child+Lanes]
		}
	}
	// The lanes that are left over lie in the last block, which becomes the first.
	q.count -= count
	last, left := q.used-1, min(q.count, 1)
	for _, from := range q.sources[:q.used-left] {
		b.release(w, &w.sources[from])
	}
	q.blocks[0], q.sources[0], q.used = q.blocks[last], q.sources[last], left
	for i := 0; i < Lanes; i += 8 {
		binary.LittleEndian.PutUint64(q.slots[i:], binary.LittleEndian.Uint64(q.slots[Lanes+i:])&((Lanes-1)*everyByte))
	}
	b.emit(w, brood.run(0), w.parents, &w.scores, count)
}

// emit steps the first count parents, whose children had those scores, into the run's next blocks.
func (b *Beam) emit(w *worker, run int, parents block, before *[Children]float64, count int) {
	brood, to := brood(run/2), int(w.to[run])
	born := b.next.blocks[to:][:brood.size()]
	w.to[run] += uint32(len(born))
	for i := range born {
		born[i] = b.pool.take(&w.stock)
	}
	if brood == twins && b.tables.mirrored {
		step := &b.tables.twins
		b.kernels.PropagateTwins(born[0], born[1], parents, step.tiles, step.factors, w.ahead(parents))
	} else {
		for i, states := range born {
			step := &b.tables.steps[brood.offset(i)/Lanes]
			b.kernels.Propagate(states, parents, step.tiles, step.factors, w.ahead(parents))
		}
	}
	for i, states := range born {
		scores := b.score(to+i, count, w.ahead(states))
		if !b.tables.mirrored {
			// An off step keeps the photon number. Copying it keeps ties exact.
			copy(scores[Lanes:Lanes+count], before[brood.offset(i):])
		}
	}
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

// ahead returns a block that is worth prefetching while a kernel runs: the next
// to be written if it is cold, or else the next to be read, or else cached.
func (w *worker) ahead(cached block) block {
	const window = 2 // blocks; more would push out of the first-level cache what is needed sooner
	if cold := w.stock.warmUp(); cold != nil {
		return cold
	}
	if w.fetched < min(len(w.sources), w.read+window) {
		w.fetched++
		return w.sources[w.fetched-1].states
	}
	return cached
}
