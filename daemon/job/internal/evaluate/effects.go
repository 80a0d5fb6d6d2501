package evaluate

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/casimir/casimir/daemon/job/internal/parallel"
	"github.com/casimir/casimir/daemon/job/internal/resolve"
	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim"
)

// notable is the relative change of the photons that is worth a warning.
const notable = 0.01

// effect is something that Casimir changed, assumed or left out. Its warning reads
// "subject: photons is 0.2, and otherwise 0.3 (+50 %); advice".
type effect struct {
	subject, otherwise, advice string
	photons                    variant
	always                     bool // it is reported however small
}

// variant simulates the photons that there would be without an effect.
type variant func(context.Context, *Evaluation) (float64, error)

// effects lists those that may matter to a schedule, which is given before rounding.
func effects(x *resolve.Experiment, found sim.Schedule) (list []effect) {
	add := func(subject, otherwise, advice string, photons variant) {
		list = append(list, effect{subject, otherwise, advice, photons, false})
	}
	if x.BathPhotons > 0 {
		add("the cavity is taken to start empty", "if it starts as warm as its bath there are", "cool it before each shot, or expect that number", warmStart)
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
	line := x.Setup.Control().Line
	if line.Tau > 0 {
		add("the coupler line has not died away at time.total", "once it has there are", "expect that number from a later readout, or use a faster line", afterTail)
	}
	if line.Residual != 0 || math.Abs(idleLevel(x.Setup)) > tinyLevel {
		add("some coupling stays on after time.total", "within as long again it takes the cavity to", "read the cavity at time.total, or null the coupling at off_level", underResidual)
	}
	return list
}

// weighEffects warns of each effect that moves the photons notably.
func (e *Evaluation) weighEffects(ctx context.Context, workers int) error {
	list, promised := effects(e.Experiment, e.Found.Schedule), e.Outcome.Photons
	photons, errs := make([]float64, len(list)), make([]error, len(list))
	err := parallel.Each(workers, len(list), func(i int) error { photons[i], errs[i] = list[i].photons(ctx, e); return nil })
	for i, effect := range list {
		gap := Gap(photons[i], promised)
		change := fmt.Sprintf("%+.1f %%", math.Copysign(100*gap, photons[i]-promised))
		if photons[i] > 10*promised {
			change = "over ten times as many"
		}
		if errs[i] != nil {
			e.warn("%s, and how much that matters could not be worked out: %v", effect.subject, errs[i])
		} else if effect.always || gap > notable {
			e.warn("%s: photons is %.4g, and %s %.4g (%s); %s", effect.subject, promised, effect.otherwise, photons[i], change, effect.advice)
		}
	}
	return err
}

func (e *Evaluation) photonsOf(ctx context.Context, m sim.Model, d sim.Drive) (float64, error) {
	outcome, err := e.Experiment.Play(ctx, m, d, nil)
	return outcome.Photons, err
}

func warmStart(ctx context.Context, e *Evaluation) (float64, error) {
	warm := e.Experiment.Problem.Model
	warm.Loss.ThermalPhotons, warm.ThermalStart = e.Experiment.BathPhotons, true
	return e.photonsOf(ctx, warm, e.Drive)
}

func unrounded(ctx context.Context, e *Evaluation) (float64, error) {
	return e.photonsOf(ctx, e.Experiment.Problem.Model, e.Experiment.Setup.Control().Drive(e.Found.Schedule))
}

func withDevice(change func(*sequencer.Device)) variant {
	return func(ctx context.Context, e *Evaluation) (float64, error) {
		setup := e.Experiment.Setup
		setup.Device = new(*setup.Device)
		change(setup.Device)
		return e.photonsOf(ctx, e.Experiment.Problem.Model, setup.Control().Drive(e.Sequence.Schedule()))
	}
}

// idleLevel is how far on the coupler is at the level that the DAC makes of off_level.
func idleLevel(s sequencer.Setup) float64 {
	return (s.Levels().Off - s.Device.OffLevel) / (s.Device.OnLevel - s.Device.OffLevel)
}

func afterTail(ctx context.Context, e *Evaluation) (float64, error) {
	photons, err := e.afterwards(ctx, 0, 1)
	return photons[0], err
}

// underResidual is the furthest that the photons move after the tail, which is an effect of its own.
func underResidual(ctx context.Context, e *Evaluation) (float64, error) {
	photons, err := e.afterwards(ctx, e.Experiment.Total(), 64)
	moved := slices.Max(photons) - photons[0]
	if fall := photons[0] - slices.Min(photons); fall > moved {
		moved = -fall
	}
	return max(0, e.Outcome.Photons+moved), err
}

// afterwards holds the lines idle after the schedule. It reads the photons when the line has settled,
// and at even intervals over a further wait, with the cavity's own decay taken out.
func (e *Evaluation) afterwards(ctx context.Context, wait float64, readings int) ([]float64, error) {
	model, drive, now, total := e.Experiment.Problem.Model, e.Drive, e.Outcome.Photons, e.Sequence.Schedule().Total
	// After eight time constants the line is within 0.04 % of idle. After two lifetimes there is little left to read.
	loss := model.Loss
	settled, end := min(8*drive.Line.Tau, 2/loss.CavityDecay), min(8*drive.Line.Tau+wait, 2/loss.CavityDecay)
	drive.Segments = append(slices.Clip(drive.Segments), sim.Segment{Duration: end, Coupler: idleLevel(e.Experiment.Setup)})
	times, photons := make([]float64, readings), make([]float64, readings)
	for i := range times {
		times[i] = total + settled + (end-settled)*float64(i)/float64(readings)
	}
	outcome, err := e.Experiment.Play(ctx, model, drive, times)
	copy(photons, outcome.Trajectory)
	for i := range photons {
		if decayed := now*math.Exp(-loss.CavityDecay*(times[i]-total)) - loss.ThermalPhotons*math.Expm1(-loss.CavityDecay*(times[i]-total)); decayed > 0 {
			photons[i] *= now / decayed
		}
	}
	return photons, err
}
