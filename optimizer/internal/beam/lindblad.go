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

// lindblad is the master equation. It adds levels whenever the top ones fill.
type lindblad struct {
	stepping  stepping
	tolerance float64
	ceiling   int
	steppers  []*evolve.Stepper // one for each worker
	tails     []float64         // the largest that each worker has met since the last check
	peak      float64           // the most photons so far
}

func newLindblad(c batch.Config) states {
	const fewest = 6
	l := &lindblad{
		stepping: newStepping(c), tolerance: c.Tolerance, ceiling: cmp.Or(c.Levels, c.MaxLevels),
		steppers: make([]*evolve.Stepper, c.Workers), tails: make([]float64, c.Workers),
	}
	l.resize(cmp.Or(c.Levels, fewest))
	return newScalar(l)
}

func (l *lindblad) resize(levels int) {
	for worker := range l.steppers {
		l.steppers[worker] = evolve.New(l.stepping.system, min(levels, l.ceiling), l.tolerance/100)
	}
}

func (l *lindblad) levels() int       { return l.steppers[0].Levels() }
func (l *lindblad) perTask() int      { return 2 }
func (l *lindblad) vacuum() []float64 { return l.steppers[0].Vacuum() }

func (l *lindblad) step(ctx context.Context, worker int, x []float64, bit bool) float64 {
	stepper := l.steppers[worker]
	piece, count := l.stepping.pieces(stepper.Levels(), bit)
	for ; count > 0 && ctx.Err() == nil; count-- {
		stepper.Forward(x, 0, piece)
		l.tails[worker] = max(l.tails[worker], math.Abs(stepper.Tail(x)))
	}
	return stepper.Photons(x)
}

func (l *lindblad) check(children []float64) (again bool, err error) {
	// The top levels' share of the photons is about the error that they cause.
	const crowded = 1e-3
	l.peak = max(l.peak, slices.Max(children))
	levels := l.levels()
	onTop := slices.Max(l.tails) * float64(levels)
	clear(l.tails)
	switch {
	case onTop <= l.tolerance*l.peak:
		return false, nil
	case levels < l.ceiling:
		l.resize(plant.MoreLevels(levels))
		return true, nil
	case onTop <= crowded*l.peak: // the checked solver decides when it plays the winner
		return false, nil
	}
	return false, fmt.Errorf("%w: the search reaches the last of %d levels; allow more, or shorten the time", sim.ErrNotConverged, levels)
}
