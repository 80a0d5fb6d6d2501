package timing

import (
	"cmp"
	"context"
	"errors"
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
	idle      float64 // as in sim.Control
	limit     int     // of the levels
	tolerance float64 // of one step
	tail      float64 // the top level's share of the photons at which more are added
	stepper   *evolve.Stepper
	start     evolve.State
	work      evolve.State
	nodes     tape // of one segment
}

func (p Problem) newMember(m sim.Model) *member {
	e := &member{
		system: m.System(p.Control.Line), idle: p.Control.Idle, objective: objective.OrPhotons(p.Objective),
		limit: cmp.Or(p.MaxLevels, sim.DefaultMaxLevels), tolerance: 1e-12, tail: 1e-10,
	}
	if m.Mixed() { // The cost of a density matrix grows with the cube of the levels.
		e.tolerance, e.tail = 1e-10, 1e-7
	}
	if !line.Line(p.Control.Line).RiseOnly() || m.Anharmonicity != 0 { // These cost several times as much.
		e.tolerance, e.tail = 1e-10, 1e-7
	}
	e.resize(min(8, e.limit))
	return e
}

func (e *member) resize(levels int) {
	e.stepper = evolve.New(e.system, levels, e.tolerance)
	e.start, e.work = e.stepper.Start(), e.stepper.Vacuum()
}

// A tape holds the lines' memory and the state at the start of each segment, and at the end.
type tape struct {
	memories []line.Memory
	states   []float64
}

func (t *tape) record(m line.Memory, x evolve.State) {
	t.memories, t.states = append(t.memories, m), append(t.states, x...)
}

func (t *tape) at(i int) (line.Memory, evolve.State) {
	size := len(t.states) / len(t.memories)
	return t.memories[i], t.states[i*size:][:size]
}

func (e *member) levels() int { return e.stepper.Levels() }

func (e *member) cut(seg evolve.Segment) (piece evolve.Segment, count int) {
	count = int(e.system.Pieces(e.levels(), seg))
	seg.Duration /= float64(count)
	return seg, count
}

// forward returns the final value, and fills the tape.
func (e *member) forward(ctx context.Context, segments []evolve.Segment, t *tape) (float64, error) {
	const acceptedTail = 1e-4 // where no level can be added
	for {
		full := e.levels() == e.limit
		tail := e.tail
		if full {
			tail = acceptedTail
		}
		switch err := e.tryForward(ctx, segments, t, tail); {
		case err == nil:
			return e.stepper.Value(e.objective, e.work), nil
		case errors.Is(err, errCavityLevels) && !full:
			e.resize(min(plant.MoreLevels(e.levels()), e.limit))
		case errors.Is(err, errQubitLevels) && e.system.QubitLevels < sim.MaxQubitLevels:
			e.system.QubitLevels++
			e.resize(e.levels())
		default:
			return 0, err
		}
	}
}

var (
	errCavityLevels = fmt.Errorf("%w: refinement needs more cavity levels than are allowed", sim.ErrNotConverged)
	errQubitLevels  = fmt.Errorf("%w: refinement needs more qubit levels than are allowed", sim.ErrNotConverged)
)

// tryForward gives up if the cavity's top level comes to hold more than the share tail of the photons.
func (e *member) tryForward(ctx context.Context, segments []evolve.Segment, t *tape, tail float64) error {
	// Each qubit level costs far more than one of the cavity, and what it leaves out is a hundred times less than this.
	const qubitTail = 1e-3
	x, memory, peak, basis := e.work, e.stepper.Lines().SettledAt(e.idle), 0.0, e.stepper.Basis()
	copy(x, e.start)
	*t = tape{t.memories[:0], t.states[:0]}
	t.record(memory, x)
	for _, seg := range segments {
		piece, count := e.cut(seg)
		for range count {
			if err := ctx.Err(); err != nil {
				return err
			}
			e.stepper.Advance(x, &memory, piece)
			peak = max(peak, e.stepper.Photons(x))
			if !(e.stepper.Probability(x, e.levels()-1)*float64(e.levels()) <= tail*peak) {
				return errCavityLevels
			}
			if !basis.Chain() && e.stepper.QubitAbove(x, basis.Qubit()-2) > qubitTail*min(peak, 1) {
				return errQubitLevels
			}
		}
		t.record(memory, x)
	}
	return nil
}
