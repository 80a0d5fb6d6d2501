package evaluate

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/casimir/casimir/daemon/job/internal/parallel"
	"github.com/casimir/casimir/daemon/job/internal/resolve"
	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim"
)

// notable is the relative change of the objective, and the leakage, that is worth a warning.
const notable = 0.01

// tailLengths is the number of time constants after which a line is within 0.04 % of idle.
const tailLengths = 8

// effect is something that Casimir changed, assumed or left out. Its warning reads
// "subject: photons is 0.2, and otherwise 0.3 (+50 %); advice".
type effect struct {
	subject, otherwise, advice string
	value                      variant
	always                     bool // it is reported however small
}

// variant simulates the value that the objective would have without an effect.
type variant func(context.Context, *Evaluation) (float64, error)

// effects lists those that may matter to a schedule, which is given before rounding.
func effects(x *resolve.Experiment, found sim.Schedule) (list []effect) {
	add := func(subject, otherwise, advice string, value variant) {
		list = append(list, effect{subject, otherwise, advice, value, false})
	}
	if x.BathPhotons > 0 && !x.Problem.Model.ThermalStart {
		add("the cavity is taken to start empty", "if it starts as warm as its bath there are", `cool it before each shot, or set model.start = "thermal"`, warmStart)
	}
	d := x.Setup.Device
	if d == nil {
		return list
	}
	if q, err := x.Sequence(found); err == nil && q.RoundingError()*d.SampleRate > 1e-6 {
		add(fmt.Sprintf("edges were rounded to the device's samples, by %s at most", x.Scale.Time(q.RoundingError()*x.Scale.PerSecond(), 3)),
			"unrounded they would give", "use times that are whole samples, or a faster device", unrounded)
		list[len(list)-1].always = true
	}
	if text, matters := dacRounding(*x, d.DACBits, found); matters {
		add(text, "the levels as given would make", resolve.LevelAdvice, withDevice(func(d *sequencer.Device) { d.DACBits = 0 }))
	}
	if bits := x.Coarsest.DACBits; bits > 0 && (d.DACBits == 0 || d.DACBits > bits) {
		if _, matters := dacRounding(*x, bits, found); matters {
			add(fmt.Sprintf("the levels are finer than the %d bits of the %s", bits, x.Coarsest.Instrument), "as it plays them there are",
				fmt.Sprintf("set dac_bits = %d, so that the photons allow for it", bits), onCoarsest)
		}
	}
	if x.Setup.Predistorted() {
		advice := "use more of full scale, or a higher sample rate"
		if x.Setup.Predistortion() == sequencer.InInstrument {
			advice = `try predistortion = "samples", which has no filter's limits`
		}
		add("the predistortion does not wholly undo the settling", "lines with no settling would give", advice, withoutSettling)
	}
	if skew := math.Abs(math.Remainder((d.ZDelay-d.CouplerDelay)*d.SampleRate, 1)); x.Setup.Pulsed() && skew > 1e-6 {
		add(fmt.Sprintf("the lines' delays are made up in whole samples, which leaves a skew of %s", x.Scale.Time(skew*x.Sample(), 3)),
			"without it there would be", "trim it with a cable or the instrument's own skew", withDevice(func(d *sequencer.Device) { d.ZDelay = d.CouplerDelay }))
	}
	line, delay := x.Control.Line, x.ReadoutDelay()
	if tail := tailLengths * line.Tau; delay == 0 && tail > 0 {
		add("the coupler line has not died away at time.total", "once it has there are", "set time.readout_delay to the wait before your readout, and the search allows for it", afterTail)
	} else if tail > delay {
		add("the coupler line has not died away at the readout", "once it has there are", "expect that number from a later readout, or lengthen time.readout_delay", afterTail)
	}
	// An instrument's filters go on undoing the settling, but a tail of samples is rounded away.
	settles := line.Settling != nil || d.Settling != nil && x.Setup.Predistortion() == sequencer.InSamples
	// A job with a readout delay has said for how long such a coupling acts.
	residual := line.Residual != 0 || settles || line.Curve != nil && math.Abs(line.Curve.At(0).Coupling) > tinyLevel
	if delay == 0 && (residual || math.Abs(x.Control.Idle) > tinyLevel) {
		add("some coupling stays on after time.total", "within as long again it takes the cavity to", "set time.readout_delay to the wait before your readout, or null the coupling at off_level", underResidual)
	}
	return list
}

// tinyLevel is a share of a line's swing that is too small to move the objective notably.
const tinyLevel = resolve.LevelSlack / 10

// dacRounding says what a DAC of so many bits does to the job's levels, and whether that may matter.
func dacRounding(x resolve.Experiment, bits int, found sim.Schedule) (text string, matters bool) {
	x.Setup = changeDevice(x.Setup, func(d *sequencer.Device) { d.DACBits = bits })
	text, share := x.RoundedLevels()
	if x.Setup.Predistortion() == sequencer.InSamples && bits > 0 && bits < 16 { // with no dac_bits the samples have 16
		return fmt.Sprintf("the DAC has %d bits, and rounds the predistorted samples", bits), true
	}
	// The errors of σz gates add up, and that of the coupling does not.
	return text, share > tinyLevel || x.Setup.Pulsed() && share*float64(len(found.Edges)) > tinyLevel
}

// weighEffects warns of each effect that moves the objective notably.
func (e *Evaluation) weighEffects(ctx context.Context, workers int) error {
	x := e.Experiment
	list, promised := effects(x, e.Found.Schedule), e.Outcome.Value
	values, errs := make([]float64, len(list)), make([]error, len(list))
	err := parallel.Each(workers, len(list), func(i int) error {
		errs[i] = e.Optional(ctx, func(ctx context.Context) (err error) { values[i], err = list[i].value(ctx, e); return err })
		return nil
	})
	for i, effect := range list {
		gap := x.Objective.Gap(values[i], promised)
		change := fmt.Sprintf("%+.1f %%", math.Copysign(100*gap, values[i]-promised))
		if promised >= 0 && values[i] > 10*promised && gap > 9 {
			change = "over ten times as many"
		}
		if errors.Is(errs[i], ErrNoTime) {
			e.LeftOut = append(e.LeftOut, "how much it matters that "+effect.subject)
		} else if errs[i] != nil {
			e.warn("%s, and how much that matters could not be worked out: %v", effect.subject, errs[i])
		} else if effect.always || gap > notable {
			e.warn("%s: %s is %.4g, and %s %.4g (%s); %s", effect.subject, resultKey(x), promised, effect.otherwise, values[i], change, effect.advice)
		}
	}
	return err
}
