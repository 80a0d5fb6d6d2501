package beam

import (
	"slices"
	"sort"

	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/batch"
)

// cut records which children survived one step, and where they went.
type cut struct {
	keep []uint32 // a mask for each block
	to   []uint32 // batch.Chunk.To of each chunk in turn
}

// chunkSize balances the partly empty blocks at the end of each chunk against
// having enough chunks to share out. It must not depend on the number of workers.
func chunkSize(blocks int) int {
	return min(max(blocks/32, 16), 256)
}

func (c cut) chunks() int {
	return len(c.to) / batch.Runs
}

func (c cut) chunk(i int) batch.Chunk {
	size := chunkSize(len(c.keep))
	keep := c.keep[i*size : min((i+1)*size, len(c.keep))]
	return batch.Chunk{From: i * size, Keep: keep, To: [batch.Runs]uint32(c.to[i*batch.Runs:])}
}

// layout places the survivors of cuts.
type layout struct {
	// The cut in progress, for task.
	cut   cut
	parts int
	sizes []int // the blocks that each chunk's survivors take
	task  func(worker, part int)
}

// place fills in c.to, and returns the number of blocks that the survivors take.
func (l *layout) place(workers *pool, c cut) (blocks int, err error) {
	const leastPart = 128 // blocks
	l.cut, l.parts = c, max(min(len(workers.shares), len(c.keep)/leastPart), 1)
	l.sizes = slices.Grow(l.sizes[:0], c.chunks())[:c.chunks()]
	err = workers.run(l.parts, l.task)
	for i, size := range l.sizes {
		for run := range batch.Runs {
			c.to[i*batch.Runs+run] += uint32(blocks)
		}
		blocks += size
	}
	return blocks, err
}

// placePart places each of its chunks as if it were the first.
func (l *layout) placePart(_, part int) {
	for i := part * len(l.sizes) / l.parts; i < (part+1)*len(l.sizes)/l.parts; i++ {
		chunk := l.cut.chunk(i)
		l.sizes[i] = chunk.Place(0)
		copy(l.cut.to[i*batch.Runs:], chunk.To[:])
	}
}

// each calls move for every survivor of a chunk, with the slot that it goes to.
func (c cut) each(i int, move func(child, slot int)) {
	chunk := c.chunk(i)
	chunk.Each(move)
}

// source returns the child that went to slot.
func (c cut) source(slot int) (child int) {
	after := sort.Search(c.chunks(), func(i int) bool { return int(c.to[i*batch.Runs])*batch.Lanes > slot })
	chunk := c.chunk(after - 1)
	return chunk.Source(slot)
}

// history is every step's cut. At two bits for each state and step, it is all
// that is needed to read a sequence back from its last child.
type history struct {
	cuts  []cut
	page  []uint32 // the newest allocation; cuts take its words from the front
	used  int
	bytes int64
}

// cutBytes is the size of a cut without its words.
const cutBytes = 48

func (h *history) reset() {
	h.cuts, h.used, h.bytes = h.cuts[:0], 0, 4*int64(len(h.page))
}

// draft returns room for the cut of that many blocks.
func (h *history) draft(blocks int) cut {
	const smallestPage, largestPage = 1 << 8, 1 << 20
	size := chunkSize(blocks)
	words := blocks + batch.Runs*((blocks+size-1)/size)
	if h.used+words > len(h.page) {
		h.page, h.used = make([]uint32, max(min(4*len(h.page), largestPage), smallestPage, 4*words)), 0
		h.bytes += 4 * int64(len(h.page))
	}
	room := h.page[h.used:][:words]
	return cut{keep: room[:blocks], to: room[blocks:]}
}

// commit adds the last draft.
func (h *history) commit(c cut) {
	h.cuts = append(h.cuts, c)
	h.used += len(c.keep) + len(c.to)
	h.bytes += cutBytes
}

// trace returns the bits that lead to a child of the current states.
func (h *history) trace(child int) sim.Bits {
	path := make(sim.Bits, len(h.cuts)+1)
	for i := len(h.cuts); ; i-- {
		if path[i] = bitOf(child); i == 0 {
			return path
		}
		child = h.cuts[i-1].source(parentOf(child))
	}
}
