package job

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim"
)

// notable is the relative change of the photons that is worth a warning.
const notable = 0.01

// effect is something that Casimir changed, assumed or left out.
type effect struct {
	subject string // what it is
	other   string // leads up to the photons that there would be without it
	advice  string
	always  bool // it is reported however small
	photons func(ctx context.Context, e *evaluation) (float64, error)
}

// effects lists those that may matter to a schedule, which is given before rounding.
func (t *task) effects(found sim.Schedule) []effect {
	var list []effect
	if thermal := valueOr(t.job.Loss.ThermalPhotons, 0); thermal > 0 {
		list = append(list, effect{
			subject: "the cavity is taken to start empty", other: "if it starts as warm as its bath there are",
			advice: "cool it before each shot, or expect that number",
			photons: func(ctx context.Context, e *evaluation) (float64, error) {
				warm := t.problem.Model
				warm.Loss.ThermalPhotons, warm.ThermalStart = thermal, true
				outcome, err := t.play(ctx, warm, e.drive, nil)
				return outcome.Photons, err
			},
		})
	}
	d := t.setup.Device
	if d == nil {
		return list
	}
	on := func(change func(*sequencer.Device), s func(*evaluation) sim.Schedule) func(context.Context, *evaluation) (float64, error) {
		return func(ctx context.Context, e *evaluation) (float64, error) {
			setup := t.setup
			setup.Device = new(*d)
			change(setup.Device)
			outcome, err := t.play(ctx, t.problem.Model, setup.Control().Drive(s(e)), nil)
			return outcome.Photons, err
		}
	}
	played := func(e *evaluation) sim.Schedule { return e.sequence.Schedule() }
	if q, err := t.setup.Sequence(found, t.problem.Step); err == nil && q.RoundingError()*d.SampleRate > 1e-6 {
		list = append(list, effect{
			subject: fmt.Sprintf("edges were rounded to the device's samples, by %s at most", t.write(q.RoundingError()*t.perSecond(), 3)),
			other:   "unrounded they would give", advice: "use times that are whole samples, or a faster device", always: true,
			photons: on(func(*sequencer.Device) {}, func(*evaluation) sim.Schedule { return found }),
		})
	}
	// The errors of σz gates add up, and that of the coupling does not.
	if text, share := t.roundedLevels(); share > levelSlack/10 || t.setup.Pulsed() && share*float64(len(found.Edges)) > levelSlack/10 {
		list = append(list, effect{
			subject: text, other: "the levels as given would make", advice: levelAdvice,
			photons: on(func(d *sequencer.Device) { d.DACBits = 0 }, played),
		})
	}
	if samples := (d.ZDelay - d.CouplerDelay) * d.SampleRate; t.setup.Pulsed() && math.Abs(samples-math.Round(samples)) > 1e-6 {
		list = append(list, effect{
			subject: fmt.Sprintf("the lines' delays are made up in whole samples, which leaves a skew of %s", t.write(math.Abs(samples-math.Round(samples))*t.sample(), 3)),
			other:   "without it there would be", advice: "trim it with a cable or the instrument's own skew",
			photons: on(func(d *sequencer.Device) { d.ZDelay = d.CouplerDelay }, played),
		})
	}
	control := t.setup.Control()
	// After eight time constants the line is within 0.04 % of idle.
	settled, idle := 8*control.Line.Tau, (t.setup.Levels().Off-d.OffLevel)/(d.OnLevel-d.OffLevel)
	if settled > 0 {
		list = append(list, effect{
			subject: "the coupler line has not died away at time.total", other: "once it has there are",
			advice: "expect that number from a later readout, or use a faster line",
			photons: func(ctx context.Context, e *evaluation) (float64, error) {
				return e.afterwards(ctx, sim.Segment{Duration: settled, Coupler: idle}, 1)
			},
		})
	}
	if control.Line.Residual != 0 || math.Abs(idle) > levelSlack/10 {
		list = append(list, effect{
			subject: "some coupling stays on after time.total", other: "within as long again it takes the cavity to",
			advice: "read the cavity at time.total, or null the coupling at off_level",
			photons: func(ctx context.Context, e *evaluation) (float64, error) {
				return e.afterwards(ctx, sim.Segment{Duration: settled + t.total(), Coupler: idle}, 64)
			},
		})
	}
	return list
}

// afterwards holds the lines idle after the schedule, and reads the photons this many times. It
// returns the reading that has moved furthest, with the cavity's own decay taken out.
func (e *evaluation) afterwards(ctx context.Context, idle sim.Segment, readings int) (float64, error) {
	loss, now, total := e.problem.Model.Loss, e.outcome.Photons, e.sequence.Schedule().Total
	idle.Duration = min(idle.Duration, 2/loss.CavityDecay) // by then there is little left to read
	drive := e.drive
	drive.Segments = append(slices.Clip(drive.Segments), idle)
	// The first reading waits for the line, whose tail is an effect of its own.
	settled := min(8*drive.Line.Tau, idle.Duration)
	times := make([]float64, readings)
	for i := range times {
		times[i] = total + settled + (idle.Duration-settled)*float64(i)/float64(readings)
	}
	outcome, err := e.play(ctx, e.problem.Model, drive, times)
	for i, photons := range outcome.Trajectory {
		if decayed := loss.ThermalPhotons + (now-loss.ThermalPhotons)*math.Exp(-loss.CavityDecay*(times[i]-total)); decayed > 0 {
			outcome.Trajectory[i] = photons * now / decayed
		}
	}
	if err != nil || readings == 1 {
		return slices.Concat(outcome.Trajectory, []float64{0})[0], err
	}
	furthest := now
	for _, photons := range outcome.Trajectory {
		if moved := photons - outcome.Trajectory[0]; math.Abs(moved) > math.Abs(furthest-now) {
			furthest = now + moved
		}
	}
	return max(0, furthest), nil
}

// weighEffects warns of each effect that moves the photons notably.
func (e *evaluation) weighEffects(ctx context.Context, workers int, found sim.Schedule) error {
	effects := e.effects(found)
	warnings := make([]string, len(effects))
	err := each(workers, len(effects), func(i int) error {
		effect, promised := effects[i], e.outcome.Photons
		switch photons, err := effect.photons(ctx, e); {
		case err != nil:
			warnings[i] = fmt.Sprintf("%s, and how much that matters could not be worked out: %v", effect.subject, err)
		case effect.always || relativeGap(photons, promised) > notable:
			warnings[i] = fmt.Sprintf("%s: photons is %.4g, and %s %.4g (%s); %s", effect.subject, promised, effect.other, photons, change(photons, promised), effect.advice)
		}
		return nil
	})
	e.warnings = append(e.warnings, slices.DeleteFunc(warnings, func(w string) bool { return w == "" })...)
	return err
}

func change(value, reference float64) string {
	if value > 10*reference {
		return "over ten times as many"
	}
	return fmt.Sprintf("%+.1f %%", math.Copysign(100*relativeGap(value, reference), value-reference))
}
