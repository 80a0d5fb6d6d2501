package timing

import (
	"cmp"
	"context"
	"fmt"

	"github.com/casimir/casimir/sim/line"
	"github.com/casimir/casimir/sim/objective"
	"github.com/casimir/casimir/sim/plant"

	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/evolve"
)

// member solves one model of the ensemble, and adds levels whenever the top ones fill.
type member struct {
	system    evolve.System
	objective objective.Objective
	limit     int     // of the levels
	tolerance float64 // of one step
	tail      float64 // the top level's share of the photons at which more are added
	stepper   *evolve.Stepper
	start     evolve.State
	work      evolve.State
}

func (p Problem) newMember(m sim.Model) *member {
	e := &member{
		system: m.System(p.Control.Line), objective: objective.OrPhotons(p.Objective),
		limit: cmp.Or(p.MaxLevels, sim.DefaultMaxLevels), tolerance: 1e-12, tail: 1e-10,
	}
	if m.Mixed() { // The cost of a density matrix grows with the cube of the levels.
		e.tolerance, e.tail = 1e-10, 1e-7
	}
	e.resize(min(8, e.limit))
	return e
}

func (e *member) resize(levels int) {
	e.stepper = evolve.New(e.system, levels, e.tolerance)
	e.start, e.work = e.stepper.Start(), e.stepper.Vacuum()
}

func (e *member) levels() int { return e.stepper.Levels() }

func (e *member) cut(seg evolve.Segment) (piece evolve.Segment, count int) {
	count = int(e.system.Pieces(e.levels(), seg))
	seg.Duration /= float64(count)
	return seg, count
}

// forward returns the final value. On the tape it leaves the line's level
// and the state at the start of each segment, and at the end.
func (e *member) forward(ctx context.Context, segments []evolve.Segment, tape *[]float64) (float64, error) {
	const acceptedTail = 1e-4 // where no level can be added
	for {
		full := e.levels() == e.limit
		tail := e.tail
		if full {
			tail = acceptedTail
		}
		fits, err := e.tryForward(ctx, segments, tape, tail)
		switch {
		case err != nil:
			return 0, err
		case fits:
			return e.stepper.Value(e.objective, e.work), nil
		case full:
			return 0, fmt.Errorf("%w: refinement needs more than %d levels", sim.ErrNotConverged, e.levels())
		}
		e.resize(min(plant.MoreLevels(e.levels()), e.limit))
	}
}

// tryForward gives up if the top level comes to hold more than the share tail of the photons.
func (e *member) tryForward(ctx context.Context, segments []evolve.Segment, tape *[]float64, tail float64) (bool, error) {
	x, level, peak := e.work, 0.0, 0.0
	copy(x, e.start)
	*tape = append(append((*tape)[:0], level), x...)
	for _, seg := range segments {
		piece, count := e.cut(seg)
		for range count {
			if err := ctx.Err(); err != nil {
				return false, err
			}
			level = e.stepper.Forward(x, level, piece)
			peak = max(peak, e.stepper.Photons(x))
			if !(e.stepper.Probability(x, e.levels()-1)*float64(e.levels()) <= tail*peak) {
				return false, nil
			}
		}
		*tape = append(append(*tape, level), x...)
	}
	return true, nil
}

// backward sets rates to the derivative of the value by each segment's duration.
//
// With the line's level taken as one more variable, the motion within a segment
// does not depend on time. Pontryagin's Hamiltonian is therefore constant there,
// and it is that derivative. It is the sum of the state's part, Rate, and the
// line's part, which is the line's costate times its speed. So the line's part at
// a segment's start follows from Rate there, and no quadrature is needed.
func (e *member) backward(ctx context.Context, segments []evolve.Segment, tape, rates []float64) error {
	stride := 1 + e.stepper.Size()
	at := func(i int) (float64, evolve.State) { return tape[i*stride], tape[i*stride+1 : (i+1)*stride] }
	level, x := at(len(segments))
	c, linePart := e.work, 0.0
	e.stepper.CostateOf(e.objective, c, x)
	for i := len(segments) - 1; i >= 0; i-- {
		seg := segments[i]
		rates[i] = e.stepper.Rate(c, x, level, seg) + linePart
		if i == 0 {
			break
		}
		level, x = at(i)
		if err := e.carryBack(ctx, c, level, seg); err != nil {
			return err
		}
		if e.system.Line.Tau > 0 {
			linePart = (rates[i] - e.stepper.Rate(c, x, level, seg)) * e.speedRatio(level, segments[i-1], seg)
		}
	}
	return nil
}

// speedRatio is the speed of a line at level just before its target changes, over that just after.
func (e *member) speedRatio(level float64, before, after evolve.Segment) float64 {
	l := line.Line(e.system.Line)
	speedBefore, speedAfter := l.Speed(level, line.Segment(before)), l.Speed(level, line.Segment(after))
	switch speedAfter {
	case speedBefore:
		return 1
	case 0: // The line is at rest, and its part is 0.
		return 0
	}
	return speedBefore / speedAfter
}

// carryBack carries the costate back through seg, which the line enters at level.
func (e *member) carryBack(ctx context.Context, c evolve.State, level float64, seg evolve.Segment) error {
	piece, count := e.cut(seg)
	for i := count - 1; i >= 0 && ctx.Err() == nil; i-- {
		seg.Duration = float64(i) * piece.Duration
		e.stepper.Backward(c, e.system.Line.After(level, seg), piece)
	}
	return ctx.Err()
}
