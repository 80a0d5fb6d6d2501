package job

import (
	"cmp"
	"context"
	"errors"
	"runtime"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/casimir/casimir/optimizer"
	"github.com/casimir/casimir/sim"
)

// cancelGrace is how long a cancelled job may still take to simulate and export its best so far.
const cancelGrace = 2 * time.Second

// Options say how a plan is run. Without a time limit they do not change its result.
type Options struct {
	Workers  int            // 0: every core
	Progress func(Progress) // unless nil, called a few times a second, by one goroutine at a time
	// Resume is how far an interrupted run had come. Only a search with a time
	// limit, or one whose context has ended, uses it: all others must give the same bits as ever.
	Resume *Checkpoint
}

// Progress is the state of a running job.
type Progress struct {
	Stage    string  `json:"stage"`    // search, verify, report or sweep
	Fraction float64 `json:"fraction"` // of the whole job, from 0 to 1
	Photons  float64 `json:"photons"`  // the best so far
	Bits     string  `json:"bits,omitempty"`
}

// Checkpoint is the best sequence of an interrupted search.
type Checkpoint struct {
	Bits    string  `json:"bits"`
	Seconds float64 `json:"seconds"` // of the time limit that were used
}

// The fractions of a job at which its stages start.
const (
	verifyStarts = 0.95
	reportStarts = 0.97
)

func (o Options) workers() int { return cmp.Or(max(0, o.Workers), runtime.GOMAXPROCS(0)) }

func (o Options) report(p Progress) {
	if o.Progress != nil {
		o.Progress(p)
	}
}

// Run does the whole job. If ctx ends, it returns the best so far, with the stop
// reason "cancelled", or ctx's error if there is nothing yet. Other errors are of type *Error.
func (p *Plan) Run(ctx context.Context, o Options) (out *Output, err error) {
	err = guard(func() (err error) {
		if p.task == nil {
			out, err = p.runSweep(ctx, o)
		} else {
			out, err = p.task.run(ctx, o)
		}
		return err
	})
	if err != nil && ctx.Err() != nil {
		return nil, ctx.Err()
	}
	return out, coded(err)
}

func (t *task) run(ctx context.Context, o Options) (*Output, error) {
	found, seconds, err := t.search(ctx, o, nil)
	if err != nil {
		return nil, err
	}
	o.report(Progress{"verify", verifyStarts, found.Photons, found.Bits.String()})
	e, err := t.evaluate(ctx, o.workers(), found, t.plotTimes())
	if err != nil {
		return nil, err
	}
	e.finding.Search.Seconds = seconds
	out := &Output{Files: e.files, Result: Result{
		Job: t.job, Finding: e.finding, Exports: e.exports, Distribution: e.outcome.Distribution,
		Trajectory: t.trajectory(e), Warnings: append(updated(t.warnings, e.warnings), cumulantWarning(&e.finding)...),
	}}
	o.report(Progress{"report", reportStarts, e.finding.Photons, e.finding.Bits})
	if err := e.addReport(ctx, o.workers(), out); err != nil {
		return nil, err
	}
	return out.finish()
}

// search also returns the seconds that it took, those before an interruption included.
func (t *task) search(ctx context.Context, o Options, prefixes []int) (optimizer.Result, float64, error) {
	if t.job.Search.Edges != nil {
		return t.asGiven(), 0, nil
	}
	settings, before := t.settings, 0.0
	settings.Workers, settings.Prefixes = o.workers(), prefixes
	if o.Resume != nil && t.searches() && (settings.TimeLimit > 0 || ctx.Err() != nil) {
		if bits, err := sim.ParseBits(o.Resume.Bits); err == nil && len(bits) == t.problem.Steps && t.problem.Allows(bits) == nil {
			settings.Start, before = bits, o.Resume.Seconds
			// A tenth is always left, since refinement starts again from the bits.
			settings.TimeLimit = max(settings.TimeLimit-time.Duration(before*float64(time.Second)), settings.TimeLimit/10)
		}
	}
	if o.Progress != nil {
		used := 0.0
		if t.settings.TimeLimit > 0 {
			used = 1 - float64(settings.TimeLimit)/float64(t.settings.TimeLimit)
		}
		o.report(Progress{Stage: "search", Fraction: used * verifyStarts})
		settings.Progress = func(p optimizer.Progress) {
			o.report(Progress{"search", (used + p.Fraction*(1-used)) * verifyStarts, p.Photons, p.Bits.String()})
		}
	}
	problem := t.problem
	if !t.searches() && !settings.Refine {
		problem.Device = nil // it has judged the rounded edges, which is finer than counting steps
	}
	start := time.Now()
	found, err := optimizer.Search(ctx, problem, settings)
	if !t.searches() && settings.Refine && (errors.Is(err, optimizer.ErrInfeasible) || err == nil && !t.playable(found.Schedule)) {
		found, err = t.asGiven(), nil // refinement keeps to rules that are enough for the device, and stricter than it needs
	}
	return found, before + time.Since(start).Seconds(), t.blameSolver(err)
}

func (t *task) playable(s sim.Schedule) bool {
	q, err := t.setup.Sequence(s, t.problem.Step)
	return err == nil && t.checkPlayed(q.Schedule()) == nil
}

// withGrace ends cancelGrace after ctx does.
func withGrace(ctx context.Context) (context.Context, context.CancelFunc) {
	graced, cancel := context.WithCancel(context.WithoutCancel(ctx))
	stop := context.AfterFunc(ctx, func() { time.AfterFunc(cancelGrace, cancel) })
	return graced, func() { stop(); cancel() }
}

// each does count pieces of work side by side. Its error is that of the first piece, by number, that has one.
func each(workers, count int, work func(i int) error) error {
	var group errgroup.Group
	group.SetLimit(workers)
	errs := make([]error, count)
	for i := range count {
		if workers == 1 {
			errs[i] = guard(func() error { return work(i) })
			continue
		}
		group.Go(func() error {
			errs[i] = guard(func() error { return work(i) })
			return nil
		})
	}
	return cmp.Or(group.Wait(), cmp.Or(errs...))
}

// together does unlike pieces of work side by side.
func together(workers int, pieces ...func() error) error {
	return each(workers, len(pieces), func(i int) error { return pieces[i]() })
}
