package timing

import (
	"context"
	"fmt"

	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/evolve"
	"gonum.org/v1/gonum/floats"
)

// cumulantMember solves the cumulant equations.
type cumulantMember struct {
	system evolve.System
}

// cumulantPoint is the line's level, then the moments.
type cumulantPoint [1 + len(evolve.Moments{})]float64

func (x *cumulantPoint) moments() *evolve.Moments { return (*evolve.Moments)(x[1:]) }

func (cumulantMember) levels() int { return 0 }

func (m cumulantMember) step(ctx context.Context, x cumulantPoint, seg evolve.Segment) (cumulantPoint, error) {
	count := int(m.system.Pieces(0, seg))
	seg.Duration /= float64(count)
	for ; count > 0 && ctx.Err() == nil; count-- {
		var ok bool
		if x[0], ok = m.system.ForwardMoments(x.moments(), x[0], seg); !ok {
			return x, fmt.Errorf("%w: the cumulant equations diverge; use the exact backend", sim.ErrNotConverged)
		}
	}
	return x, ctx.Err()
}

func (m cumulantMember) forward(ctx context.Context, segments []evolve.Segment, tape *[]float64) (photons float64, err error) {
	var x cumulantPoint
	*x.moments() = evolve.VacuumMoments()
	*tape = append((*tape)[:0], x[:]...)
	for _, seg := range segments {
		if x, err = m.step(ctx, x, seg); err != nil {
			return 0, err
		}
		*tape = append(*tape, x[:]...)
	}
	return x.moments().Photons(), nil
}

// backward is the chain rule, with each segment's derivatives from small differences.
func (m cumulantMember) backward(ctx context.Context, segments []evolve.Segment, tape, rates []float64) error {
	const nudge = 1e-7
	var costate cumulantPoint
	for k := range costate { // the photons are linear in the moments
		var unit cumulantPoint
		unit[k] = 1
		costate[k] = unit.moments().Photons()
	}
	size := len(costate)
	for i := len(segments) - 1; i >= 0; i-- {
		end := tape[(i+1)*size : (i+2)*size]
		var slopes [len(costate) + 1]float64 // by each variable, then by the duration
		for k := range slopes {
			x, seg := cumulantPoint(tape[i*size:]), segments[i]
			if k < size {
				x[k] += nudge
			} else {
				seg.Duration += nudge
			}
			x, err := m.step(ctx, x, seg)
			if err != nil {
				return err
			}
			floats.Sub(x[:], end)
			slopes[k] = floats.Dot(costate[:], x[:]) / nudge
		}
		costate, rates[i] = cumulantPoint(slopes[:]), slopes[size]
	}
	return nil
}
