package batch

import (
	"encoding/binary"
	"math/bits"
)

// plan is the work of one chunk. Making it before any kernel runs keeps this
// bookkeeping in the first-level cache, and tells the kernels what to prefetch.
type plan struct {
	groups []group
	needed []block // the blocks that the groups will not find in the caches, in order of use
	queues [broods]queue

	old, born []block      // the chunk's blocks, and those of the whole next generation
	to        [Runs]uint32 // the next new block of each run
	readers   []uint16     // for each old block, the queues that still hold some of its lanes
	pool      *pool
	stock     stock
}

// group is up to a block's worth of parents that have the same brood.
type group struct {
	brood  brood
	from   int          // the old block, if whole; or else the first of the queue's blocks that slots refer to
	slots  [Lanes]uint8 // as kernel.Set.Gather takes them
	to     uint32       // the first new block
	needed int32        // how many of the plan's needed blocks this group and the earlier ones use
	count  uint8        // of parents
	whole  bool         // they are one old block, which needs no gathering
}

// queue collects the parents of one brood from the blocks that have others too.
type queue struct {
	blocks  []block
	indices []int // of those among the old blocks

	// The parents that have no group yet lie in the blocks from first on.
	first, count int
	slots        [2 * Lanes]uint8
}

// fill makes the groups for c, and chooses the new blocks. An old block becomes a
// new one as soon as its last group has read it, so the groups must be stepped in order.
func (p *plan) fill(c Chunk, old, born []block, pool *pool) {
	p.old, p.born, p.to, p.pool = old[c.From:][:len(c.Keep)], born, c.To, pool
	p.groups, p.needed, p.readers = p.groups[:0], emptied(p.needed), grown(p.readers, len(c.Keep))
	for brood := range p.queues {
		q := &p.queues[brood]
		q.blocks, q.indices, q.first = emptied(q.blocks), q.indices[:0], 0
	}
	for i, keep := range c.Keep {
		if keep == 0 {
			pool.give(&p.stock, p.old[i], false)
			continue
		}
		p.needed = append(p.needed, p.old[i])
		one, zero, both := onlyOne.lanes(keep), onlyZero.lanes(keep), twins.lanes(keep)
		p.readers[i] = min(one, 1) + min(zero, 1) + min(both, 1)
		if one != 0 {
			p.enqueue(onlyOne, i, one)
		}
		if zero != 0 {
			p.enqueue(onlyZero, i, zero)
		}
		if both != 0 {
			p.enqueue(twins, i, both)
		}
	}
	for brood := range broods {
		if p.queues[brood].count > 0 {
			p.flush(brood)
		}
	}
}

// emptied keeps only the room of blocks, since a stale block would keep its slab from being freed.
func emptied(blocks []block) []block {
	clear(blocks)
	return blocks[:0]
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

// enqueue adds some lanes of an old block to their brood's queue, and empties that when it is full.
func (p *plan) enqueue(brood brood, from int, lanes uint16) {
	if lanes == allLanes {
		g := p.addGroup(brood, brood.run(lanes))
		g.from, g.count, g.whole = from, Lanes, true
		p.pool.give(&p.stock, p.old[from], true)
		return
	}
	// This writes eight slots for every eight lanes, set or not, since a loop's end could not be predicted.
	q := &p.queues[brood]
	first, count := uint64((len(q.blocks)-q.first)*Lanes)*everyByte, q.count
	low, high := setBits[lanes&0xff]+first, setBits[lanes>>8]+first+8*everyByte
	q.blocks, q.indices = append(q.blocks, p.old[from]), append(q.indices, from)
	q.count = count + bits.OnesCount16(lanes)
	binary.LittleEndian.PutUint64(q.slots[count:], low)
	binary.LittleEndian.PutUint64(q.slots[count+bits.OnesCount16(lanes&0xff):], high)
	if q.count >= Lanes {
		p.flush(brood)
	}
}

// flush makes a group of a block's worth of a queue's parents, or of all if they are fewer.
func (p *plan) flush(brood brood) {
	q := &p.queues[brood]
	first, count := q.first, min(q.count, Lanes)
	for lane := count; lane < Lanes; lane++ {
		q.slots[lane] = q.slots[0]
	}
	// The lanes that are left over lie in the last block, which becomes the first.
	q.count -= count
	q.first = len(q.blocks) - min(q.count, 1)
	for _, i := range q.indices[first:q.first] {
		readers := p.readers[i] - 1
		if p.readers[i] = readers; readers == 0 {
			p.pool.give(&p.stock, p.old[i], true)
		}
	}
	g := p.addGroup(brood, brood.run(0))
	g.from, g.count, g.slots = first, uint8(count), [Lanes]uint8(q.slots[:])
	for i := 0; i < Lanes; i += 8 {
		left := binary.LittleEndian.Uint64(q.slots[Lanes+i:])
		binary.LittleEndian.PutUint64(q.slots[i:], left&((Lanes-1)*everyByte))
	}
}

// addGroup adds one that fills the run's next blocks. The caller says which parents it has.
func (p *plan) addGroup(brood brood, run int) *group {
	to := p.to[run]
	born := p.born[to:][:brood.size()]
	p.to[run] += uint32(len(born))
	for i := range born {
		cold := len(p.stock.hot) == 0
		if born[i] = p.pool.take(&p.stock); cold {
			p.needed = append(p.needed, born[i])
		}
	}
	p.groups = append(p.groups, group{})
	g := &p.groups[len(p.groups)-1]
	g.brood, g.to, g.needed = brood, to, int32(len(p.needed))
	return g
}
