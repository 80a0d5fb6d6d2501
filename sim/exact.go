package sim

import (
	"fmt"
	"math"

	"github.com/casimir/casimir/sim/evolve"
	"github.com/casimir/casimir/sim/line"
	"github.com/casimir/casimir/sim/objective"
	"github.com/casimir/casimir/sim/plant"
)

// exactSolver follows a wave function or a density matrix, and watches its top levels.
type exactSolver struct {
	system    evolve.System
	objective objective.Objective
	accuracy  accuracy
	limit     int      // of a scout; 0 if the levels are not chosen here
	growth    []growth // when levels are added: a scout writes this, and a later pass is given it
	grown     int      // the entries of growth that have been applied

	stepper           *evolve.Stepper
	state, previous   evolve.State
	moved             bool // from the start, which depends on the levels if it is thermal
	time              float64
	memory            line.Memory
	count, peak, tail float64 // photons now and at most, and the largest tailShare
}

// growth is a number of levels, and the time from which they are kept.
type growth struct {
	time   float64
	levels int
}

// resize puts the state into a larger basis.
func (s *exactSolver) resize(basis plant.Basis) {
	old := s.stepper
	s.system.QubitLevels = basis.QubitLevels
	s.stepper = evolve.New(s.system, basis.Levels, s.accuracy.step)
	if s.moved {
		s.state = s.stepper.Embed(s.state, old.Basis())
	} else {
		s.state = s.stepper.Start()
		s.count = s.stepper.Photons(s.state)
	}
}

func (s *exactSolver) pieces(seg evolve.Segment) float64 {
	return s.system.Pieces(s.stepper.Levels(), seg)
}

func (s *exactSolver) step(seg evolve.Segment) (bool, error) {
	basis, ceiling := s.stepper.Basis(), scoutCeiling(s.limit)
	if due := s.growth[s.grown:]; len(due) > 0 && due[0].time <= s.time+0.999*seg.Duration {
		basis.Levels, s.grown = due[0].levels, s.grown+1
		s.resize(basis)
		return false, nil
	}
	if s.limit > 0 {
		s.previous = append(s.previous[:0], s.state...)
	}
	next := s.memory
	s.stepper.Advance(s.state, &next, seg)
	s.count = s.stepper.Photons(s.state)
	tail, qubitTail, levels := s.tailShare(), s.qubitTailShare(), basis.Levels
	more := min(levels+1+levels/12, ceiling)
	switch {
	case math.IsNaN(tail):
		return false, fmt.Errorf("%w: the solution overflowed; give frequencies and times in cavity units", ErrNotConverged)
	case tail > s.accuracy.repeatTail && levels < ceiling:
		copy(s.state, s.previous)
		s.growth = append(s.growth, growth{s.time, more})
		return false, nil
	case qubitTail > s.accuracy.tail && s.limit > 0:
		if basis.QubitLevels++; basis.QubitLevels == MaxQubitLevels {
			return false, errQubitLevels
		}
		copy(s.state, s.previous)
		s.resize(basis)
		return false, nil
	case tail > hopelessTail && levels == ceiling && levels > 4*fewestLevels:
		return false, errLevelLimit(s.limit)
	}
	s.moved, s.memory, s.peak, s.tail = true, next, max(s.peak, s.count), max(s.tail, tail, qubitTail)
	if s.time += seg.Duration; tail > s.accuracy.tail && levels < ceiling {
		s.growth = append(s.growth, growth{s.time, more})
	}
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

// qubitTailShare is the top qubit level's probability beside the most photons so far. Two levels have no tail.
func (s *exactSolver) qubitTailShare() float64 {
	basis := s.stepper.Basis()
	if basis.Chain() {
		return 0
	}
	return math.Abs(s.stepper.QubitAbove(s.state, basis.Qubit()-2)) / max(s.peak, s.count, math.SmallestNonzeroFloat64)
}

// photons hides the sign of a rounding error in ρ.
func (s *exactSolver) photons() float64 { return max(0, s.count) }

func (s *exactSolver) value() float64 {
	if s.objective == (objective.Photons{}) {
		return s.photons()
	}
	return s.stepper.Value(s.objective, s.state)
}

func (s *exactSolver) record(o *Outcome) {
	o.Trajectory, o.Values = append(o.Trajectory, s.photons()), append(o.Values, s.value())
}

// finish fills in all but the trajectories.
func (s *exactSolver) finish(o *Outcome) {
	stepper, state := s.stepper, s.state
	o.Value, o.Photons, o.Distribution = s.value(), s.photons(), make([]float64, stepper.Levels())
	o.AtomExcitation, o.Leakage = max(0, stepper.AtomExcitation(state)), max(0, stepper.QubitAbove(state, 1))
	o.Levels, o.QubitLevels = stepper.Levels(), stepper.Basis().Qubit()
	o.cavity = func(m, n int) complex128 { return stepper.Cavity(state, m, n) }
	if targeted, ok := s.objective.(objective.Targeted); ok {
		o.target = targeted.Target(stepper.Means(targeted, state))
	}
	pairs := 0.0 // ⟨n(n−1)⟩
	for m := range o.Distribution {
		o.Distribution[m] = max(0, stepper.Probability(state, m))
		pairs += float64(m) * float64(m-1) * o.Distribution[m]
	}
	if o.Photons > 0 {
		o.MandelQ = pairs/o.Photons - o.Photons
	}
}
