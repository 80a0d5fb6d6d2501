package report

import (
	"context"

	"github.com/casimir/casimir/daemon/job/internal/evaluate"
	"github.com/casimir/casimir/sim"
)

// BudgetItem is the objective once one more cause is added to those before it. Package job publishes it.
type BudgetItem struct {
	Cause         string
	Value, Change float64
}

// budget plays the schedule on an ideal device, and then adds the job's imperfections one at a time.
// It is nil for a job that has none. The last plays are those that the evaluation has already made.
func budget(ctx context.Context, e *evaluate.Evaluation) (items []BudgetItem, err error) {
	x := e.Experiment
	model, lossless := x.Problem.Model, evaluate.Lossless(x.Problem.Model)
	if x.Setup.Device == nil && model.Anharmonicity == 0 && !model.Lossy() {
		return nil, nil
	}
	twoLevels := lossless
	twoLevels.Anharmonicity = 0
	whole, square := e.Drive.Line, x.Control.Drive(e.Sequence.Schedule()).Segments
	rise := sim.Line{Tau: whole.Tau, ZTau: whole.ZTau}
	settling := sim.Line{Tau: whole.Tau, ZTau: whole.ZTau, Settling: whole.Settling, ZSettling: whole.ZSettling}
	for _, stage := range []struct {
		cause   string
		present bool
		model   sim.Model
		drive   sim.Drive
	}{
		{"ideal", true, twoLevels, sim.Ideal(x.Problem.Protocol).Drive(e.Found.Schedule)},
		{"instrument", x.Setup.Device != nil, twoLevels, sim.Drive{Segments: square, Idle: e.Drive.Idle}},
		{"rise", rise != sim.Line{}, twoLevels, sim.Drive{Line: rise, Segments: square, Idle: e.Drive.Idle}},
		{"settling", settling != rise, twoLevels, sim.Drive{Line: settling, Segments: e.Drive.Segments, Idle: e.Drive.Idle}},
		{"curve", whole != settling, twoLevels, e.Drive},
		{"leakage", lossless != twoLevels, lossless, e.Drive},
		{"loss", model.Lossy(), model, e.Drive},
	} {
		if !stage.present {
			continue
		}
		outcome, err := e.Play(ctx, stage.model, stage.drive, nil)
		if err != nil {
			return nil, err
		}
		item := BudgetItem{Cause: stage.cause, Value: outcome.Value}
		const noise = 1e-12 // relative; rounding errors leave that between two plays of the same schedule
		if last := len(items) - 1; last >= 0 && x.Objective.Gap(item.Value, items[last].Value) > noise {
			item.Change = item.Value - items[last].Value
		}
		items = append(items, item)
	}
	return items, nil
}
