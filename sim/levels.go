package sim

import (
	"context"
	"fmt"
	"math"

	"github.com/casimir/casimir/sim/evolve"
	"github.com/casimir/casimir/sim/plant"
)

const (
	fewestLevels = 6
	// acceptedError is the truncation error allowed where the caller fixed or capped the levels.
	acceptedError = 1e-6
	// hopelessTail is a tail, as tailShare measures it, that no check would pass.
	hopelessTail = 1e-3
	// harmlessTail is one so small that two answers can differ only by rounding.
	harmlessTail = 1e-20
)

// accuracy is what a solver aims at.
type accuracy struct {
	step       float64 // the error of one step
	tail       float64 // the tailShare at which a scout adds levels
	truncation float64 // the gap at which two numbers of levels agree
}

func accuracyFor(m Model, d Drive, times []float64) accuracy {
	if m.Mixed() { // its cost grows with the cube of the levels
		steps := float64(len(d.Segments)+len(times)) + math.Abs(m.Cavity)*d.duration()
		return accuracy{step: 2e-7 / max(steps, 20), tail: 1e-5, truncation: 1e-7}
	}
	return accuracy{step: 1e-14, tail: 1e-10, truncation: 1e-10}
}

// scoutCeiling leaves room below the limit for the check.
func scoutCeiling(limit int) int { return max(1, limit-max(2, limit/32)) }

// chosenLevels first scouts, adding levels whenever the top ones fill. Then it
// plays with more levels, and more again, until two answers agree.
func (p player) chosenLevels(ctx context.Context, limit int) (Outcome, error) {
	coarse, err := p.play(ctx, min(fewestLevels, scoutCeiling(limit)), limit)
	if err != nil {
		return Outcome{}, err
	}
	for coarse.Levels < limit {
		levels := min(plant.MoreLevels(coarse.Levels), limit)
		fine, err := p.play(ctx, levels, 0)
		if err != nil {
			return Outcome{}, err
		}
		fine.TruncationError = fine.gap(coarse)
		noUse := fine.tail <= harmlessTail || levels == limit // of trying more levels
		switch {
		case fine.TruncationError <= p.accuracy.truncation, noUse && fine.TruncationError <= acceptedError:
			return fine.Outcome, nil
		case fine.tail <= harmlessTail && coarse.tail <= harmlessTail:
			return Outcome{}, fmt.Errorf("%w: rounding changes the photon number by a fraction %.2g; shorten the time",
				ErrNotConverged, fine.TruncationError)
		}
		coarse = fine
	}
	return Outcome{}, errLevelLimit(limit)
}

func errLevelLimit(limit int) error {
	return fmt.Errorf("%w: the photons outgrow the limit of %d levels; shorten the time, weaken the coupling or raise the limit", ErrNotConverged, limit)
}

// givenLevels plays with the caller's levels, and checks against chosen ones.
func (p player) givenLevels(ctx context.Context, levels, limit int) (Outcome, error) {
	chosen, err := p.chosenLevels(ctx, max(limit, plant.MoreLevels(plant.MoreLevels(levels))))
	if err != nil || chosen.Levels == levels {
		return chosen, err
	}
	given, err := p.play(ctx, levels, 0)
	if err != nil {
		return Outcome{}, err
	}
	given.TruncationError = given.gap(pass{Outcome: chosen})
	if given.TruncationError > acceptedError {
		return Outcome{}, fmt.Errorf("%w: with %d levels the photon number is off by a fraction %.2g; use %d levels, or leave the number out to have it chosen",
			ErrNotConverged, levels, given.TruncationError, chosen.Levels)
	}
	return given.Outcome, nil
}

// pass is the outcome of one walk, not yet checked.
type pass struct {
	Outcome
	peak float64 // the most photons on the way
	tail float64 // the largest tailShare on the way
}

