package guided

import (
	"context"
	"math"
	"math/cmplx"

	"github.com/casimir/casimir/optimizer/internal/f32"
	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/evolve"
)

// tables hold the propagators of a problem for one number of levels. Once
// filled they never change, so workers share them.
type tables struct {
	*Problem
	*timeline
	levels  int
	chains  int // parity chains: 2 with loss, else 1
	members []member
}

// member is one model of the ensemble.
type member struct {
	// By chain, piece and line level.
	forward, backward []f32.Band
	decay             *decay // nil without loss
}

// newTables lays the tables out, which is enough to price them. See fill.
func newTables(p *Problem, levels int) *tables {
	t := &tables{Problem: p, levels: levels, chains: 1}
	line, swing, slices := p.Control.Line, 0.0, 1
	for _, m := range p.Models {
		swing = max(swing, math.Abs(m.Coupling-line.Residual))
		if m.Lossy() {
			t.chains, slices = 2, max(slices, slicesFor(m, p.Step))
		}
	}
	n := float64(levels)
	sensitivity := 2*swing*math.Sqrt(n) + math.Abs(line.AtomShift) + math.Abs(line.CavityShift)*n
	t.timeline = newTimeline(p.Control, p.Rules.Steps, slices, p.Step, sensitivity)
	return t
}

// index locates the band of a piece at the lowest line level.
func (t *tables) index(chain int, p piece) int {
	return (((chain*len(t.stages)+p.stage)*t.kinds()+p.kind)*t.slices + p.slice) * len(t.opLevels)
}

// reach is how far from the diagonal a piece's propagator matters. Entries d
// places out are at most θ^d/d!, where θ is the largest coupling times the duration.
func (t *tables) reach(p piece) int {
	const negligible = 1e-6
	residual, angle := t.control.Line.Residual, 0.0
	for _, s := range t.segments(p) {
		levels := []float64{s.Coupler}
		if t.control.Line.Tau > 0 {
			levels = []float64{t.control.Low, t.control.High, 0}
		}
		strongest := 0.0
		for _, m := range t.Models {
			for _, u := range levels {
				strongest = max(strongest, math.Abs(residual+(m.Coupling-residual)*u))
			}
		}
		angle += strongest * math.Sqrt(float64(t.levels)) * s.Duration
	}
	reach := 0
	for bound := angle; bound > negligible && reach < t.levels-1; bound *= angle / float64(reach+1) {
		reach++
	}
	return reach
}

// fill computes the propagators. It gives up, with ctx's error, if ctx ends.
func (t *tables) fill(ctx context.Context) error {
	t.members = make([]member, len(t.Models))
	for i, model := range t.Models {
		m := &t.members[i]
		if t.chains == 2 {
			m.decay = newDecay(model.Loss, t.levels, t.step/float64(t.slices))
		}
		for chain := range t.chains {
			if err := t.fillChain(ctx, m, model, chain); err != nil {
				return err
			}
		}
	}
	return nil
}

func (t *tables) fillChain(ctx context.Context, m *member, model sim.Model, chain int) error {
	// The odd chain is the even one with the atom upside down.
	sign, line := float64(1-2*chain), t.control.Line
	model.Loss, model.Atom, line.AtomShift = sim.Loss{}, sign*model.Atom, sign*line.AtomShift
	stepper := evolve.New(model.System(line), t.levels, 1e-10)
	for _, p := range t.pieces() {
		segments, reach := t.segments(p), t.reach(p)
		for _, level := range t.opLevels {
			forward, backward := tabulate(ctx, t.levels, reach, func(x evolve.State) {
				u := t.levelAtSlice(p, float64(level))
				for _, s := range segments {
					s.Z *= sign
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

// levelAtSlice is where the line has got to from its level at the start of the piece.
func (t *tables) levelAtSlice(p piece, level float64) float64 {
	for slice := range p.slice {
		for _, s := range t.segments(piece{p.stage, p.kind, slice}) {
			level = evolve.Line(t.control.Line).After(level, evolve.Segment(s))
		}
	}
	return level
}

// tabulate returns the band of a linear map, and its adjoint. Columns that lie
// far enough apart do not overlap, so one application yields many of them.
func tabulate(ctx context.Context, levels, reach int, apply func(evolve.State)) (forward, backward f32.Band) {
	forward, backward = f32.NewBand(levels, reach), f32.NewBand(levels, reach)
	spacing, x := 2*reach+4, make(evolve.State, 2*levels)
	for first := 0; first < min(spacing, levels) && ctx.Err() == nil; first++ {
		clear(x)
		for c := first; c < levels; c += spacing {
			x[2*c] = 1
		}
		apply(x)
		for c := first; c < levels; c += spacing {
			for r := max(c-reach, 0); r <= min(c+reach, levels-1); r++ {
				entry := complex(x[2*r], x[2*r+1])
				forward.Set(r, c, entry)
				backward.Set(c, r, cmplx.Conj(entry))
			}
		}
	}
	return forward, backward
}
