package job

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/casimir/casimir/daemon/job/internal/cost"
	"github.com/casimir/casimir/daemon/job/internal/evaluate"
	"github.com/casimir/casimir/daemon/job/internal/fault"
	"github.com/casimir/casimir/daemon/job/internal/parallel"
	"github.com/casimir/casimir/daemon/job/internal/resolve"
	"github.com/casimir/casimir/daemon/job/internal/search"
	"github.com/casimir/casimir/daemon/job/internal/sweep"
	"github.com/casimir/casimir/daemon/job/internal/warning"
	"github.com/casimir/casimir/optimizer"
)

// sweepWork is a job with a sweep: a search and an evaluation for each point.
type sweepWork struct {
	job      Job
	axes     Sweep // with every range spelled out
	grid     sweep.Grid
	division sweep.Division
	memory   Bytes // the limit

	experiments []*resolve.Experiment // by point; nil for one that was refused
	refusals    []error               // by point
	warnings    warning.Tally         // from resolving the points
}

func planSweep(s Site, j Job) (p *Plan, err error) {
	if j.Export.Formats == nil {
		j.Export.Formats = []string{}
	}
	points := j.Sweep.points()
	switch {
	case *j.Report.Sensitivity || j.keys().Bool("report.wigner"):
		return nil, errorf(InvalidJob, "report", "sensitivity and wigner describe one schedule, and a sweep has many: ask for them in a job without a sweep")
	case j.Sweep.has("objective.kind"):
		return nil, errorf(InvalidJob, "sweep.objective.kind", "the values of different objectives cannot be compared, so there would be no best point: run a job for each")
	case points > float64(s.Limits.SweepPoints):
		return nil, errorf(TooLarge, "sweep", "%.6g points are past the limit of %d: take fewer, or split the sweep into several jobs", points, s.Limits.SweepPoints)
	}
	// Checked ahead of the points, since reading the bits for each of them would itself take long.
	if err := (cost.Estimate{Kept: points * cost.BytesPerBit * float64(len(j.Search.Bits))}).Within(s.Limits.ofCost(), nil, true); err != nil {
		return nil, err
	}
	w := &sweepWork{job: j, memory: s.Limits.Memory}
	if w.axes, w.grid, err = j.Sweep.listed(); err != nil {
		return nil, err
	}
	refused := 0
	for i := range int(points) {
		var resolved resolve.Resolved
		point, err := s.point(j, w.axes, w.grid.At(i))
		if err == nil {
			resolved, err = resolve.Job(point.keys(), s.Limits.ofExperiment())
		}
		w.experiments, w.refusals = append(w.experiments, resolved.Experiment), append(w.refusals, err)
		w.warnings.Add(resolved.Warnings, false)
		if w.division.Add(i, resolved.Experiment); err != nil {
			refused++
		} else if err := w.division.Cost.Within(s.Limits.ofCost(), resolved.Experiment, true); err != nil {
			return nil, err
		}
	}
	for a := range w.grid {
		w.grid[a].OnCurve = slices.ContainsFunc(w.experiments, func(x *resolve.Experiment) bool {
			return x != nil && x.Setup.Device != nil && x.Setup.Device.Curve != nil
		})
	}
	p = &Plan{job: j, cost: costOf(w.division.Cost, w.division.Steps, int(points)), warnings: append(w.warnings.List(int(points)), w.grid.Warnings()...), work: w}
	if first := cmp.Or(w.refusals...); refused == int(points) {
		return nil, first
	} else if refused > 0 {
		p.warnings = append(p.warnings, fmt.Sprintf("%d of %.0f points cannot run; the first: %v", refused, points, AsError(first)))
	}
	return p, nil
}

// point is the job of one point, which has the value of this index on each axis.
func (s Site) point(j Job, axes Sweep, indices []int) (_ Job, err error) {
	values := axes.values(indices)
	if profile, swept := values["device.profile"].(string); swept {
		j.Device.Profile = profile
		if j.Device, err = s.withProfile(j.Device); err != nil {
			return j, err
		}
		delete(values, "device.profile")
	}
	for _, axis := range axes {
		if !j.keys().Holds(axis.Key) {
			return j, errorf(InvalidJob, "sweep."+axis.Key, "the device has no such term: terms are counted from 0, and only one that is given can be swept")
		}
	}
	j.Device.Volts = j.Device.Volts.with(values)
	jobKeys().Store(&j, values)
	if j.Device, err = j.Device.inFullScale(); err != nil {
		return j, err
	}
	if j.Sweep = nil; axes.has("search.method") {
		if j.Search.Method != string(optimizer.PGA) {
			j.Search.Width = nil
		}
		if j.Search.Method != string(optimizer.Given) {
			j.Search.Bits, j.Search.Edges = "", nil
		}
	}
	return j, nil
}

