package sim

import (
	"cmp"
	"context"
	"errors"
	"math"
	"math/cmplx"
	"slices"

	"github.com/casimir/casimir/sim/evolve"
	"github.com/casimir/casimir/sim/objective"
	"github.com/casimir/casimir/sim/plant"
)

// ErrNotConverged is wrapped, with what to do, when a solver cannot vouch for
// its answer: too few levels, diverging cumulants, or loss too fast to follow.
var ErrNotConverged = errors.New("not converged")

// DefaultMaxLevels is the most cavity levels that Play uses unless told otherwise.
const DefaultMaxLevels = 2048

// MaxQubitLevels is the most levels that an anharmonic qubit is given.
const MaxQubitLevels = 24

// Options say how to solve. The zero value is the exact solver with automatic levels.
type Options struct {
	Backend   Backend
	Levels    int       // 0: chosen. Either way the answer is checked against another number
	MaxLevels int       // 0: DefaultMaxLevels
	Times     []float64 // when the trajectory is read: never falling, and within the drive

	QubitLevels int                 // of an anharmonic qubit, as Levels is of the cavity
	Objective   objective.Objective // what Outcome.Value holds; nil: the photon number
}

func (o Options) objective() objective.Objective { return objective.OrPhotons(o.Objective) }

func (o Options) maxLevels() int { return cmp.Or(o.MaxLevels, DefaultMaxLevels) }

// Outcome is what a drive leaves behind. The cumulant backend fills only
// Value, Photons, their trajectories and AtomExcitation.
type Outcome struct {
	Value               float64   // of Options.Objective at the end
	Photons             float64   // ⟨a†a⟩ at the end
	Trajectory          []float64 // ⟨a†a⟩ at Options.Times
	Values              []float64 // Value at Options.Times
	Distribution        []float64 // the probability of each photon number below Levels
	AtomExcitation      float64   // the probability of any level of the qubit but its lowest
	Leakage             float64   // the probability of its third and higher levels
	MandelQ             float64   // variance over mean of the photon number, less 1; 0 with no photons
	Levels, QubitLevels int
	// TruncationError is the relative change of Photons or Value, or of Trajectory against
	// its peak if that is larger, between these levels and those that it was checked with.
	TruncationError float64

	cavity func(m, n int) complex128 // the cavity's final density matrix
	target []complex128
}

// Target is the ideal state of an [objective.Targeted], turned to match the outcome.
// It has the Photons, the Distribution and the Wigner function. For other objectives ok is false.
func (o Outcome) Target() (target Outcome, ok bool) {
	for photons, amplitude := range o.target {
		probability := real(amplitude * cmplx.Conj(amplitude))
		target.Distribution, target.Photons = append(target.Distribution, probability), target.Photons+float64(photons)*probability
	}
	target.Levels = len(o.target)
	target.cavity = func(m, n int) complex128 { return o.target[m] * cmplx.Conj(o.target[n]) }
	return target, o.target != nil
}

// Play plays the drive from the model's start. It solves Schrödinger's equation,
// Lindblad's if the state is mixed, or the cumulant equations if o asks for them.
// It returns ctx's error soon after ctx ends.
func Play(ctx context.Context, m Model, d Drive, o Options) (Outcome, error) {
	if err := Check(m, d, o); err != nil {
		return Outcome{}, err
	}
	p := player{m.System(d.Line), d, o.Times, o.objective(), accuracyFor(m, d, o.Times)}
	if o.Backend == Cumulant {
		return p.cumulants(ctx)
	}
	if o.Levels > 0 || o.QubitLevels > 2 {
		return p.givenLevels(ctx, plant.Basis{Levels: o.Levels, QubitLevels: o.QubitLevels}, o.maxLevels())
	}
	return p.chosenLevels(ctx, o.maxLevels())
}

func (d Drive) duration() float64 {
	total := 0.0
	for _, seg := range d.Segments {
		total += seg.Duration
	}
	return total
}

// player walks through one drive, as often as the choice of levels needs.
type player struct {
	system    evolve.System
	drive     Drive
	times     []float64
	objective objective.Objective
	accuracy  accuracy
}

// solver is a state that a player moves.
type solver interface {
	// pieces is how many equal steps seg should be cut into, as a whole number.
	pieces(seg evolve.Segment) float64
	// step moves through seg, unless the solver has to change itself and be asked again.
	step(seg evolve.Segment) (moved bool, err error)
	// record appends the present state to the trajectories.
	record(o *Outcome)
}

// walk moves s through the drive, and returns an outcome with only the trajectories.
func (p player) walk(ctx context.Context, s solver) (o Outcome, err error) {
	o.Trajectory, o.Values = slices.Grow(o.Trajectory, len(p.times)), slices.Grow(o.Values, len(p.times))
	start, slack := 0.0, 1e-13*p.drive.duration() // a time this near to an edge differs by rounding
	interval := 0.0
	for _, seg := range p.drive.Segments {
		done, h := 0.0, holder{solver: s, segment: evolve.Segment(seg)}
		for _, t := range p.times[len(o.Trajectory):] {
			if t -= start; t >= seg.Duration-slack {
				break
			}
			if t > done+slack {
				if math.Abs(t-done-interval) > slack/100 { // Intervals that differ only by rounding are made equal, so that they share one series.
					interval = t - done
				}
				if err := h.hold(ctx, interval); err != nil {
					return Outcome{}, err
				}
				done += interval
			}
			s.record(&o)
		}
		if err := h.hold(ctx, seg.Duration-done); err != nil {
			return Outcome{}, err
		}
		start += seg.Duration
	}
	for len(o.Trajectory) < len(p.times) {
		s.record(&o)
	}
	return o, ctx.Err()
}

// holder plays the levels of one segment.
type holder struct {
	solver  solver
	segment evolve.Segment
	whole   float64 // a step of about this length is known to need no cutting
}

func (h *holder) hold(ctx context.Context, duration float64) error {
	for duration > 0 {
		if err := ctx.Err(); err != nil {
			return err
		}
		piece := h.segment
		if piece.Duration = duration; duration > 1.01*h.whole {
			piece.Duration /= h.solver.pieces(piece)
			h.whole = piece.Duration
		}
		moved, err := h.solver.step(piece)
		if err != nil {
			return err
		}
		if moved {
			duration -= piece.Duration
		} else {
			h.whole = 0
		}
	}
	return nil
}
