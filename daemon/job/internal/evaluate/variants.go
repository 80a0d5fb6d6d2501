package evaluate

import (
	"context"
	"math"
	"slices"

	"github.com/casimir/casimir/daemon/job/internal/resolve"
	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim"
)

// The variants simulate what the objective would be without an effect.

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
	asExported, err := e.AsExported(ctx)
	if err != nil {
		return 0, err
	}
	value, err := e.valueOf(ctx, e.Experiment.Problem.Model, e.Experiment.Control.Drive(e.Found.Schedule))
	return asExported(value), err
}

func withoutSettling(ctx context.Context, e *Evaluation) (float64, error) {
	return e.valueOf(ctx, e.Experiment.Problem.Model, e.Experiment.Control.Drive(e.Sequence.Schedule()))
}

// AsExported corrects a value that was simulated with a perfect predistortion, as any schedule with edges between samples is.
// The correction is the difference between the exported and the perfect predistortion for the job's own schedule.
// It is scaled down for a lower value, so that photons stay positive.
func (e *Evaluation) AsExported(ctx context.Context) (func(float64) float64, error) {
	if !e.Experiment.Setup.Predistorted() {
		return func(value float64) float64 { return value }, nil
	}
	perfect, err := withoutSettling(ctx, e)
	return func(value float64) float64 {
		share := 1.0
		if perfect > 0 {
			share = min(max(value/perfect, 0), 1)
		}
		return value + share*(e.Outcome.Value-perfect)
	}, err
}

// changeDevice returns the set-up with a changed copy of its device, since goroutines share the experiment's own.
func changeDevice(s sequencer.Setup, change func(*sequencer.Device)) sequencer.Setup {
	s.Device = new(*s.Device)
	change(s.Device)
	return s
}

func withDevice(change func(*sequencer.Device)) variant {
	return func(ctx context.Context, e *Evaluation) (float64, error) {
		x := e.Experiment
		sequence, err := changeDevice(x.Setup, change).Sequence(e.Sequence.Schedule(), x.Problem.Step)
		if err != nil {
			return 0, err
		}
		return e.valueOf(ctx, x.Problem.Model, sequence.Drive())
	}
}

// onCoarsest plays the exported samples on the DAC with the fewest bits. Exporting them again
// for that DAC would give other samples, since levels are rounded before they are predistorted.
func onCoarsest(ctx context.Context, e *Evaluation) (float64, error) {
	x := e.Experiment
	setup := changeDevice(x.Setup, func(d *sequencer.Device) { d.DACBits = x.Coarsest.DACBits })
	sequence, err := setup.Sequence(e.Sequence.Schedule(), x.Problem.Step)
	if err != nil {
		return 0, err
	}
	drive, err := sequence.Replay(e.Sequence.Waveforms())
	if err != nil {
		return 0, err
	}
	return e.valueOf(ctx, x.Problem.Model, drive)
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
	// The waveforms are predistorted already.
	setup := changeDevice(e.Experiment.Setup, func(d *sequencer.Device) { d.Predistortion = sequencer.NoPredistortion })
	setup.Shots, setup.ReadoutDelay = nil, setup.ReadoutDelay+wait/e.Experiment.Scale.PerSecond()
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
