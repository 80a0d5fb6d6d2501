package job

import (
	"context"
	"fmt"

	"github.com/casimir/casimir/sim"
)

// plotPoints makes a plotted curve smooth however few steps there are.
const plotPoints = 300

// plotTimes are the fractions of the total at which photons are taken: each step's end, and more between for a plot.
func (t *task) plotTimes() []float64 {
	steps := t.problem.Steps
	if *t.job.Report.Plots {
		steps *= max(1, plotPoints/steps)
	}
	return evenly(1, steps)
}

func (t *task) trajectory(e *evaluation) Trajectory {
	var out Trajectory
	for i := 0; i < len(e.times); i += (len(e.times) - 1) / t.problem.Steps {
		out.Time, out.Photons = append(out.Time, e.times[i]), append(out.Photons, e.outcome.Trajectory[i])
	}
	out.TimeSeconds = t.seconds(out.Time)
	return out
}

// addReport adds baselines, sensitivity and plots. The schedule stands without
// them, so one that cannot be had costs a warning and not the job.
func (e *evaluation) addReport(ctx context.Context, workers int, out *Output) error {
	r := &out.Result
	var (
		greedy   sim.Outcome
		on       alwaysOn
		problems [3]error
	)
	err := together(workers,
		func() error { greedy, problems[0] = e.greedyBaseline(ctx, 1); return nil },
		func() error { on, problems[1] = e.alwaysOnBaseline(ctx); return nil },
	)
	if err != nil {
		return err
	}
	if problems[0] == nil {
		r.Baselines.Greedy = &greedy.Photons
	}
	if problems[1] == nil {
		r.Baselines.AlwaysOn, r.Baselines.AlwaysOnPeak = &on.photons[len(on.photons)-1], &on.peak
	}
	if *e.job.Report.Sensitivity {
		r.Sensitivity, problems[2] = e.sensitivity(ctx, workers)
	}
	if ctx.Err() != nil {
		r.Baselines = Baselines{}
		r.Warnings = append(r.Warnings, "the job was cancelled: this is the best schedule so far, without baselines and plots")
		return nil
	}
	for i, name := range []string{"greedy baseline", "always-on baseline", "sensitivity"} {
		if problems[i] != nil {
			r.Warnings = append(r.Warnings, fmt.Sprintf("there is no %s: %v", name, problems[i]))
		}
	}
	if *e.job.Report.Plots {
		out.addPlots(workers, e.figures(r, greedy, on))
	}
	return nil
}
