package job

import (
	"context"
	"errors"
	"math"

	"github.com/casimir/casimir/optimizer"
	"github.com/casimir/casimir/sim"
)

// checkReach refuses what the solver would give up on, at once or after a long search.
func (t *task) checkReach() error {
	m := t.problem.Model
	lossless, cold := m, m
	lossless.Loss, cold.Loss.ThermalPhotons = sim.Loss{}, 0
	if err := t.solverRefusal(m); err != nil {
		switch {
		case t.solverRefusal(lossless) != nil:
			return errorf(TooLarge, "time.total", "%s is too many periods of the job's frequencies to be followed: check the units, or shorten it", t.job.Time.Total)
		case t.solverRefusal(cold) != nil:
			return errorf(TooLarge, "loss", "time.total is too many of the shortest lifetime to be followed: check the units, or shorten the total")
		}
		return errorf(TooLarge, "loss.thermal_photons", "%g is too hot for the limit of %d levels: lower it; it is a number of photons, not a temperature",
			m.Loss.ThermalPhotons, t.limits.Levels)
	}
	return nil
}

// solverRefusal is the error with which the solver would not even start on this model, or nil.
func (t *task) solverRefusal(m sim.Model) error {
	ended, cancel := context.WithCancel(context.Background())
	cancel()
	_, err := t.play(ended, m, t.setup.Control().Drive(sim.Schedule{First: true, Total: t.total()}), nil)
	if errors.Is(err, context.Canceled) {
		return nil
	}
	return err
}

// surePart is a share of the resonant photons that a search is sure to reach, with a margin.
// Greedy, PGA and a search that is cut short can fall far behind, unless the coupling dwarfs the atom's frequency.
func (t *task) surePart() float64 {
	if m := t.problem.Model; t.settings.Method == optimizer.Auto && t.settings.TimeLimit == 0 || m.Coupling >= 2*m.Atom {
		return 0.25
	}
	return 0
}

// checkLevels refuses a search that is sure to outgrow the levels, and warns of one that is likely to.
func (t *task) checkLevels() error {
	photons, limit := t.resonantPhotons(), float64(t.limits.Levels)
	field := "time.total"
	if t.problem.Model.Coupling > 1 {
		field = "model.coupling"
	}
	switch {
	case t.surePart()*photons > limit:
		return errorf(TooLarge, field, "the search would make up to %.2g photons, past the limit of %d levels: check the units, shorten the total or weaken the coupling",
			photons, t.limits.Levels)
	case photons+8*math.Sqrt(photons) > limit:
		t.warn("the search may outgrow the limit of %d levels and end as not_converged, since it could make up to %.2g photons", t.limits.Levels, photons)
	}
	return nil
}

// resonantPhotons is what a square wave makes of a driven oscillator, as the
// cavity becomes once it holds many photons. It is 0 where a search need not come near that.
func (t *task) resonantPhotons() float64 {
	p, control := t.problem, t.setup.Control()
	m, line := p.Model, control.Line
	finest := max(p.Step, p.Constraints.MinRun, 2*control.Pulse.Duration, 2*line.Tau)
	free := p.Constraints.OnSteps == nil && p.Constraints.MaxSwitches == nil && p.Backend == sim.Exact && !t.drifts()
	plain := m.Loss.AtomDecay == 0 && m.Loss.Dephasing == 0 && line.AtomShift == 0 && line.CavityShift == 0
	if !t.searches() || !free || !plain || (1+m.Atom)*finest > 1 {
		return 0
	}
	driven, swing := t.total(), math.Abs(m.Coupling-line.Residual)
	if decay := m.Loss.CavityDecay; decay > 0 {
		driven = -2 * math.Expm1(-decay*driven/2) / decay
	}
	if p.Protocol == sim.SigmaZ {
		swing = 2 * min(swing, m.Coupling)
	}
	// A square wave has 2/π of its swing at its own frequency, and half of that drives.
	amplitude := swing * driven / math.Pi
	return amplitude * amplitude
}