// gap is the relative difference of two answers. A photon number that has all
// but returned to 0 is compared with a millionth of its peak instead.
func (a pass) gap(b pass) float64 {
	peak := max(a.peak, b.peak, b.Photons, math.SmallestNonzeroFloat64*1e6)
	gap := math.Abs(a.Photons-b.Photons) / max(a.Photons, b.Photons, 1e-6*peak)
	for i, photons := range a.Trajectory {
		gap = max(gap, math.Abs(photons-b.Trajectory[i])/peak)
	}
	return gap
}

// play walks once. With a limit it scouts: it adds levels as they are needed.
func (p player) play(ctx context.Context, levels, limit int) (pass, error) {
	s := &exactSolver{system: p.system, accuracy: p.accuracy, limit: limit}
	s.resize(levels)
	trajectory, err := p.walk(ctx, s)
	if err != nil {
		return pass{}, err
	}
	outcome := s.outcome()
	outcome.Value, outcome.Trajectory = s.stepper.Value(p.objective, s.state), trajectory
	return pass{outcome, s.peak, s.tail}, nil
}

// exactSolver follows a wave function or a density matrix, and watches its top levels.
type exactSolver struct {
	system   evolve.System
	accuracy accuracy
	limit    int // 0: the levels are fixed

	stepper           *evolve.Stepper
	state, previous   evolve.State
	moved             bool // from the start, which depends on the levels if it is thermal
	level             float64
	count, peak, tail float64 // photons now and at most, and the largest tailShare
}

// resize goes back to the previous state, with this many levels.
func (s *exactSolver) resize(levels int) {
	s.stepper = evolve.New(s.system, levels, s.accuracy.step)
	if s.state = s.stepper.Start(); s.moved {
		clear(s.state[copy(s.state, s.previous):])
	}
}

func (s *exactSolver) pieces(seg evolve.Segment) float64 {
	return s.system.Pieces(s.stepper.Levels(), seg)
}

func (s *exactSolver) step(seg evolve.Segment) (bool, error) {
	if s.limit > 0 {
		s.previous = append(s.previous[:0], s.state...)
	}
	next := s.stepper.Forward(s.state, s.level, seg)
	s.count = s.stepper.Photons(s.state)
	tail, levels, ceiling := s.tailShare(), s.stepper.Levels(), scoutCeiling(s.limit)
	switch {
	case math.IsNaN(tail):
		return false, fmt.Errorf("%w: the solution overflowed; give frequencies and times in cavity units", ErrNotConverged)
	case tail > s.accuracy.tail && levels < ceiling:
		s.resize(min(levels+1+levels/12, ceiling))
		return false, nil
	case tail > hopelessTail && levels == ceiling && levels > 4*fewestLevels:
		return false, errLevelLimit(s.limit)
	}
	s.moved, s.level, s.peak, s.tail = true, next, max(s.peak, s.count), max(s.tail, tail)
	return true, nil
}

// tailShare is the top levels' share of the most photons so far.
func (s *exactSolver) tailShare() float64 {
	if s.stepper.Levels() < 3 { // all levels are top levels
		return 1
	}
	tail := math.Abs(s.stepper.Tail(s.state)) * float64(s.stepper.Levels())
	return tail / max(s.peak, s.count, math.SmallestNonzeroFloat64)
}

// photons hides the sign of a rounding error in ρ.
func (s *exactSolver) photons() float64 { return max(0, s.count) }

func (s *exactSolver) outcome() Outcome {
	stepper, state := s.stepper, s.state
	o := Outcome{
		Photons:        s.photons(),
		Distribution:   make([]float64, stepper.Levels()),
		AtomExcitation: max(0, stepper.AtomExcitation(state)),
		Levels:         stepper.Levels(),
		cavity:         func(m, n int) complex128 { return stepper.Cavity(state, m, n) },
	}
	pairs := 0.0 // ⟨n(n−1)⟩
	for m := range o.Distribution {
		o.Distribution[m] = max(0, stepper.Probability(state, m))
		pairs += float64(m) * float64(m-1) * o.Distribution[m]
	}
	if o.Photons > 0 {
		o.MandelQ = pairs/o.Photons - o.Photons
	}
	return o
}
