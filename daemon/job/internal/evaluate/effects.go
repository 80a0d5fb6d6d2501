package evaluate

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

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
	// The errors of σz gates add up, and that of the coupling does not.
	const tinyLevel = resolve.LevelSlack / 10
	if text, share := x.RoundedLevels(); share > tinyLevel || x.Setup.Pulsed() && share*float64(len(found.Edges)) > tinyLevel {
		add(text, "the levels as given would make", resolve.LevelAdvice, withDevice(func(d *sequencer.Device) { d.DACBits = 0 }))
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
	// A job with a readout delay has said for how long such a coupling acts.
	residual := line.Residual != 0 || line.Settling != nil || line.Curve != nil && math.Abs(line.Curve.At(0).Coupling) > tinyLevel
	if delay == 0 && (residual || math.Abs(x.Control.Idle) > tinyLevel) {
		add("some coupling stays on after time.total", "within as long again it takes the cavity to", "set time.readout_delay to the wait before your readout, or null the coupling at off_level", underResidual)
	}
	return list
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

func (e *Evaluation) valueOf(ctx context.Context, m sim.Model, d sim.Drive) (float64, error) {
	outcome, err := e.Play(ctx, m, d, nil)
	return outcome.Value, err
}

func warmStart(ctx context.Context, e *Evaluation) (float64, error) {
	warm := e.Experiment.Problem.Model
	warm.Loss.ThermalPhotons, warm.ThermalStart = e.Experiment.BathPhotons, true
	return e.valueOf(ctx, warm, e.Drive)
}

func unrounded(ctx context.Context, e *Evaluation) (float64, error) {
	return e.valueOf(ctx, e.Experiment.Problem.Model, e.Experiment.Control.Drive(e.Found.Schedule))
}

func withDevice(change func(*sequencer.Device)) variant {
	return func(ctx context.Context, e *Evaluation) (float64, error) {
		x, setup := e.Experiment, e.Experiment.Setup
		setup.Device = new(*setup.Device)
		change(setup.Device)
		sequence, err := setup.Sequence(e.Sequence.Schedule(), x.Problem.Step)
		if err != nil {
			return 0, err
		}
		return e.valueOf(ctx, x.Problem.Model, sequence.Drive())
	}
}

func afterTail(ctx context.Context, e *Evaluation) (float64, error) {
	values, err := e.afterwards(ctx, 0, 1)
	return values[0], err
}

// underResidual is the furthest that the objective moves after the tail, which is an effect of its own.
func underResidual(ctx context.Context, e *Evaluation) (float64, error) {
	values, err := e.afterwards(ctx, e.Experiment.Total(), 64)
	moved := slices.Max(values) - values[0]
	if fall := values[0] - slices.Min(values); fall > moved {
		moved = -fall
	}
	if e.Experiment.Objective == resolve.Photons {
		return max(0, e.Outcome.Value+moved), err
	}
	return e.Outcome.Value + moved, err
}

// readLater is the drive up to that long after the readout, with any tail that predistortion adds.
func (e *Evaluation) readLater(wait float64) (sim.Drive, error) {
	setup := e.Experiment.Setup
	device := *setup.Device
	device.Predistortion = sequencer.NoPredistortion // the waveforms hold it already
	setup.Device, setup.Shots, setup.ReadoutDelay = &device, nil, setup.ReadoutDelay+wait/e.Experiment.Scale.PerSecond()
	later, err := setup.AlwaysOn(e.Sequence.Schedule().Total)
	if err != nil {
		return sim.Drive{}, err
	}
	return later.Replay(e.Sequence.Waveforms())
}

// afterwards follows the lines beyond the readout. It reads the objective when the line has settled,
// and at even intervals over a further wait, with the decay taken out.
func (e *Evaluation) afterwards(ctx context.Context, wait float64, readings int) ([]float64, error) {
	x, now := e.Experiment, e.Outcome.Value
	model, loss, readout := x.Problem.Model, x.Problem.Model.Loss, e.Sequence.Schedule().Total+x.ReadoutDelay()
	// After two lifetimes there is little left to read.
	tail := tailLengths*e.Drive.Line.Tau - x.ReadoutDelay()
	settled, end := min(tail, 2/loss.CavityDecay), min(tail+wait, 2/loss.CavityDecay)
	times, values := []float64{readout}, make([]float64, readings)
	drive, err := e.readLater(end)
	if err != nil {
		return values, err
	}
	for i := range readings {
		times = append(times, readout+settled+(end-settled)*float64(i)/float64(readings))
	}
	// Only the photons decay by a known law. Any other objective is taken to move as it does without loss.
	if x.Objective != resolve.Photons {
		model = Lossless(model)
	}
	outcome, err := e.Play(ctx, model, drive, times)
	for i := 0; i < readings && err == nil; i++ {
		values[i] = outcome.Values[i+1]
		decay := -loss.CavityDecay * (times[i+1] - readout)
		if x.Objective != resolve.Photons {
			values[i] += now - outcome.Values[0]
		} else if decayed := now*math.Exp(decay) - loss.ThermalPhotons*math.Expm1(decay); decayed > 0 {
			values[i] *= now / decayed
		}
	}
	return values, err
}
