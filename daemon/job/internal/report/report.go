// Package report adds to an evaluation what helps to judge it: baselines, a budget, sensitivity and plots.
// The schedule stands without them, so one that cannot be had costs a warning and not the job.
// Times are in cavity units, but for those on a plot and those named Seconds.
package report

import (
	"context"
	"fmt"

	"github.com/casimir/casimir/daemon/job/internal/evaluate"
	"github.com/casimir/casimir/daemon/job/internal/parallel"
	"github.com/casimir/casimir/daemon/job/internal/resolve"
	"github.com/casimir/casimir/exporters"
	"github.com/casimir/casimir/sim"
)

// plotPoints makes a plotted curve smooth however few steps there are.
const plotPoints = 300

// Report holds what could be had.
type Report struct {
	Baselines   Baselines
	Budget      []BudgetItem
	Sensitivity *Sensitivity
	Files       []exporters.File
	Warnings    []string
}

// Baselines are the photons of simpler schedules.
type Baselines struct{ AlwaysOn, AlwaysOnPeak, Greedy *float64 }

// Options say how to report.
type Options struct {
	Workers    int
	Caption    string  // for the plots
	JobSeconds float64 // the job's own estimated time, which a baseline should not dwarf
}

// Fractions are those of the total at which a report needs the photons: each step's end, and more between for a plot.
func Fractions(x *resolve.Experiment) []float64 {
	if steps := x.Problem.Steps; x.Report.Plots {
		return evenly(1, steps*max(1, plotPoints/steps))
	}
	return evenly(1, x.Problem.Steps)
}

// Plays is about how many simulations [Make] takes, if one takes that many seconds.
func Plays(x *resolve.Experiment, playSeconds float64) int {
	const baselines = 3
	if x.Report.Sensitivity {
		return baselines + len(parameters)*(2*errorsASide+1) + jitterSizes*jitterDraws(playSeconds)
	}
	return baselines
}

// Make reports on an evaluation that has its trajectory at [Fractions].
func Make(ctx context.Context, e *evaluate.Evaluation, o Options) (r Report, err error) {
	cancelled := Report{Warnings: []string{"the job was cancelled: this is the best schedule so far, without baselines and plots"}}
	if ctx.Err() != nil {
		return cancelled, nil
	}
	var (
		greedy   sim.Outcome
		on       alwaysOn
		problems [4]error
	)
	err = parallel.All(o.Workers,
		func() error { greedy, problems[0] = greedyBaseline(ctx, e, o.JobSeconds); return nil },
		func() error { on, problems[1] = alwaysOnBaseline(ctx, e); return nil },
		func() error { r.Budget, problems[3] = budget(ctx, e); return nil },
	)
	if err != nil {
		return r, err
	}
	if problems[0] == nil && e.Experiment.Objective == resolve.Photons {
		r.Baselines.Greedy = &greedy.Photons
	}
	if problems[1] == nil {
		r.Baselines.AlwaysOn, r.Baselines.AlwaysOnPeak = &on.Photons, &on.peak
	}
	if e.Experiment.Report.Sensitivity {
		r.Sensitivity, problems[2] = sensitivity(ctx, e, o.Workers)
	}
	if ctx.Err() != nil {
		return cancelled, nil
	}
	for i, name := range []string{"greedy baseline", "always-on baseline", "sensitivity", "budget"} {
		if problems[i] != nil {
			r.Warnings = append(r.Warnings, fmt.Sprintf("there is no %s: %v", name, problems[i]))
		}
	}
	if e.Experiment.Report.Plots {
		files, warnings := Draw(o.Workers, figures(e, r, o.Caption, greedy, on)...)
		r.Files, r.Warnings = files, append(r.Warnings, warnings...)
	}
	return r, nil
}
