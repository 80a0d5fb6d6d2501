package sim

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/casimir/casimir/sim/plant"
)

const (
	fewestLevels = 6
	// manyLevels is where the first check of ρ stops growing with the scout, and has all its levels from the start.
	manyLevels = 24
	// acceptedError is the truncation error allowed where the caller fixed or capped the levels.
	acceptedError = 1e-6
	// hopelessTail is a tail, as tailShare measures it, that no check would pass.
	hopelessTail = 1e-3
	// harmlessTail is one so small that two answers can differ only by rounding.
	harmlessTail = 1e-20
	// finestStep is the least error of one step that is worth asking for.
	finestStep = 1e-14
)

// accuracy is what a solver aims at.
type accuracy struct {
	step       float64 // the error of one step
	scoutStep  float64 // the error of one step of the scout, which gives no answer, and whose error shows in the gap
	tail       float64 // the tailShare at which a scout adds levels
	repeatTail float64 // the tailShare at which a scout also takes the last step again
	truncation float64 // the gap at which two numbers of levels agree
}

func accuracyFor(m Model, d Drive, times []float64) accuracy {
	if m.Mixed() { // its cost grows with the cube of the levels
		steps := float64(len(d.Segments)+len(times)) + math.Abs(m.Cavity)*d.duration()
		// The errors from too few levels add up over the steps too, but not without end, since loss erases the early ones.
		step, tail := 2e-7/max(steps, 20), 3e-4/min(max(steps, 20), 60)
		return accuracy{step: step, scoutStep: 10 * step, tail: tail, repeatTail: 3 * tail, truncation: 1e-7}
	}
	return accuracy{step: finestStep, scoutStep: finestStep, tail: 1e-10, repeatTail: 1e-10, truncation: 1e-10}
}

// scoutCeiling leaves room below the limit for the check.
func scoutCeiling(limit int) int { return max(1, limit-max(2, limit/32)) }

// chosenLevels first scouts, adding levels whenever the top ones fill. Then it
// plays with more levels, and more again, until two answers agree.
func (p player) chosenLevels(ctx context.Context, limit int) (Outcome, error) {
	scout, first := p, min(fewestLevels, scoutCeiling(limit))
	scout.accuracy.step = p.accuracy.scoutStep
	coarse, err := scout.play(ctx, p.system.Basis(first), limit, nil)
	if err != nil {
		return Outcome{}, err
	}
	var plan []growth
	// Levels cost ρ so much that its first check adds them only when the scout did. With many levels
	// the scout is seldom close enough, and the first check has to be good enough to judge the next.
	if p.system.Mixed() && coarse.Levels < manyLevels {
		ahead := min(plant.MoreLevels(coarse.Levels), limit) - coarse.Levels
		for _, g := range append([]growth{{0, first}}, coarse.growth...) {
			plan = append(plan, growth{g.time, g.levels + ahead})
		}
	}
	for step := p.accuracy.step; coarse.Levels < limit; plan = nil {
		levels, qubitLevels := min(plant.MoreLevels(coarse.Levels), limit), coarse.QubitLevels+1
		if qubitLevels > MaxQubitLevels {
			return Outcome{}, errQubitLevels
		}
		p.accuracy.step = min(step, max(step*coarse.dip(), finestStep))
		if len(plan) > 0 {
			levels, plan = plan[0].levels, plan[1:]
		}
		fine, err := p.play(ctx, plant.Basis{Levels: levels, QubitLevels: qubitLevels}, 0, plan)
		if err != nil {
			return Outcome{}, err
		}
		fine.TruncationError = fine.gap(coarse)
		full := fine.Levels == limit || qubitLevels == MaxQubitLevels
		switch {
		case fine.TruncationError <= p.accuracy.truncation:
			return fine.Outcome, nil
		case coarse.step > 2*fine.step && !full: // The gap may be that of the coarser steps alone.
		case (full || fine.tail <= harmlessTail) && fine.TruncationError <= acceptedError:
			return fine.Outcome, nil
		case fine.tail <= harmlessTail && coarse.tail <= harmlessTail:
			return Outcome{}, fmt.Errorf("%w: rounding changes the photon number by a fraction %.2g; shorten the time",
				ErrNotConverged, fine.TruncationError)
		}
		coarse = fine
	}
	return Outcome{}, errLevelLimit(limit)
}

