package optimizer

import (
	"errors"
	"fmt"
	"math"

	"github.com/casimir/casimir/optimizer/internal/constraint"
	"github.com/casimir/casimir/sim"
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
	c, m := p.Constraints, p.Model
	switch {
	case p.Steps < 1 || p.Steps >= math.MaxInt32:
		return fmt.Errorf("steps is %d: it must be positive and below 2^31", p.Steps)
	case !(p.Step > 0) || math.IsInf(p.Step, 0):
		return fmt.Errorf("the step is %g: it must be positive and finite", p.Step)
	case !(math.Abs(m.Cavity)+math.Abs(m.Atom)+math.Abs(m.Coupling) < math.Inf(1)):
		return errors.New("the model's frequencies must be finite")
	case p.Protocol != sim.Switch && p.Protocol != sim.SigmaZ:
		return fmt.Errorf("the protocol is %q, not %q or %q", p.Protocol, sim.Switch, sim.SigmaZ)
	case p.Backend != "" && p.Backend != sim.Exact && p.Backend != sim.Cumulant:
		return fmt.Errorf("the backend is %q, not %q or %q", p.Backend, sim.Exact, sim.Cumulant)
	case p.Backend == sim.Cumulant && m.Lossy():
		return errors.New("the cumulant backend has no loss")
	case p.Levels < 0 || p.MaxLevels < 0:
		return errors.New("a number of levels cannot be negative")
	case c.OnSteps != nil && *c.OnSteps < 0, c.MaxSwitches != nil && *c.MaxSwitches < 0, !(c.MinRun >= 0):
		return errors.New("on_steps, min_run and max_switches cannot be negative")
	}
	return nil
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
