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
		photons, edgeError, err := Replay(ctx, x, e.Sequence, e.Outcome.Value, format, func() (sequencer.Waveforms, error) {
			return exporters.ReadBack(format, x.Setup, written[i])
		})
		e.Exports[i] = Export{Format: format, ReplayedPhotons: photons, MaxEdgeError: e.Sequence.RoundingError() + edgeError}
		for _, file := range written[i] {
			e.Exports[i].Files = append(e.Exports[i].Files, file.Name)
		}
		return err
	})
	e.Files = slices.Concat(written...)
	return err
}

// Replay simulates a format's files from their bytes alone, and holds them to the sequence and to the promised value of the
// objective. The edges are checked as well as that value, because near an optimum a moved edge hardly changes it.
// It returns the photons and the widest gap between edges, as far as it came, also with an error.
func Replay(ctx context.Context, x *resolve.Experiment, q sequencer.Sequence, promised float64, format string, read func() (sequencer.Waveforms, error)) (photons, edgeError float64, err error) {
	waveforms, err := read()
	if err != nil {
		return 0, 0, fault.New(fault.VerificationFailed, "export.formats", "%s: %v", format, err)
	}
	edgeError, moved := q.Compare(waveforms)
	var outcome sim.Outcome
	drive, err := q.Replay(waveforms)
	if err == nil {
		outcome, err = x.Play(ctx, x.Problem.Model, drive, nil)
	}
	gap, key := Gap(outcome.Value, promised), "export.formats"
	problem := fmt.Sprintf("the file gives %.6g %s for the promised %.6g, a gap of %.3g %%", outcome.Value, x.Objective.Name, promised, 100*gap)
	switch {
	case moved != nil && err != nil:
		problem = moved.Error()
	case err != nil:
		problem = "it cannot be simulated: " + err.Error()
	case moved != nil:
		problem = moved.Error() + "; " + problem
	case gap <= x.Tolerance:
		return outcome.Photons, edgeError, nil
	default:
		key, problem = "export.tolerance", fmt.Sprintf("%s, past the tolerance of %.3g %%", problem, 100*x.Tolerance)
	}
	return outcome.Photons, edgeError, fault.New(fault.VerificationFailed, key, "%s: %s", format, problem)
}
