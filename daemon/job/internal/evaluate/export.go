package evaluate

import (
	"context"
	"fmt"
	"slices"

	"github.com/casimir/casimir/daemon/job/internal/fault"
	"github.com/casimir/casimir/daemon/job/internal/parallel"
	"github.com/casimir/casimir/daemon/job/internal/resolve"
	"github.com/casimir/casimir/exporters"
	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim"
)

// Export is one format's files, and what they gave when they were read back.
type Export struct {
	Format          string
	Files           []string
	ReplayedPhotons float64
	ReplayedValue   float64 // 0 where the objective is the photons
	MaxEdgeError    float64 // in the set-up's unit of time
}

// export writes every format, and fails unless all replay as promised.
func (e *Evaluation) export(ctx context.Context, workers int) error {
	x := e.Experiment
	e.Exports = make([]Export, len(x.Formats))
	written := make([][]exporters.File, len(x.Formats))
	err := parallel.Each(workers, len(x.Formats), func(i int) (err error) {
		format := x.Formats[i]
		if written[i], err = exporters.Write(format, e.Sequence); err != nil {
			return err
		}
		replayed, edgeError, err := e.Replay(ctx, e.Sequence, e.Outcome, format, func() (sequencer.Waveforms, error) {
			return exporters.ReadBack(format, x.Setup, written[i])
		})
		e.Exports[i] = Export{Format: format, ReplayedPhotons: replayed.Photons, MaxEdgeError: e.Sequence.RoundingError() + edgeError}
		if x.Objective != resolve.Photons {
			e.Exports[i].ReplayedValue = replayed.Value
		}
		for _, file := range written[i] {
			e.Exports[i].Files = append(e.Exports[i].Files, file.Name)
		}
		return err
	})
	e.Files = slices.Concat(written...)
	return err
}

// Replay simulates a format's files from their bytes alone, and holds them to the sequence and to the promised Photons
// and Value. The edges are checked as well as those, because near an optimum a moved edge hardly changes them.
// It returns the outcome and the widest gap between edges, as far as it came, also with an error.
func (p *Player) Replay(ctx context.Context, q sequencer.Sequence, promised sim.Outcome, format string, read func() (sequencer.Waveforms, error)) (outcome sim.Outcome, edgeError float64, err error) {
	x := p.Experiment
	waveforms, err := read()
	if err != nil {
		return outcome, 0, fault.New(fault.VerificationFailed, "export.formats", "%s: %v", format, err)
	}
	edgeError, moved := q.Compare(waveforms)
	drive, err := q.Replay(waveforms)
	if err == nil {
		outcome, err = p.Play(ctx, x.Problem.Model, drive, nil)
	}
	measure, got, want := x.Objective, outcome.Value, promised.Value
	if Gap(outcome.Photons, promised.Photons) > max(measure.Gap(got, want), x.Tolerance) {
		measure, got, want = resolve.Photons, outcome.Photons, promised.Photons
	}
	gap, key := measure.Gap(got, want), "export.formats"
	problem := fmt.Sprintf("the file gives %.6g %s for the promised %.6g, a gap of %.3g %%", got, measure.Name, want, 100*gap)
	switch {
	case moved != nil && err != nil:
		problem = moved.Error()
	case err != nil:
		problem = "it cannot be simulated: " + err.Error()
	case moved != nil:
		problem = moved.Error() + "; " + problem
	case gap <= x.Tolerance:
		return outcome, edgeError, nil
	default:
		key, problem = "export.tolerance", fmt.Sprintf("%s, past the tolerance of %.3g %%", problem, 100*x.Tolerance)
	}
	return outcome, edgeError, fault.New(fault.VerificationFailed, key, "%s: %s", format, problem)
}
