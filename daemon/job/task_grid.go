package job

import (
	"errors"
	"math"

	"github.com/casimir/casimir/optimizer"
)

// wholeSlack is how far a ratio may be from a whole number and still be it: 0.3/0.1 is 3.
const wholeSlack = 1e-9

// A step that is written into the job has this many digits, so that reading it back fits the total again.
const stepDigits = 15

func isWhole(ratio float64) bool { return math.Abs(ratio-math.Round(ratio)) <= wholeSlack }

// resolveGrid settles the step and the number of steps.
func (t *task) resolveGrid() error {
	text := &t.job.Time
	total := t.span("time.total", text.Total, shortestTotal)
	step := t.span("time.step", text.Step, shortestDetail)
	if text.Total == "" {
		return errorf(InvalidJob, "time.total", `is required: give the duration in cavity units, 15, or with a unit, "96 ns"`)
	}
	if t.err != nil {
		return t.err
	}
	chosen := text.Step == ""
	if chosen {
		step = t.defaultStep(total)
	}
	if sample := t.sample(); step < sample/2*(1-wholeSlack) {
		origin := ""
		if chosen {
			origin = ", time.total over the number of bits,"
		}
		return errorf(Unplayable, "time.step", "a step of %s%s is under half a sample at %s: it needs a sample rate of %s, or else a step of %s or more",
			t.write(step, 4), origin, t.job.Device.SampleRate, t.writeRate(1/step), t.write(sample, 6))
	}
	onClock := t.onClock(step)
	moved := math.Abs(onClock/step-1) > wholeSlack
	if moved && !chosen {
		t.warn("time.step moved from %s to %s, a whole number of samples: read the bits with that step, and give it to avoid this warning", text.Step, t.write(onClock, 6))
	}
	if moved || chosen {
		text.Step = t.write(onClock, stepDigits)
		// Reading the step back makes the stored job give this very number.
		step = t.span("time.step", text.Step, shortestDetail)
	}
	t.problem.Step = t.onClock(step)
	if err := t.countSteps(total); err != nil {
		return err
	}
	if turn := (1 + t.problem.Model.Atom) * t.problem.Step; turn > 1+wholeSlack && t.searches() {
		advice := "a step of " + string(t.write(max(t.usualStep(), t.sample()), 3))
		if t.problem.Step < 1.5*t.sample() {
			advice = "a faster device"
		}
		// Holding a wave for a step keeps sinc(turn/2) of its amplitude.
		kept := math.Sin(turn/2) / (turn / 2)
		t.warn("the step is coarse: (ω_c + ω_a)·step is %.3g, so roughly %.0f %% of the photons are lost to the grid; try %s", turn, min(99, 100*(1-kept*kept)), advice)
	}
	return nil
}

// searches is false for given bits, which keep their times.
func (t *task) searches() bool { return t.settings.Method != optimizer.Given }

// onClock moves a search's step to a whole number of the device's samples.
func (t *task) onClock(step float64) float64 {
	if sample := t.sample(); sample > 0 && t.searches() {
		return max(1, math.Round(step/sample+wholeSlack)) * sample
	}
	return step
}

// usualStep turns the counter-rotating term by 0.4 rad at most, as the paper's 0.2 does at resonance.
func (t *task) usualStep() float64 { return min(0.2, 0.4/(1+t.problem.Model.Atom)) }

func (t *task) defaultStep(total float64) float64 {
	usual, sample := t.usualStep(), t.sample()
	switch {
	case !t.searches():
		return total / float64(len(t.settings.Start))
	case sample == 0:
		return total / max(1, math.Ceil(total/usual-wholeSlack))
	}
	samples := math.Floor(total/sample + wholeSlack)
	nearest := max(1, min(math.Round(usual/sample), samples))
	// A somewhat finer step that fits is better than cutting the total short.
	for n := nearest; n >= max(nearest/2, nearest-1000); n-- {
		if n >= 1 && math.Mod(samples, n) == 0 {
			return n * sample
		}
	}
	return nearest * sample
}

