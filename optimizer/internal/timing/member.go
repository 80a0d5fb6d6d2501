package timing

import (
	"cmp"
	"context"
	"fmt"

	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/evolve"
)

// member is one model of the objective.
type member interface {
	// forward returns the final photons. On the tape it leaves the line's level
	// and the state at the start of each segment, and at the end.
	forward(ctx context.Context, segments []evolve.Segment, tape *[]float64) (float64, error)
	// backward sets rates to the derivative of the photons by each segment's duration.
	backward(ctx context.Context, segments []evolve.Segment, tape, rates []float64) error
	levels() int
}

func (p Problem) newMember(m sim.Model) member {
	system := m.System(p.Control.Line)
	if p.Backend == sim.Cumulant {
		return cumulantMember{system}
	}
	e := &exactMember{system: system, limit: cmp.Or(p.MaxLevels, sim.DefaultMaxLevels), tolerance: 1e-12, tail: 1e-10}
	if m.Lossy() { // its cost grows with the cube of the levels
		e.tolerance, e.tail = 1e-10, 1e-7
	}
	e.resize(min(8, e.limit))
	return e
}

// exactMember solves Schrödinger's or Lindblad's equation, and adds levels whenever the top ones fill.
type exactMember struct {
	system    evolve.System
	limit     int     // of the levels
	tolerance float64 // of one step
	tail      float64 // the top level's share of the photons at which more are added
	stepper   *evolve.Stepper
	vacuum    evolve.State
	work      evolve.State
}

func (e *exactMember) resize(levels int) {
	e.stepper = evolve.New(e.system, levels, e.tolerance)
	e.vacuum, e.work = e.stepper.Vacuum(), e.stepper.Vacuum()
}

func (e *exactMember) levels() int { return e.stepper.Levels() }

func (e *exactMember) cut(seg evolve.Segment) (piece evolve.Segment, count int) {
	count = int(e.system.Pieces(e.levels(), seg))
	seg.Duration /= float64(count)
	return seg, count
}

func (e *exactMember) forward(ctx context.Context, segments []evolve.Segment, tape *[]float64) (float64, error) {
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
			return e.stepper.Photons(e.work), nil
		case full:
			return 0, fmt.Errorf("%w: refinement needs more than %d levels", sim.ErrNotConverged, e.levels())
		}
		e.resize(min(e.levels()+max(2, e.levels()/6), e.limit))
	}
}

// tryForward gives up if the top level comes to hold more than the share tail of the photons.
func (e *exactMember) tryForward(ctx context.Context, segments []evolve.Segment, tape *[]float64, tail float64) (bool, error) {
	x, level, peak := e.work, 0.0, 0.0
	copy(x, e.vacuum)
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

// backward needs no quadrature for the line. Taken with the line's level as one
// more variable, the motion within a segment does not depend on time. So
// Pontryagin's Hamiltonian is constant there, and it is the derivative by the
// duration. It is the state's part, Rate, plus the line's, which is the line's
// costate times its speed. The one gives the other at the segment's start.
func (e *exactMember) backward(ctx context.Context, segments []evolve.Segment, tape, rates []float64) error {
	stride := 1 + e.stepper.Size()
	at := func(i int) (float64, evolve.State) { return tape[i*stride], tape[i*stride+1 : (i+1)*stride] }
	level, x := at(len(segments))
	c, linePart := e.work, 0.0
	e.stepper.Costate(c, x)
	for i := len(segments) - 1; i >= 0; i-- {
		seg := segments[i]
		rates[i] = e.stepper.Rate(c, x, level, seg) + linePart
		if i == 0 {
			break
		}
		level, x = at(i)
		if err := e.retreat(ctx, c, level, seg); err != nil {
			return err
		}
		if e.system.Line.Tau > 0 {
			linePart = (rates[i] - e.stepper.Rate(c, x, level, seg)) * speedRatio(level, segments[i-1].Coupler, seg.Coupler)
		}
	}
	return nil
}

// speedRatio is the speed of a line at level just before its target changes, over that just after.
func speedRatio(level, before, after float64) float64 {
	switch after {
	case before:
		return 1
	case level: // the line is at rest, and its part is 0
		return 0
	}
	return (before - level) / (after - level)
}

// retreat carries the costate back through seg, which the line enters at level.
func (e *exactMember) retreat(ctx context.Context, c evolve.State, level float64, seg evolve.Segment) error {
	piece, count := e.cut(seg)
	for i := count - 1; i >= 0 && ctx.Err() == nil; i-- {
		seg.Duration = float64(i) * piece.Duration
		e.stepper.Backward(c, e.system.Line.After(level, seg), piece)
	}
	return ctx.Err()
}
