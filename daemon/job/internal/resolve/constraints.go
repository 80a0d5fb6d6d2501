package resolve

import (
	"errors"
	"math"
	"slices"

	"github.com/casimir/casimir/daemon/job/internal/fault"
	"github.com/casimir/casimir/daemon/job/internal/keys"
	"github.com/casimir/casimir/optimizer"
	"github.com/casimir/casimir/sim"
)

func readConstraints(r *keys.Reader, x *Experiment) optimizer.Constraints {
	count := func(key string) *int {
		if !r.Has(key) {
			return nil
		}
		if r.Int(key) < 0 {
			r.Refuse(key, "must be 0 or more")
		}
		return new(r.Int(key))
	}
	c := optimizer.Constraints{
		MinRun:  r.Duration("constraints.min_run", keys.ShortestDetail),
		OnSteps: count("constraints.on_steps"), MaxSwitches: count("constraints.max_switches"),
	}
	steps := snap(c.MinRun / x.Problem.Step)
	switch run := math.Ceil(steps) * x.Problem.Step; {
	case steps == math.Ceil(steps):
		c.MinRun = min(c.MinRun, run*(1+roundoff/10)) // so that a float32 just above two steps does not become three
	case x.Searches() && !x.Settings.Refine && steps > 1 && run > math.Pi/(1+x.Problem.Model.Atom):
		// Only runs that are longer than those of a resonant square wave cost photons.
		r.Warn("constraints.min_run acts as %s, a whole number of steps, and not as %s: choose a step that divides it, or set search.refine",
			x.Scale.Time(run, 6), r.Text("constraints.min_run"))
	}
	return c
}

// checkConstraints refuses constraints that no bits can keep, and a given schedule that breaks them or that the device cannot play.
func checkConstraints(x *Experiment) error {
	// The device is left out here: what it adds makes a job unplayable, not infeasible.
	keeps := func(c optimizer.Constraints) error {
		own := x.Problem
		if own.Constraints, own.Device = c, nil; x.Searches() {
			return own.Check()
		}
		return own.Allows(x.Settings.Start)
	}
	if all := x.Constraints; !x.GivenEdges && keeps(all) != nil {
		for i, alone := range []optimizer.Constraints{{OnSteps: all.OnSteps}, {MinRun: all.MinRun}, {MaxSwitches: all.MaxSwitches}} {
			if err := keeps(alone); errors.Is(err, optimizer.ErrInfeasible) {
				return fault.New(fault.Infeasible, "constraints."+[]string{"on_steps", "min_run", "max_switches"}[i], "%s", fault.Of(err).Message)
			}
		}
		return keeps(all)
	}
	if x.Searches() {
		return nil
	}
	return x.CheckPlayed(x.Given)
}

// CheckPlayed rounds a schedule to the device's samples, and holds that to the job's own constraints.
func (x *Experiment) CheckPlayed(s sim.Schedule) error {
	sequence, err := x.Sequence(s)
	if err != nil {
		return err
	}
	s = sequence.Schedule()
	code, subject, advice := fault.Unplayable, "rounded to the device's samples, the schedule", "use a step that is a whole number of samples"
	if x.GivenEdges {
		code, subject, advice = fault.Infeasible, "the schedule", "change the edges"
	}
	shortest, on, start := s.Total, 0.0, 0.0
	for i, end := range append(slices.Clip(s.Edges), s.Total) {
		if shortest = min(shortest, end-start); s.First == (i%2 == 0) {
			on += end - start
		}
		start = end
	}
	switch c, step, slack := x.Constraints, x.Problem.Step, roundoff*s.Total; {
	case shortest < c.MinRun*(1-1e-6)-slack:
		return fault.New(code, "constraints.min_run", "%s has a run of %s, under %s: %s, or lower min_run", subject, x.Scale.Time(shortest, 6), x.Scale.Time(c.MinRun, 9), advice)
	case c.MaxSwitches != nil && len(s.Edges) > *c.MaxSwitches:
		return fault.New(code, "constraints.max_switches", "%s has %d switches, more than %d: %s, or raise max_switches", subject, len(s.Edges), *c.MaxSwitches, advice)
	case c.OnSteps != nil && math.Abs(on-float64(*c.OnSteps)*step) > x.Sample()/2+slack:
		return fault.New(code, "constraints.on_steps", "%s is on for %s, not %s: %s, or leave on_steps out", subject, x.Scale.Time(on, 9), x.Scale.Time(float64(*c.OnSteps)*step, 9), advice)
	}
	return nil
}

// checkPlayable finds before a search what the device would refuse after it.
func checkPlayable(x *Experiment) error {
	if x.Setup.Device == nil || !x.Searches() {
		return nil
	}
	if err := x.Problem.Check(); err != nil {
		return fault.New(fault.Unplayable, "constraints", "they cannot be kept within the device's shortest run, σz pulses and memory (%v): loosen them, or use a faster device", fault.Of(err).Message)
	}
	return nil
}
