package batch

import (
	"context"
	"fmt"
	"math"
	"math/bits"

	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/internal/kernel"
)

const (
	// Lanes is the number of states in a block.
	Lanes = kernel.Lanes
	// Children is the number of children that a block can have.
	Children = 2 * Lanes
)

// Config describes the step that a [Beam] repeats.
type Config struct {
	Model    sim.Model // its loss is ignored
	Protocol sim.Protocol
	Step     float64

	Tolerance float64 // the relative error in photon numbers to aim at
	Levels    int     // unless 0, work on all of these levels from the start, and on no more
	MaxLevels int     // the most that automatic levels may grow to
	Room      int     // levels to reserve memory for, if known; a wrong guess only costs time
	Workers   int     // goroutines that may call Advance together
}

// Chunk is a run of blocks whose surviving children are packed together.
type Chunk struct {
	From int      // the first block
	Keep []uint32 // for each block, a mask of the children that survive
	// To is the first new block for the children of bit 1, and for those of bit 0.
	// Each kind fills whole blocks in order, and then one that may be partly empty.
	To [2]int
}

// Beam is a generation of states. A step is [Beam.Begin], then [Beam.Advance]
// for chunks that cover every block, then [Beam.End].
type Beam struct {
	kernels   *kernel.Set
	tables    tables
	pool      pool
	workers   []worker
	now, next generation
	seen      []float64 // the largest amplitude met on each level
	fixed     bool
	steps     int
}

type generation struct {
	blocks []block
	scores []float64
	levels int
}

// worker is what one goroutine needs to advance a chunk.
type worker struct {
	queues [2]queue
	spare  []block
	_      [64]byte // keeps neighbours off one cache line
}

// queue collects the parents of one kind of child until they fill a block.
type queue struct {
	parents block
	scores  [Children]float64 // of those parents' children
	count   int
	to      int
}

// New returns a beam with no states: call [Beam.Reset].
func New(c Config) *Beam {
	b := &Beam{kernels: kernel.Fastest(), workers: make([]worker, max(c.Workers, 1)), seen: []float64{1}}
	b.tables = tables{
		matrices: matrices{model: c.Model, step: c.Step},
		protocol: c.Protocol, tolerance: c.Tolerance, maxLevels: c.MaxLevels,
	}
	if b.fixed = c.Levels > 0; b.fixed {
		b.tables.maxLevels = c.Levels
	}
	b.makeRoom(max(c.Room, c.Levels))
	return b
}

// Reset leaves the vacuum as the only state, in the first lane of one block.
func (b *Beam) Reset(ctx context.Context) error {
	if err := b.Begin(ctx, 1); err != nil {
		return err
	}
	own := &b.workers[0].spare
	for _, old := range b.now.blocks {
		b.pool.give(own, old)
	}
	vacuum := b.pool.take(own)
	clear(vacuum)
	vacuum[0] = 1
	b.next.blocks[0] = vacuum
	scores := b.score(0, 1)
	if b.tables.protocol == sim.Switch {
		scores[Lanes] = 0
	}
	b.End()
	return nil
}

// Scores holds the photon number of every child, block by block, and −Inf for
// empty lanes. The caller may lower the score of a child that it will not keep.
// The slice is valid until [Beam.End].
func (b *Beam) Scores() []float64 {
	return b.now.scores
}

// Levels is the number of levels in use.
func (b *Beam) Levels() int {
	return b.tables.levels
}

// Bytes is the memory that one block takes.
func (b *Beam) Bytes() int64 {
	const slice = 24
	return 8*int64(b.pool.levels*kernel.RowSize) + 2*(8*Children+slice)
}

// Begin prepares a next generation of that many blocks. The error is ctx's, or
// wraps [sim.ErrNotConverged] if the states have reached the last level allowed.
func (b *Beam) Begin(ctx context.Context, blocks int) error {
	b.observe()
	const crowded = 1e-5 // population of the last level
	if last := b.tables.maxLevels - 1; last < len(b.seen) && b.seen[last]*b.seen[last] > crowded {
		return fmt.Errorf("%w: the search reaches the last of %d levels; allow more, or shorten the time",
			sim.ErrNotConverged, b.tables.maxLevels)
	}
	if err := b.refreshTables(ctx, blocks); err != nil {
		return err
	}
	if levels := b.tables.levels; levels > b.pool.levels {
		b.makeRoom(levels + levels/3 + 2)
	}
	b.next.levels = b.tables.levels
	b.next.blocks = grown(b.next.blocks, blocks)[:blocks]
	if cap(b.next.scores) < blocks*Children {
		b.next.scores = aligned((blocks + blocks/8) * Children)
	}
	b.next.scores = b.next.scores[:blocks*Children]
	return nil
}

