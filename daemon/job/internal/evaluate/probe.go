package evaluate

import (
	"context"

	"github.com/casimir/casimir/daemon/job/internal/resolve"
	"github.com/casimir/casimir/sequencer"
)

// ProbePlayer goes by the photons, since a probe is not meant to reach the job's objective.
func ProbePlayer(x resolve.Experiment) *Player {
	x.Objective, x.Problem.Objective = resolve.Photons, resolve.Photons.Function
	return &Player{Experiment: &x}
}

// Probe simulates a sequence of any length, and writes and replays its exports. It makes no comparisons and gives no warnings.
func Probe(ctx context.Context, x *resolve.Experiment, sequence sequencer.Sequence) (e *Evaluation, err error) {
	e = &Evaluation{Player: ProbePlayer(*x), Sequence: sequence, Drive: sequence.Drive()}
	if e.Outcome, err = e.Play(ctx, x.Problem.Model, e.Drive, nil); err != nil {
		return nil, err
	}
	return e, e.export(ctx, 1)
}
