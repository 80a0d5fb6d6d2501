package resolve

import (
	"math"

	"github.com/casimir/casimir/daemon/job/internal/fault"
	"github.com/casimir/casimir/daemon/job/internal/keys"
	"github.com/casimir/casimir/daemon/job/internal/units"
)

// roundoff is the relative difference of two times that is put down to floating point.
const roundoff = 1e-9

// filledDigits are those of a time that Casimir writes into the job: enough for the steps to fit the total when that job is run.
const filledDigits = 15

// snap makes a ratio whole if it nearly is: 0.3/0.1 is 3, also if either was a float32.
func snap(ratio float64) float64 {
	if whole := math.Round(ratio); math.Abs(ratio-whole) <= min(1e-6*whole, 1e-3) {
		return whole
	}
	return ratio
}

// grid is the steps of the bits.
type grid struct {
	step    float64
	steps   int
	written units.Quantity // the step, as the result's job has it
}

// readGrid needs the experiment's model, settings and set-up.
func readGrid(r *keys.Reader, x *Experiment, limits Limits) grid {
	total, step := r.Span("time.total", keys.ShortestTotal), r.Span("time.step", keys.ShortestDetail)
	if !r.Has("time.total") {
		r.Refuse("time.total", `is required: give the duration in cavity units, 15, or with a unit, "96 ns"`)
	}
	if r.Err != nil {
		return grid{}
	}
	chosen, origin, sample := !r.Has("time.step"), "", x.Sample()
	if chosen {
		step, origin = defaultStep(x, total), ", time.total over the number of bits,"
	}
	if step < sample/2*(1-roundoff) {
		r.Fail(fault.New(fault.Unplayable, "time.step", "a step of %s%s is under half a sample at %s: it needs a sample rate of %s, or else a step of %s or more",
			r.Scale.Time(step, 4), origin, r.Text("device.sample_rate"), r.Scale.Rate(1/step), r.Scale.Time(sample, 6)))
	}
	g := grid{step: onClock(x, step), written: r.Quantity("time.step")}
	if moved := snap(g.step/step) != 1; moved || chosen {
		if !chosen {
			r.Warn("time.step moved from %s to %s, a whole number of samples: read the bits with that step, and give it to avoid this warning", g.written, r.Scale.Time(g.step, 6))
		}
		// The step is rounded as the result's job states it, so that running that job gives the same numbers.
		g.written = r.Scale.Time(g.step, filledDigits)
		g.step, r.Filled["time.step"] = onClock(x, r.Convert("time.step", g.written, keys.ShortestDetail)), g.written.String()
	}
	g.steps = countSteps(r, x, g, total, limits)
	if turn := (1 + x.Problem.Model.Atom) * g.step; turn > 1+roundoff && x.Searches() {
		advice := "a step of " + r.Scale.Time(max(usualStep(x), sample), 3).String()
		if g.step < 1.5*sample {
			advice = "a faster device"
		}
		kept := math.Sin(turn/2) / (turn / 2) // the share of a wave's amplitude that survives being held for a step
		r.Warn("the step is coarse: (ω_c + ω_a)·step is %.3g, so roughly %.0f %% of the photons are lost to the grid; try %s", turn, min(99, 100*(1-kept*kept)), advice)
	}
	return g
}

// onClock moves a search's step to a whole number of the device's samples.
func onClock(x *Experiment, step float64) float64 {
	if sample := x.Sample(); sample > 0 && x.Searches() {
		return max(1, math.Round(step/sample+roundoff)) * sample
	}
	return step
}

// usualStep turns the counter-rotating term by 0.4 rad at most, as a step of 0.2 does at resonance.
func usualStep(x *Experiment) float64 { return min(0.2, 0.4/(1+x.Problem.Model.Atom)) }

func defaultStep(x *Experiment, total float64) float64 {
	usual, sample := usualStep(x), x.Sample()
	switch {
	case !x.Searches():
		return total / float64(len(x.Settings.Start))
	case sample == 0:
		return total / max(1, math.Ceil(snap(total/usual)))
	}
	samples := math.Floor(snap(total / sample))
	nearest := max(1, min(math.Round(usual/sample), samples))
	// A somewhat finer step that fits is better than cutting the total short.
	for n := nearest; n >= max(nearest/2, nearest-1000); n-- {
		if n >= 1 && math.Mod(samples, n) == 0 {
			return n * sample
		}
	}
	return nearest * sample
}

func countSteps(r *keys.Reader, x *Experiment, g grid, total float64, limits Limits) int {
	text, ratio := r.Text("time.total"), snap(total/g.step)
	steps := math.Floor(ratio)
	switch {
	case steps > float64(limits.Steps):
		r.Fail(fault.New(fault.TooLarge, "time.total", "%s in steps of %s is %.6g steps, past the limit of %d: check the units, shorten the total or lengthen time.step",
			text, r.Scale.Time(g.step, 4), steps, limits.Steps))
	case steps < 1 && x.Sample() > total*(1+roundoff):
		r.Fail(fault.New(fault.Unplayable, "time.total", "%s is less than one sample at %s: lengthen it, or use a sample rate of %s or more",
			text, r.Text("device.sample_rate"), r.Scale.Rate(1/total)))
	case steps < 1:
		r.Refuse("time.step", "%s is longer than time.total, %s: shorten the step, or leave it out", g.written, text)
	case ratio == steps:
	case x.Sample() == 0:
		r.Refuse("time.step", "time.total, %s, is %.10g steps of %s: use a total of %s or %s, or leave the step out",
			text, ratio, g.written, r.Scale.Time(steps*g.step, 12), r.Scale.Time((steps+1)*g.step, 12))
	default:
		r.Warn("time.total moved down from %s to %s, %g whole steps and %.2g %% less: read the photons then, or choose a step that divides the total",
			text, r.Scale.Time(steps*g.step, 6), steps, 100*(1-steps/ratio))
		r.Filled["time.total"] = r.Scale.Time(steps*g.step, filledDigits).String()
	}
	if bits := float64(len(x.Settings.Start)); !x.Searches() && bits != steps {
		r.Refuse("search.bits", "there are %.0f bits for %.0f steps: give one for each step, or set time.total to %s", bits, steps, r.Scale.Time(bits*g.step, 12))
	}
	return int(steps)
}