var errQubitLevels = fmt.Errorf("%w: the qubit climbs beyond %d levels; check the anharmonicity and its unit, or weaken the coupling", ErrNotConverged, MaxQubitLevels)

func errLevelLimit(limit int) error {
	return fmt.Errorf("%w: the photons outgrow the limit of %d levels; shorten the time, weaken the coupling or raise the limit", ErrNotConverged, limit)
}

// givenLevels plays with the caller's levels, and checks against chosen ones. A number that is 0 is chosen.
func (p player) givenLevels(ctx context.Context, basis plant.Basis, limit int) (Outcome, error) {
	chosen, err := p.chosenLevels(ctx, max(limit, plant.MoreLevels(plant.MoreLevels(basis.Levels))))
	basis = plant.Basis{Levels: cmp.Or(basis.Levels, chosen.Levels), QubitLevels: cmp.Or(basis.QubitLevels, chosen.QubitLevels)}
	if err != nil || basis == (plant.Basis{Levels: chosen.Levels, QubitLevels: chosen.QubitLevels}) {
		return chosen, err
	}
	given, err := p.play(ctx, basis, 0, nil)
	if err != nil {
		return Outcome{}, err
	}
	given.TruncationError = given.gap(pass{Outcome: chosen})
	if given.TruncationError > acceptedError {
		return Outcome{}, fmt.Errorf("%w: with %s the result is off by a fraction %.2g; use %s, or leave the number out to have it chosen",
			ErrNotConverged, given.describeLevels(), given.TruncationError, chosen.describeLevels())
	}
	return given.Outcome, nil
}

func (o Outcome) describeLevels() string {
	if o.QubitLevels > 2 {
		return fmt.Sprintf("%d levels and %d qubit levels", o.Levels, o.QubitLevels)
	}
	return fmt.Sprintf("%d levels", o.Levels)
}

// pass is the outcome of one walk, not yet checked.
type pass struct {
	Outcome
	peak   float64 // the most photons on the way
	tail   float64 // the largest tailShare on the way
	step   float64 // the error that one step was allowed
	growth []growth
}

// dip is the final photon number as a share of its peak, down to the millionth that [pass.gap] heeds.
// The errors of the steps go with the peak, so a deep dip needs finer steps.
func (a pass) dip() float64 {
	return min(max(a.Photons/max(a.peak, math.SmallestNonzeroFloat64), 1e-6), 1)
}

// gap is the relative difference of two answers. A photon number that has all
// but returned to 0 is compared with a millionth of its peak instead.
func (a pass) gap(b pass) float64 {
	peak := max(a.peak, b.peak, b.Photons, math.SmallestNonzeroFloat64*1e6)
	gap := math.Abs(a.Photons-b.Photons) / max(a.Photons, b.Photons, 1e-6*peak)
	if a.target != nil { // A fidelity or a squeezing near 0 needs no more digits than one near 1.
		gap = max(gap, math.Abs(a.Value-b.Value)/max(math.Abs(a.Value), 1))
	}
	for i, photons := range a.Trajectory {
		gap = max(gap, math.Abs(photons-b.Trajectory[i])/peak)
	}
	return gap
}

// play walks once. With a limit it scouts: it adds levels as they are needed. Otherwise it adds those of the plan.
func (p player) play(ctx context.Context, basis plant.Basis, limit int, plan []growth) (pass, error) {
	s := &exactSolver{system: p.system, objective: p.objective, accuracy: p.accuracy, limit: limit, growth: plan}
	s.resize(basis)
	s.memory = s.stepper.Lines().SettledAt(p.drive.Idle)
	outcome, err := p.walk(ctx, s)
	if err != nil {
		return pass{}, err
	}
	s.finish(&outcome)
	return pass{outcome, s.peak, s.tail, p.accuracy.step, s.growth[:s.grown]}, nil
}
