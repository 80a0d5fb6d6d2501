package beam

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/batch"
	"github.com/casimir/casimir/sim/evolve"
	"github.com/casimir/casimir/sim/plant"
)

// direct steps each state by itself on the exact solver, with loss or without.
// It adds levels whenever the top ones fill.
type direct struct {
	stepping  stepping
	tolerance float64
	ceiling   int
	steppers  []*evolve.Stepper // one for each worker
	tails     []float64         // the largest that each worker has met since the last check
	peak      float64           // the most photons so far
}

func newDirect(c batch.Config) states {
	const fewest = 6
	d := &direct{
		stepping: newStepping(c), tolerance: c.Tolerance, ceiling: cmp.Or(c.Levels, c.MaxLevels),
		steppers: make([]*evolve.Stepper, c.Workers), tails: make([]float64, c.Workers),
	}
	d.resize(cmp.Or(c.Levels, fewest))
	return newScalar(d)
}

func (d *direct) resize(levels int) {
	for worker := range d.steppers {
		d.steppers[worker] = evolve.New(d.stepping.system, min(levels, d.ceiling), d.tolerance/100)
	}
}

func (d *direct) levels() int       { return d.steppers[0].Levels() }
func (d *direct) perTask() int      { return 2 }
func (d *direct) vacuum() []float64 { return d.steppers[0].Vacuum() }

func (d *direct) step(ctx context.Context, worker int, x []float64, bit bool) float64 {
	stepper := d.steppers[worker]
	piece, count := d.stepping.pieces(stepper.Levels(), bit)
	for ; count > 0 && ctx.Err() == nil; count-- {
		stepper.Forward(x, 0, piece)
		d.tails[worker] = max(d.tails[worker], math.Abs(stepper.Tail(x)))
	}
	return stepper.Photons(x)
}

func (d *direct) check(children []float64) (again bool, err error) {
	// The top levels' share of the photons is about the error that they cause.
	const crowded = 1e-3
	d.peak = max(d.peak, slices.Max(children))
	levels := d.levels()
	onTop := slices.Max(d.tails) * float64(levels)
	clear(d.tails)
	switch {
	case onTop <= d.tolerance*d.peak:
		return false, nil
	case levels < d.ceiling:
		d.resize(plant.MoreLevels(levels))
		return true, nil
	case onTop <= crowded*d.peak: // the checked solver decides when it plays the winner
		return false, nil
	}
	return false, fmt.Errorf("%w: the search reaches the last of %d levels; allow more, or shorten the time", sim.ErrNotConverged, levels)
}