// refreshTables keeps a wide beam's tables tight, since they are used often,
// and gives a narrow beam's room to last many steps.
func (b *Beam) refreshTables(ctx context.Context, blocks int) error {
	const wide, tight, loose = 32, 1.25, 100
	switch {
	case b.fixed && b.tables.levels == 0:
		all := make([]float64, b.tables.maxLevels)
		all[len(all)-1] = 1
		return b.tables.build(ctx, all, 1)
	case b.fixed || b.tables.covers(b.seen):
		return nil
	case blocks >= wide:
		return b.tables.build(ctx, b.seen, tight)
	}
	return b.tables.build(ctx, b.seen, loose)
}

// observe updates the largest amplitudes from a few blocks, others at each step.
// The states of a beam are close relatives, so a sample speaks for them all.
func (b *Beam) observe() {
	const sample = 4
	b.seen = grown(b.seen, b.now.levels)
	stride := max(len(b.now.blocks)/sample, 1)
	b.steps++
	for i := b.steps * 7 % stride; i < len(b.now.blocks); i += stride {
		states, scores := b.now.blocks[i], b.now.scores[i*Children:]
		for lane := range Lanes {
			if math.IsInf(scores[lane], -1) && math.IsInf(scores[Lanes+lane], -1) {
				continue
			}
			for m, seen := range b.seen[:b.now.levels] {
				re, im := states[m*kernel.RowSize+lane], states[m*kernel.RowSize+Lanes+lane]
				if population := re*re + im*im; population > seen*seen {
					b.seen[m] = math.Sqrt(population)
				}
			}
		}
	}
}

func (b *Beam) makeRoom(levels int) {
	b.pool.makeRoom(roundUp(levels, kernel.TileRows))
	for i := range b.workers {
		b.workers[i] = worker{}
	}
}

// Advance propagates the children that c keeps and scores their children in
// turn. It uses up c's blocks. If ctx ends it returns early, and then only
// [Beam.Scores] is still of use.
func (b *Beam) Advance(ctx context.Context, workerID int, c Chunk) {
	w := &b.workers[workerID]
	for kind := range w.queues {
		q := &w.queues[kind]
		if q.parents == nil {
			// Levels that Pick has not yet written must read as zero.
			q.parents = aligned(b.pool.levels * kernel.RowSize)
		}
		q.count, q.to = 0, c.To[kind]
	}
	for i, keep := range c.Keep {
		if ctx.Err() != nil {
			return
		}
		from := c.From + i
		ahead := b.now.blocks[c.From+min(i+2, len(c.Keep)-1)]
		for kind := range w.queues {
			b.enqueue(w, kind, from, uint16(keep>>(Lanes*kind)), ahead)
		}
		b.pool.give(&w.spare, b.now.blocks[from])
	}
	for kind := range w.queues {
		if q := &w.queues[kind]; q.count > 0 {
			b.flush(w, kind, q.count, q.parents)
		}
	}
}

// enqueue adds the lanes of a block to a queue, and flushes it when it is full.
func (b *Beam) enqueue(w *worker, kind, from int, lanes uint16, ahead block) {
	if lanes == 0 {
		return
	}
	q := &w.queues[kind]
	states := b.now.blocks[from][:b.now.levels*kernel.RowSize]
	pick := func(at int) {
		b.kernels.Pick(q.parents, states, lanes, at)
		if b.tables.protocol == sim.Switch {
			b.kernels.Pick(q.scores[:], b.now.scores[from*Children:][:Children], lanes, at)
		}
	}
	at := q.count
	pick(at)
	if q.count += bits.OnesCount16(lanes); q.count >= Lanes {
		b.flush(w, kind, Lanes, ahead)
		if q.count -= Lanes; q.count > 0 {
			pick(at - Lanes)
		}
	}
}

// flush turns the first count parents of a queue into a new block.
func (b *Beam) flush(w *worker, kind, count int, ahead block) {
	q, step := &w.queues[kind], &b.tables.steps[kind]
	states := b.pool.take(&w.spare)
	b.kernels.Propagate(states, q.parents, step.tiles, step.factors, ahead)
	b.next.blocks[q.to] = states
	scores := b.score(q.to, count)
	if b.tables.protocol == sim.Switch {
		// An off step keeps the photon number. Copying it keeps ties exact.
		copy(scores[Lanes:Lanes+count], q.scores[Lanes*kind:])
	}
	q.to++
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

// End makes the next generation the current one.
func (b *Beam) End() {
	b.now, b.next = b.next, b.now
}
