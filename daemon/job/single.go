package job

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/casimir/casimir/daemon/job/internal/cost"
	"github.com/casimir/casimir/daemon/job/internal/evaluate"
	"github.com/casimir/casimir/daemon/job/internal/report"
	"github.com/casimir/casimir/daemon/job/internal/resolve"
	"github.com/casimir/casimir/daemon/job/internal/search"
	"github.com/casimir/casimir/daemon/job/internal/warning"
)

// singleWork is a job with no sweep: one search, its evaluation and its report.
type singleWork struct {
	job      Job
	resolved resolve.Resolved
	seconds  float64 // by estimate
}

func planSingle(j Job, limits Limits) (*Plan, error) {
	resolved, err := resolve.Job(j.keys(), limits.ofExperiment())
	if err != nil {
		return nil, err
	}
	jobKeys().Store(&j, resolved.Filled)
	x := resolved.Experiment
	estimate := cost.Of(x, true)
	resolved.Warnings = append(resolved.Warnings, cost.Share(x, 1).Warnings...)
	plan := &Plan{job: j, cost: costOf(estimate, x.Problem.Steps, 1), warnings: resolved.Warnings, work: singleWork{j, resolved, estimate.Seconds()}}
	return plan, estimate.Within(limits.ofCost(), x, false)
}

func costOf(e cost.Estimate, steps, points int) Cost {
	return Cost{Seconds: e.Seconds(), Bytes: int64(e.Working + e.Kept), Steps: steps, Points: points}
}

func (w singleWork) run(ctx context.Context, o Options) (*Output, error) {
	const worthSharing = 3e-3 // seconds; a shorter job loses more by waking other cores than they give it
	if w.seconds < worthSharing {
		o.Workers = 1
	}
	x := w.resolved.Experiment
	searched := *x
	searched.Settings.TimeLimit = cost.Share(x, o.workers()).Search
	found, err := search.Run(ctx, &searched, o.ofSearch())
	if err != nil {
		return nil, err
	}
	progress := verifying(x, found)
	o.report(progress)
	e, err := evaluate.Schedule(ctx, x, found.Result, evaluate.Options{Fractions: report.Fractions(x), Workers: o.workers(), Deadline: cost.Deadline(x, found.Seconds)})
	if err != nil {
		return nil, err
	}
	finding := findingOf(e, found.Seconds)
	progress.Stage, progress.Fraction, progress.Photons, progress.Value = "report", reportStarts, finding.Photons, cmp.Or(found.Photons, finding.Value())
	o.report(progress)
	r, err := report.Make(ctx, e, report.Options{Workers: o.workers(), Caption: w.job.caption, JobSeconds: func() float64 { return cost.Of(x, false).Seconds() }})
	if err != nil {
		return nil, err
	}
	return &Output{Result{
		Job: w.job, Finding: *finding, Exports: exportsOf(e, ""), Distribution: e.Outcome.Distribution, Trajectory: trajectoryOf(e),
		Baselines: Baselines(r.Baselines), Sensitivity: (*Sensitivity)(r.Sensitivity), Budget: budgetOf(r.Budget),
		Warnings: slices.Concat(warning.Join(w.resolved.Warnings, e.Warnings), cumulantWarning(finding), r.Warnings,
			evaluate.LeftOutWarning(slices.Concat(e.LeftOut, r.LeftOut))),
	}, filesOf(append(e.Files, r.Files...), "")}, nil
}

// verifying is the progress once the search has ended. Under another objective the photons are not known yet.
func verifying(x *resolve.Experiment, found search.Found) Progress {
	p := Progress{Stage: "verify", Fraction: verifyStarts, Bits: found.Bits.String(), Value: found.Photons}
	if x.Objective == resolve.Photons {
		p.Photons = found.Photons
	}
	if !search.Refined(x, found.Result) {
		return p
	}
	const mostEdges = 5000 // about 100 kB, as much as the longest bits take in a daemon's record
	if p.Edges = new(x.Edges(found.Bits, found.Schedule)); len(*p.Edges) > mostEdges {
		p.Bits, p.Edges = "", nil // so that nobody saves the bits with the value of the edges
	}
	return p
}

func (singleWork) parts() int { return 0 }

func (singleWork) runPart(context.Context, int, Options) (Part, error) {
	return Part{}, errors.ErrUnsupported
}

func (singleWork) assemble([]Part) (*Output, error) { return nil, errors.ErrUnsupported }

func (o Options) ofSearch() search.Options {
	options := search.Options{Workers: o.workers(), Resume: (*search.Checkpoint)(o.Resume)}
	if o.Progress != nil {
		options.Progress = func(p search.Progress) {
			o.Progress(Progress{Stage: "search", Fraction: p.Fraction * verifyStarts, Photons: p.Photons, Bits: p.Bits.String(), Value: p.Value})
		}
	}
	return options
}
