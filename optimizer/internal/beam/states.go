package beam

import (
	"context"

	"github.com/casimir/casimir/sim/batch"
)

// states is the physics of a walk: a generation of states, and the photon
// numbers of their children in the order of package batch.
type states interface {
	// reset leaves the vacuum alone in slot 0.
	reset(ctx context.Context) error
	scores() []float64
	// advance replaces the states by the survivors of a cut, which fill that
	// many blocks. After an error the scores are still the old ones.
	advance(ctx context.Context, workers *pool, c cut, blocks int) error
	levels() int
	// bytes is the memory that a generation of that many blocks needs.
	bytes(blocks int) int64
}

// pure runs lossless states on the vector kernels.
type pure struct {
	beam *batch.Beam
	task func(worker, chunk int)

	// The step in progress, for task.
	ctx context.Context
	cut cut
}

func newPure(c batch.Config) states {
	p := &pure{beam: batch.New(c)}
	p.task = func(worker, chunk int) { p.beam.Advance(p.ctx, worker, p.cut.chunk(chunk)) }
	return p
}

func (p *pure) reset(ctx context.Context) error { return p.beam.Reset(ctx) }
func (p *pure) scores() []float64               { return p.beam.Scores() }
func (p *pure) levels() int                     { return p.beam.Levels() }
func (p *pure) bytes(blocks int) int64          { return int64(blocks) * p.beam.Bytes() }

func (p *pure) advance(ctx context.Context, workers *pool, c cut, blocks int) error {
	if err := p.beam.Begin(ctx, blocks); err != nil {
		return err
	}
	p.ctx, p.cut = ctx, c
	if err := workers.run(c.chunks(), p.task); err != nil {
		return err
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	p.beam.End()
	return nil
}
