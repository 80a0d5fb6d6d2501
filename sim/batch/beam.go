package batch

import (
	"cmp"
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
	MaxLevels int     // the most that automatic levels may grow to; 0: sim.DefaultMaxLevels
	Room      int     // levels to reserve memory for, if known; a wrong guess only costs time
	Workers   int     // goroutines that may call Advance together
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

// New returns a beam with no states: call [Beam.Reset].
func New(c Config) *Beam {
	b := &Beam{kernels: kernel.Fastest(), workers: make([]worker, max(c.Workers, 1)), seen: []float64{1}}
	b.tables = tables{
		matrices: matrices{on: c.Model.System(sim.Line{}).Hamiltonian(1, 0), step: c.Step},
		sigmaZ:   c.Protocol == sim.SigmaZ, tolerance: c.Tolerance, maxLevels: cmp.Or(c.MaxLevels, sim.DefaultMaxLevels),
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
	own := &b.workers[0].stock
	for _, old := range b.now.blocks {
		b.pool.give(own, old, false)
	}
	b.pool.collect(own)
	vacuum := b.pool.take(own)
	clear(vacuum)
	vacuum[0] = real(b.tables.scale[0])
	b.next.blocks[0] = vacuum
	scores := b.score(0, 1, vacuum)
	if !b.tables.sigmaZ {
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

// Bytes is the memory to allow for each block of a generation: its states, half
// as much for the spare blocks of a step, and its scores here and in a [Selector].
func (b *Beam) Bytes() int64 {
	return 8 * int64(b.pool.levels*kernel.RowSize*3/2+4*Children)
}

// Begin prepares a next generation of that many blocks. The error is ctx's, or
// wraps [sim.ErrNotConverged] if the states have reached the last level allowed.
func (b *Beam) Begin(ctx context.Context, blocks int) error {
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
	b.pool.expect(len(b.now.blocks), blocks, len(b.workers))
	b.next.levels = b.tables.levels
	b.steps++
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

// observe notes the largest amplitudes of a few of the new blocks from first to end, others at each step.
// The states of a beam are close relatives, so a sample speaks for them all.
func (b *Beam) observe(w *worker, first, end int) {
	const sample = 4
	stride := max(len(b.next.blocks)/sample, 1)
	for i := (b.steps + 1) * 7 % stride; i < end; i += stride {
		if i >= first {
			b.observeBlock(w, b.next.blocks[i], b.next.scores[i*Children:])
		}
	}
}

func (b *Beam) observeBlock(w *worker, states block, scores []float64) {
	w.seen = grown(w.seen, b.next.levels)
	var live uint16
	for lane := range Lanes {
		if !math.IsInf(scores[lane], -1) {
			live |= 1 << lane
		}
	}
	for m, unscale := range b.tables.unscale[:b.next.levels] {
		row, largest := (*[kernel.RowSize]float64)(states[m*kernel.RowSize:]), 0.0
		for lanes := live; lanes != 0; lanes &= lanes - 1 {
			lane := bits.TrailingZeros16(lanes)
			if size := squared(complex(row[lane], row[Lanes+lane])); size > largest {
				largest = size
			}
		}
		w.seen[m] = max(w.seen[m], min(math.Sqrt(largest*squared(unscale)), 1))
	}
}

func (b *Beam) makeRoom(levels int) {
	b.pool.makeRoom(roundUp(levels, kernel.TileRows))
	for i := range b.workers {
		b.workers[i] = worker{}
	}
}

// End makes the next generation the current one.
func (b *Beam) End() {
	b.seen = grown(b.seen, b.next.levels)
	for i := range b.workers {
		for m, amplitude := range b.workers[i].seen {
			b.seen[m] = max(b.seen[m], amplitude)
		}
	}
	b.now, b.next = b.next, b.now
}