func (w *sweepWork) parts() int { return len(w.division.Parts) }

// atOnce is how many points may run side by side within the limit of memory.
func (w *sweepWork) atOnce(workers int) int {
	c := w.division.Cost
	return int(min(float64(workers), 1+(float64(w.memory)-c.Working-c.Kept)/max(1, c.Working)))
}

func (w *sweepWork) runPart(ctx context.Context, i int, o Options) (Part, error) {
	points := w.division.Parts[i]
	var shared map[int]search.Found
	workers := 1
	if len(points) > 1 {
		experiments := make([]*resolve.Experiment, len(points))
		for k, point := range points {
			experiments[k] = w.experiments[point]
		}
		// If the common search fails, each point searches alone, so that only those fail that must.
		_ = fault.Guard(func() (err error) {
			shared, err = search.Shared(ctx, experiments, o.ofSearch())
			return err
		})
		workers, o = w.atOnce(o.workers()), Options{Workers: 1}
	}
	part := Part{Points: make([]PartPoint, len(points))}
	_ = parallel.Each(workers, len(points), func(k int) error {
		point, err := guarded(context.Background(), func() (PartPoint, error) { return w.runPoint(ctx, points[k], o, shared) })
		point.Index, point.Error = points[k], AsError(err)
		part.Points[k] = point
		return nil
	})
	if ctx.Err() != nil {
		if part.Points = slices.DeleteFunc(part.Points, func(point PartPoint) bool { return point.Finding == nil }); len(part.Points) == 0 {
			return part, ctx.Err()
		}
	}
	return part, nil
}

func pointFolder(i int) string { return fmt.Sprintf("points/%04d", i) }

func (w *sweepWork) runPoint(ctx context.Context, i int, o Options, shared map[int]search.Found) (point PartPoint, err error) {
	x := w.experiments[i]
	if x == nil {
		return point, w.refusals[i]
	}
	found, known := shared[x.Problem.Steps]
	if ctx.Err() != nil && found.Stop != optimizer.Cancelled && o.Resume == nil {
		return point, ctx.Err() // after a cancel, only a point whose search had begun is finished
	}
	if !known {
		if found, err = search.Run(ctx, x, o.ofSearch()); err != nil {
			return point, err
		}
	}
	o.report(verifying(x, found))
	e, err := evaluate.Schedule(ctx, x, found.Result, evaluate.Options{Workers: o.workers()})
	if err != nil {
		return point, err
	}
	if found.Stop == optimizer.Cancelled {
		e.Warnings = append(e.Warnings, "the sweep was cancelled during the search: this is the best schedule so far")
	}
	point.Finding, point.Exports = findingOf(e, found.Seconds), exportsOf(e, pointFolder(i))
	point.Files, point.Warnings = filesOf(e.Files, pointFolder(i)), e.Warnings
	return point, nil
}

func (w *sweepWork) run(ctx context.Context, o Options) (*Output, error) {
	var (
		mutex    sync.Mutex
		done     float64 // points, with the fractions of those under way
		best     *Finding
		reported time.Time
	)
	workers, parts := o.workers(), make([]Part, w.parts())
	atOnce := min(w.atOnce(workers), len(parts))
	// Where parts are few and unequal, each may use every core, so that the longest is not left running on one core alone.
	if len(parts) >= 4*atOnce {
		workers = max(1, workers/atOnce)
	}
	err := parallel.Each(atOnce, len(parts), func(i int) (err error) {
		counted := 0.0
		advance := func(fraction float64, found *Finding) {
			mutex.Lock()
			defer mutex.Unlock()
			done += float64(len(w.division.Parts[i])) * max(0, fraction-counted)
			if counted, best = max(counted, fraction), better(best, found); time.Since(reported) > 100*time.Millisecond {
				reported = time.Now()
				now := Progress{Stage: "sweep", Fraction: reportStarts * done / float64(len(w.experiments))}
				if best != nil {
					now.Photons, now.Value = best.Photons, best.Value()
				}
				o.report(now)
			}
		}
		if ctx.Err() != nil {
			return nil
		}
		if parts[i], err = w.runPart(ctx, i, Options{Workers: workers, Progress: func(now Progress) { advance(now.Fraction, nil) }}); err == nil {
			advance(1, parts[i].Best())
		}
		return nil // the only error is a cancel, after which the finished parts still count
	})
	if err != nil || errors.Is(context.Cause(ctx), ErrInterrupted) {
		return nil, cmp.Or(err, ctx.Err())
	}
	return w.assemble(parts)
}
