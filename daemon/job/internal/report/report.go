// Package report adds to an evaluation what helps to judge it: baselines, a budget, sensitivity and plots.
// The schedule stands without them, so one that cannot be had costs a warning and not the job.
// Times are in cavity units, but for those on a plot and those named Seconds.
package report

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/casimir/casimir/daemon/job/internal/evaluate"
	"github.com/casimir/casimir/daemon/job/internal/parallel"
	"github.com/casimir/casimir/daemon/job/internal/plots"
	"github.com/casimir/casimir/daemon/job/internal/resolve"
	"github.com/casimir/casimir/exporters"
	"github.com/casimir/casimir/sim"
)

// plotPoints makes a plotted curve smooth however few steps there are.
const plotPoints = 300

// PlotTime is kept for a job's plots after the evaluation's deadline, since they cannot be interrupted.
const PlotTime = 300 * time.Millisecond

// Report holds what could be had.
type Report struct {
	Baselines   Baselines
	Budget      []BudgetItem
	Sensitivity *Sensitivity
	Files       []exporters.File
	Warnings    []string
	LeftOut     []string // what gave way to the evaluation's deadline
}

// Baselines are the photons of simpler schedules.
type Baselines struct{ AlwaysOn, AlwaysOnPeak, Greedy *float64 }

// Options say how to report.
type Options struct {
	Workers    int
	Caption    func() string  // for the plots
	JobSeconds func() float64 // the job's own estimated time, which a baseline should not dwarf
}

// Fractions are those of the total at which a report needs the photons: each step's end, and more between for a plot.
func Fractions(x *resolve.Experiment) []float64 {
	if steps := x.Problem.Steps; x.Report.Plots {
		return evenly(1, steps*max(1, plotPoints/steps))
	}
	return evenly(1, x.Problem.Steps)
}

// Seconds is about how long [Make] takes on one core, if the job's own simulation takes play. The sensitivity is apart.
func Seconds(x *resolve.Experiment, play, jobSeconds float64) float64 {
	const plots = 0.06 // seconds
	on := alwaysOnSeconds(x)
	seconds := 2 * on // its crests are simulated again
	if search, affordable := greedySeconds(x, jobSeconds); affordable && needsGreedy(x) {
		seconds += search + max(play, on)
	}
	if x.Setup.Device != nil && !x.Problem.Model.Lossy() { // the budget's simulations have no loss
		seconds += play
	}
	if x.Report.Plots {
		seconds += plots
	}
	return seconds
}

// section is a piece of a report, which may be left out.
type section struct {
	name string // as a warning calls it
	work func(context.Context) error
	err  error
}

// Make reports on an evaluation that has its trajectory at [Fractions]. The sensitivity
// comes first, since the job has asked for it, and the baselines have the time that it leaves.
func Make(ctx context.Context, e *evaluate.Evaluation, o Options) (r Report, err error) {
	cancelled := Report{Warnings: []string{"the job was cancelled: this is the best schedule so far, without baselines, budget, sensitivity and plots"}}
	if ctx.Err() != nil {
		return cancelled, nil
	}
	var (
		greedy sim.Outcome
		on     alwaysOn
		w      *plots.WignerData
	)
	first := section{name: "sensitivity"}
	if e.Experiment.Report.Sensitivity {
		first.err = e.Optional(ctx, func(ctx context.Context) (err error) { r.Sensitivity, err = sensitivity(ctx, e, o.Workers); return err })
	}
	sections := []section{
		{name: "budget", work: func(ctx context.Context) (err error) { r.Budget, err = budget(ctx, e); return err }},
		{name: "always-on baseline", work: func(ctx context.Context) (err error) {
			if on, err = alwaysOnBaseline(ctx, e); err == nil {
				r.Baselines.AlwaysOn, r.Baselines.AlwaysOnPeak = &on.Photons, &on.peak
			}
			return err
		}},
		{name: "greedy baseline", work: func(ctx context.Context) (err error) {
			if greedy, err = greedyBaseline(ctx, e, o.JobSeconds); err == nil && e.Experiment.Objective == resolve.Photons {
				r.Baselines.Greedy = &greedy.Photons
			}
			return err
		}},
		{name: "Wigner function", work: func(ctx context.Context) (err error) { w, err = wigner(ctx, e, o.Caption); return err }},
	}
	if err = parallel.Each(o.Workers, len(sections), func(i int) error { sections[i].err = e.Optional(ctx, sections[i].work); return nil }); err != nil {
		return r, err
	}
	if ctx.Err() != nil {
		return cancelled, nil
	}
	for _, s := range append(sections, first) {
		if errors.Is(s.err, evaluate.ErrNoTime) {
			r.LeftOut = append(r.LeftOut, "the "+s.name)
		} else if s.err != nil {
			r.Warnings = append(r.Warnings, fmt.Sprintf("there is no %s: %v", s.name, s.err))
		}
	}
	switch {
	case !e.Experiment.Report.Plots:
	case e.Late(PlotTime / 2): // a baseline that has just been stopped does not cost the plots
		r.LeftOut = append(r.LeftOut, "the plots")
	default:
		files, warnings := Draw(o.Workers, figures(e, r, o.Caption(), greedy, on, w)...)
		r.Files, r.Warnings = files, append(r.Warnings, warnings...)
	}
	return r, nil
}
