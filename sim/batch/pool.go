package batch

import (
	"sync"
	"unsafe"

	"github.com/casimir/casimir/sim/internal/kernel"
)

const (
	handful      = 16      // blocks that move between a worker and the pool at once
	maxSlabBytes = 4 << 20 // slabs double up to this size
)

// block is [Lanes] states; its length is the room it has, not the levels in use.
type block = []float64

// pool hands out blocks. A block that has been read is the next to be written,
// so a step works in place as far as the caches can tell.
type pool struct {
	levels int // the room in each new block; changes only between steps

	mu       sync.Mutex
	spare    []block
	lastSlab int // in blocks
}

// makeRoom retires the blocks that cannot hold levels.
func (p *pool) makeRoom(levels int) {
	p.levels = levels
	clear(p.spare)
	p.spare = p.spare[:0]
}

// take returns a block, from the worker's own stack if it can.
func (p *pool) take(own *[]block) block {
	if len(*own) == 0 {
		p.mu.Lock()
		if len(p.spare) == 0 {
			p.addSlab()
		}
		move(own, &p.spare, min(handful, len(p.spare)))
		p.mu.Unlock()
	}
	last := len(*own) - 1
	b := (*own)[last]
	(*own)[last], *own = nil, (*own)[:last]
	return b
}

// give takes back a block that is no longer read.
func (p *pool) give(own *[]block, b block) {
	if len(b) < p.levels*kernel.RowSize {
		return
	}
	if len(*own) >= 3*handful {
		p.mu.Lock()
		move(&p.spare, own, handful)
		p.mu.Unlock()
	}
	*own = append(*own, b)
}

func move(to, from *[]block, n int) {
	rest := len(*from) - n
	*to = append(*to, (*from)[rest:]...)
	clear((*from)[rest:])
	*from = (*from)[:rest]
}

func (p *pool) addSlab() {
	size := p.levels * kernel.RowSize
	p.lastSlab = max(min(2*p.lastSlab, maxSlabBytes/(8*size)), 2)
	for slab := aligned(p.lastSlab * size); len(slab) > 0; slab = slab[size:] {
		p.spare = append(p.spare, slab[:size:size])
	}
}

// aligned returns n zeros that start on a cache line, so that no vector straddles two.
func aligned(n int) []float64 {
	const line = 64 / 8
	s := make([]float64, n+line)
	skip := -int(uintptr(unsafe.Pointer(&s[0]))/8) & (line - 1)
	return s[skip : skip+n]
}
