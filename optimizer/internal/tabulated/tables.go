package tabulated

import (
	"context"
	"math"
	"math/cmplx"

	"github.com/casimir/casimir/optimizer/internal/f32"
	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/evolve"
	"github.com/casimir/casimir/sim/objective"
	"github.com/casimir/casimir/sim/plant"
)

// Problem is the objective as a function of the bits.
type Problem struct {
	Models    []sim.Model // at least one; the value is the mean over them
	Worst     bool        // or the least
	Objective objective.Objective
	Control   sim.Control
	Steps     int
	Step      float64
}

// Tables hold the propagators of a problem for one number of levels. Once
// filled they never change, so simulators share them.
type Tables struct {
	problem  Problem
	timeline *timeline
	basis    plant.Basis
	size     int // of the basis
	parities int // 2 for a density matrix, else 1
	members  []member
}

// member holds the tables of one model.
type member struct {
	forward, backward []f32.Band // by parity, piece and line level
	decay             *decay     // nil for a pure state
}

// RoundLevels rounds a number of levels up to one that tables can have.
func RoundLevels(levels int) int { return max((levels+f32.Block-1)/f32.Block, 1) * f32.Block }

// New lays the tables out, which is enough to forecast their cost. Call Fill before using them.
func New(p Problem, levels int) *Tables {
	p.Objective = objective.OrPhotons(p.Objective)
	t := &Tables{problem: p, basis: p.Models[0].System(p.Control.Line).Basis(RoundLevels(levels)), parities: 1}
	t.size = t.basis.Size()
	slices, sensitivity, n := 1, 0.0, float64(t.basis.Levels)
	for _, m := range p.Models {
		system := m.System(p.Control.Line)
		swing := system.Hamiltonian(1, 0).Plus(-1, system.Hamiltonian(0, 0))
		sensitivity = max(sensitivity, 2*math.Abs(swing.Coupling)*math.Sqrt(n)+math.Abs(swing.Atom)+math.Abs(swing.Cavity)*n)
		if m.Mixed() {
			t.parities, slices = 2, max(slices, slicesFor(m, p.Step))
		}
	}
	t.timeline = newTimeline(p.Control, p.Steps, slices, p.Step, sensitivity)
	return t
}

// Levels is the number of cavity levels.
func (t *Tables) Levels() int { return t.basis.Levels }

// Size is the number of states of one parity. It is the n at which all levels are in use.
func (t *Tables) Size() int { return t.size }

// Mixed reports whether states are density matrices.
func (t *Tables) Mixed() bool { return t.parities == 2 }

// Memoryless reports whether a step depends on nothing but its bit.
func (t *Tables) Memoryless() bool { return t.timeline.memoryless() }

// index locates the band of a piece at the lowest line level.
func (t *Tables) index(parity int, p piece) int {
	l := t.timeline
	return (((parity*len(l.stages)+p.stage)*l.kinds()+p.kind)*l.slices + p.slice) * len(l.tableLevels)
}

// reach is how far from the diagonal a piece's propagator matters. Entries d
// places out are at most θ^d/d!, where θ is the largest coupling times the duration.
func (t *Tables) reach(p piece) int {
	const negligible = 1e-6
	control, angle := t.problem.Control, 0.0
	for _, s := range t.timeline.segments(p) {
		levels := []float64{s.Coupler}
		if len(t.timeline.tableLevels) > 1 {
			levels = []float64{control.Low, control.High, 0}
		}
		strongest := 0.0
		for _, m := range t.problem.Models {
			for _, level := range levels {
				strongest = max(strongest, math.Abs(m.System(control.Line).Hamiltonian(level, 0).Coupling))
			}
		}
		angle += strongest * math.Sqrt(float64(t.basis.Levels)) * s.Duration
	}
	reach := 0
	for bound := angle; bound > negligible && reach < t.size-1; bound *= angle / float64(reach+1) {
		reach++
	}
	return reach
}

// typicalReach is the mean of what the two bits need.
func (t *Tables) typicalReach() int {
	return (t.reach(piece{kind: 0}) + t.reach(piece{kind: 1}) + 1) / 2
}

// Fill computes the propagators. It gives up, with ctx's error, if ctx ends.
func (t *Tables) Fill(ctx context.Context) error {
	t.members = make([]member, len(t.problem.Models))
	for i, model := range t.problem.Models {
		m := &t.members[i]
		if t.Mixed() {
			m.decay = newDecay(plant.Loss(model.Loss), t.basis)
		}
		for parity := range t.parities {
			stepper := evolve.NewPure(model.System(t.problem.Control.Line), t.basis.Levels, 1e-10, parity)
			if err := t.fillParity(ctx, m, stepper); err != nil {
				return err
			}
		}
	}
	return nil
}

func (t *Tables) fillParity(ctx context.Context, m *member, stepper *evolve.Stepper) error {
	for _, p := range t.timeline.pieces() {
		segments, reach := t.timeline.segments(p), t.reach(p)
		for _, level := range t.timeline.tableLevels {
			forward, backward := tabulate(ctx, t.size, reach, func(x evolve.State) {
				u := t.timeline.levelAtSlice(p, float64(level))
				for _, s := range segments {
					u = stepper.Forward(x, u, evolve.Segment(s))
				}
			})
			if err := ctx.Err(); err != nil {
				return err
			}
			m.forward, m.backward = append(m.forward, forward), append(m.backward, backward)
		}
	}
	return nil
}

// tabulate returns the band of a linear map, and its adjoint. Columns that lie
// far enough apart do not overlap, so one application yields many of them.
func tabulate(ctx context.Context, size, reach int, apply func(evolve.State)) (forward, backward f32.Band) {
	forward, backward = f32.NewBand(size, reach), f32.NewBand(size, reach)
	spacing, x := 2*reach+4, make(evolve.State, 2*size)
	for first := 0; first < min(spacing, size) && ctx.Err() == nil; first++ {
		clear(x)
		for c := first; c < size; c += spacing {
			x[2*c] = 1
		}
		apply(x)
		for c := first; c < size; c += spacing {
			for r := max(c-reach, 0); r <= min(c+reach, size-1); r++ {
				entry := complex(x[2*r], x[2*r+1])
				forward.Set(r, c, entry)
				backward.Set(c, r, cmplx.Conj(entry))
			}
		}
	}
	return forward, backward
}
