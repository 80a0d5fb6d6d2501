package resolve

import (
	"math"

	"github.com/casimir/casimir/daemon/job/internal/fault"
	"github.com/casimir/casimir/daemon/job/internal/keys"
	"github.com/casimir/casimir/optimizer"
	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/objective"
	"github.com/casimir/casimir/sim/plant"
)

// checkReach refuses what the solver would give up on, at once or after a long search.
func checkReach(r *keys.Reader, x *Experiment) error {
	drive, options := x.Control.Drive(sim.Schedule{First: true, Total: x.Total()}), x.Solver()
	options.Levels, drive.Line.Curve = 0, nil // checkCurve holds the line to its curve
	m := x.Problem.Model
	lossless, cold := m, m
	lossless.Loss, cold.Loss.ThermalPhotons = sim.Loss{}, 0
	prompt := sim.Drive{Line: drive.Line, Segments: drive.Segments[:1]}
	switch {
	case sim.Check(m, drive, options) == nil:
		return nil
	case sim.Check(m, prompt, options) == nil:
		return fault.New(fault.TooLarge, "time.readout_delay", "%s is too long to be followed: check the unit, or shorten it", r.Text("time.readout_delay"))
	case sim.Check(lossless, drive, options) != nil:
		return fault.New(fault.TooLarge, "time.total", "%s is too many periods of the job's frequencies to be followed: check the units, or shorten it", r.Text("time.total"))
	case sim.Check(cold, drive, options) != nil:
		return fault.New(fault.TooLarge, "loss", "time.total is too many of the shortest lifetime to be followed: check the units, or shorten the total")
	}
	return fault.New(fault.TooLarge, "loss.thermal_photons", "%g is too hot for the limit of %d levels: lower it; it is a number of photons, not a temperature",
		m.Loss.ThermalPhotons, options.MaxLevels)
}

// checkLevels refuses a search that is sure to outgrow the levels, and warns of one that is likely to.
func checkLevels(r *keys.Reader, x *Experiment) error {
	photons, limit, key := x.resonantPhotons(), float64(x.Problem.MaxLevels), "time.total"
	if x.Problem.Model.Coupling > 1 {
		key = "model.coupling"
	}
	if x.sureShare()*photons > limit {
		return fault.New(fault.TooLarge, key, "the search would make up to %.2g photons, past the limit of %.0f levels: check the units, shorten the total or weaken the coupling", photons, limit)
	}
	if photons+8*math.Sqrt(photons) > limit {
		r.Warn("the search may outgrow the limit of %.0f levels and end as not_converged, since it could make up to %.2g photons", limit, photons)
	}
	return nil
}

// sureShare is a share of the resonant photons that a search is sure to reach, with a margin.
// Greedy, PGA and a search that is cut short can fall far behind, unless the coupling dwarfs the atom's frequency.
func (x *Experiment) sureShare() float64 {
	if m := x.Problem.Model; x.Settings.Method == optimizer.Auto && x.Settings.TimeLimit == 0 || m.Coupling >= 2*m.Atom {
		return 0.25
	}
	return 0
}

// resonantPhotons is what a square wave makes of a driven oscillator, as the
// cavity becomes once it holds many photons. It is 0 where a search need not come near that.
func (x *Experiment) resonantPhotons() float64 {
	p, control := x.Problem, x.Control
	m, line := p.Model, control.Line
	finest := max(p.Step, p.Constraints.MinRun, 2*control.Pulse.Duration, 2*line.Tau)
	free := p.Constraints.OnSteps == nil && p.Constraints.MaxSwitches == nil && p.Backend == sim.Exact && !hasErrors(p.Band)
	plain := m.Loss.AtomDecay == 0 && m.Loss.Dephasing == 0 && line.AtomShift == 0 && line.CavityShift == 0
	usual := objective.OrPhotons(p.Objective) == Photons.Function && m.Anharmonicity == 0 && line.Curve == nil && line.Settling == nil && line.ZSettling == nil && line.ZTau == 0
	if !x.Searches() || !free || !plain || !usual || (1+m.Atom)*finest > 1 {
		return 0
	}
	swing := math.Abs(m.Coupling - line.Residual)
	if p.Protocol == sim.SigmaZ {
		swing = 2 * min(swing, m.Coupling)
	}
	return plant.Loss(m.Loss).ResonantPhotons(swing, x.Total())
}
