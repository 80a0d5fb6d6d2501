package batch

import (
	"sync"
	"unsafe"

	"github.com/casimir/casimir/sim/internal/kernel"
)

const (
	handful      = 16 // blocks that move between a worker and the pool at once
	maxSlabBytes = 16 << 20
)

// block is [Lanes] states; its length is the room it has, not the levels in use.
type block = []float64

// pool hands out blocks. A block that has been read is the next to be written,
// so a step works in place as far as the caches can tell.
type pool struct {
	// These change only between steps.
	levels int // the room in each new block
	slab   int // blocks to allocate at once
	hoard  int // the cold blocks that a worker keeps; they are cheaper to it than to another

	mu    sync.Mutex
	spare []block
}

// makeRoom retires the blocks that cannot hold levels.
func (p *pool) makeRoom(levels int) {
	p.levels = levels
	clear(p.spare)
	p.spare = p.spare[:0]
}

// expect suits the pool to a step from one number of blocks to another.
func (p *pool) expect(before, after, workers int) {
	p.hoard, p.slab = max(after/workers/4, 4*handful), after/2
	if 2*after > 3*before { // the beam is still doubling
		p.slab = 2 * after
	}
}

// stock is the spare blocks of one worker: those in its cache, and the others.
type stock struct {
	hot, cold []block
}

// take returns a block, from the worker's own stock if it can.
func (p *pool) take(own *stock) block {
	if len(own.hot) > 0 {
		return pop(&own.hot)
	}
	if len(own.cold) == 0 {
		p.mu.Lock()
		if len(p.spare) == 0 {
			p.addSlab()
		}
		move(&own.cold, &p.spare, min(handful, len(p.spare)))
		p.mu.Unlock()
	}
	return pop(&own.cold)
}

// give takes back a block that is no longer needed. It is hot if it was just read.
func (p *pool) give(own *stock, b block, hot bool) {
	switch {
	case len(b) < p.levels*kernel.RowSize: // retired
	case hot && len(own.hot) < 4*handful:
		own.hot = append(own.hot, b)
	default:
		own.cold = append(own.cold, b)
	}
}

// collect offers a worker's surplus to the others. Its plan must be done, since that may still read them.
func (p *pool) collect(own *stock) {
	if surplus := len(own.cold) - p.hoard; surplus > 0 {
		p.mu.Lock()
		move(&p.spare, &own.cold, surplus)
		p.mu.Unlock()
	}
}

func pop(stack *[]block) block {
	last := len(*stack) - 1
	b := (*stack)[last]
	(*stack)[last], *stack = nil, (*stack)[:last]
	return b
}

func move(to, from *[]block, n int) {
	rest := len(*from) - n
	*to = append(*to, (*from)[rest:]...)
	clear((*from)[rest:])
	*from = (*from)[:rest]
}

func (p *pool) addSlab() {
	size := p.levels * kernel.RowSize
	blocks := max(min(p.slab, maxSlabBytes/(8*size)), 2)
	for slab := aligned(blocks * size); len(slab) > 0; slab = slab[size:] {
		p.spare = append(p.spare, slab[:size:size])
	}
}

// aligned returns n zeros that start on a cache line, so that no vector straddles two.
func aligned(n int) []float64 {
	const line = 64 / 8
	s := make([]float64, n+line)
	preferHugePages(s)
	skip := -int(uintptr(unsafe.Pointer(&s[0]))/8) & (line - 1)
	return s[skip : skip+n]
}
