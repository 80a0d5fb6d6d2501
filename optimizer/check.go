package optimizer

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/casimir/casimir/optimizer/internal/constraint"
	"github.com/casimir/casimir/optimizer/internal/problem"
	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/objective"
)

// Check reports whether the problem can be searched. If no bit string keeps
// the constraints, the error wraps [ErrInfeasible] and gives the reason.
func (p Problem) Check() error {
	if err := p.validate(); err != nil {
		return err
	}
	return infeasible(p.rules().Check())
}

// Allows says which constraint the bits break, wrapping [ErrInfeasible], or returns nil.
func (p Problem) Allows(bits sim.Bits) error {
	if err := p.validate(); err != nil {
		return err
	}
	return infeasible(p.rules().Allows(bits))
}

func infeasible(reason error) error {
	if reason == nil {
		return nil
	}
	return fmt.Errorf("%w: %w", ErrInfeasible, reason)
}

func (p Problem) validate() error {
	c := p.Constraints
	switch {
	case p.Steps < 1 || p.Steps >= math.MaxInt32:
		return fmt.Errorf("steps is %d: it must be positive and below 2^31", p.Steps)
	case !(p.Step > 0) || math.IsInf(p.Step, 0):
		return fmt.Errorf("the step is %g: it must be positive and finite", p.Step)
	case p.Protocol != sim.Switch && p.Protocol != sim.SigmaZ:
		return fmt.Errorf("the protocol is %q, not %q or %q", p.Protocol, sim.Switch, sim.SigmaZ)
	case c.OnSteps != nil && *c.OnSteps < 0, c.MaxSwitches != nil && *c.MaxSwitches < 0, !(c.MinRun >= 0):
		return errors.New("on_steps, min_run and max_switches cannot be negative")
	}
	options := sim.Options{Backend: p.Backend, Levels: p.Levels, MaxLevels: p.MaxLevels, QubitLevels: p.QubitLevels, Objective: p.Objective}
	alwaysOn := sim.Ideal(p.Protocol).Drive(sim.Schedule{First: true, Total: float64(p.Steps) * p.Step})
	return cmp.Or(p.validateBand(), sim.Check(p.Model, alwaysOn, options))
}

// resolve states a valid problem as the methods take it.
func (p Problem) resolve() problem.Problem {
	r := problem.Problem{
		Model: p.Model, Worst: p.Worst, Protocol: p.Protocol, Control: sim.Ideal(p.Protocol), Step: p.Step, Rules: p.rules(),
		Solver:  sim.Options{Backend: p.Backend, Levels: p.Levels, MaxLevels: p.MaxLevels, QubitLevels: p.QubitLevels, Objective: objective.OrPhotons(p.Objective)},
		OffGrid: problem.OffGrid{MinRun: p.Constraints.MinRun, MaxEdges: math.MaxInt32},
	}
	if most := p.Constraints.MaxSwitches; most != nil {
		r.OffGrid.MaxEdges = min(*most, math.MaxInt32)
	}
	if p.Device != nil {
		r.Control, r.OffGrid.Sample = p.Device.Control, p.Device.Sample
	}
	if b := p.Band; b != (Band{}) {
		return r.WithBand(problem.Errors{Cavity: b.Cavity, Atom: b.Atom, Coupling: b.Coupling}, b.Points)
	}
	r.Ensemble = append(r.Ensemble, p.Ensemble...)
	return r
}

// rules are the constraints, and the room that the device's pulses need, in steps.
func (p Problem) rules() *constraint.Rules {
	r := &constraint.Rules{Steps: p.Steps, OnSteps: constraint.Any, MaxSwitches: constraint.Any}
	if on := p.Constraints.OnSteps; on != nil {
		r.OnSteps = *on
	}
	if most := p.Constraints.MaxSwitches; most != nil && *most < p.Steps-1 {
		r.MaxSwitches = *most
	}
	var pulse sim.Pulse
	if p.Device != nil && p.Device.Control.Pulse.Duration > 0 {
		pulse = p.Device.Control.Pulse
	}
	r.MinRun = p.stepsToCover(p.Constraints.MinRun)
	r.First = max(r.MinRun, p.stepsToCover(pulse.Lead))
	r.Last = max(r.MinRun, p.stepsToCover(pulse.Duration-pulse.Lead))
	r.Inner = max(r.First, r.Last, p.stepsToCover(pulse.Duration))
	return r
}

// stepsToCover rounds a time up to steps, from 1 to Steps+1. It forgives the
// rounding error of a time that is meant to be a whole number of steps.
func (p Problem) stepsToCover(time float64) int {
	const slack = 1e-9
	return int(min(max(math.Ceil(time/p.Step*(1-slack)), 1), float64(p.Steps+1)))
}