func (t *task) countSteps(total float64) error {
	text, step := &t.job.Time, t.problem.Step
	ratio := total / step
	steps := math.Floor(ratio + wholeSlack)
	switch {
	case steps > float64(t.limits.Steps):
		return errorf(TooLarge, "time.total", "%s in steps of %s is %.6g steps, past the limit of %d: check the units, shorten the total or lengthen time.step",
			text.Total, t.write(step, 4), steps, t.limits.Steps)
	case steps < 1 && t.sample() > total*(1+wholeSlack):
		return errorf(Unplayable, "time.total", "%s is less than one sample at %s: lengthen it, or use a sample rate of %s or more",
			text.Total, t.job.Device.SampleRate, t.writeRate(1/total))
	case steps < 1:
		return errorf(InvalidJob, "time.step", "%s is longer than time.total, %s: shorten the step, or leave it out", text.Step, text.Total)
	case isWhole(ratio):
	case t.sample() == 0:
		return errorf(InvalidJob, "time.step", "time.total, %s, is %.10g steps of %s: use a total of %s or %s, or leave the step out",
			text.Total, ratio, text.Step, t.write(steps*step, 12), t.write((steps+1)*step, 12))
	default:
		t.warn("time.total moved down from %s to %s, %g whole steps and %.2g %% less: read the photons then, or choose a step that divides the total",
			text.Total, t.write(steps*step, 6), steps, 100*(1-steps/ratio))
		text.Total = t.write(steps*step, stepDigits)
	}
	t.problem.Steps = int(steps)
	if count := len(t.settings.Start); !t.searches() && count != t.problem.Steps {
		return errorf(InvalidJob, "search.bits", "there are %d bits for %d steps: give one for each step, or set time.total to %s",
			count, t.problem.Steps, t.write(float64(count)*step, 12))
	}
	return nil
}

func (t *task) resolveConstraints() error {
	c := t.job.Constraints
	t.problem.Constraints = optimizer.Constraints{
		OnSteps: c.OnSteps, MaxSwitches: c.MaxSwitches, MinRun: t.duration("constraints.min_run", c.MinRun, shortestDetail),
	}
	switch {
	case valueOr(c.OnSteps, 0) < 0:
		return errorf(InvalidJob, "constraints.on_steps", "must be 0 or more")
	case valueOr(c.MaxSwitches, 0) < 0:
		return errorf(InvalidJob, "constraints.max_switches", "must be 0 or more")
	case t.err != nil:
		return t.err
	}
	all := t.problem.Constraints
	t.minRun = all.MinRun
	if t.job.Search.Edges != nil {
		return nil // the edges are what must keep them
	}
	// Runs longer than those of a resonant square wave cost photons.
	if steps := all.MinRun / t.problem.Step; t.searches() && !t.settings.Refine && !isWhole(steps) && steps > 1 {
		if run := math.Ceil(steps) * t.problem.Step; run > math.Pi/(1+t.problem.Model.Atom) {
			t.warn("constraints.min_run acts as %s, a whole number of steps, and not as %s: choose a step that divides it, or set search.refine", t.write(run, 6), c.MinRun)
		}
	}
	err := t.keeps(all)
	if err == nil {
		return nil
	}
	for _, one := range []struct {
		key   string
		alone optimizer.Constraints
	}{
		{"on_steps", optimizer.Constraints{OnSteps: all.OnSteps}},
		{"min_run", optimizer.Constraints{MinRun: all.MinRun}},
		{"max_switches", optimizer.Constraints{MaxSwitches: all.MaxSwitches}},
	} {
		if fault := t.keeps(one.alone); errors.Is(fault, optimizer.ErrInfeasible) {
			return errorf(Infeasible, "constraints."+one.key, "%s", AsError(fault).Message)
		}
	}
	return err
}

// keeps leaves the device out: what it adds is judged later, since that is unplayable and not infeasible.
func (t *task) keeps(c optimizer.Constraints) error {
	own := t.problem
	own.Constraints, own.Device = c, nil
	if !t.searches() {
		return own.Allows(t.settings.Start)
	}
	return own.Check()
}
