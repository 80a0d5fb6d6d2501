package job

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/casimir/casimir/optimizer"
)

// Part is the outcome of one independent piece of a sweep. A daemon stores it as JSON.
type Part struct {
	Points []PartPoint `json:"points"`
}

// PartPoint is one finished or failed point of a Part.
type PartPoint struct {
	Index int `json:"index"`
	Point
	Files    []File   `json:"files,omitempty"`
	Warnings []string `json:"warnings,omitempty"`
}

// Summary counts the part's points and gives the most photons among them.
func (p Part) Summary() (points int, best float64) {
	for _, point := range p.Points {
		if point.Finding != nil {
			best = max(best, point.Photons)
		}
	}
	return len(p.Points), best
}

// Parts is the number of a sweep's independent pieces, and 0 for any other job.
// A piece is a point, or several that one search answers.
func (p *Plan) Parts() int { return len(p.parts) }

func pointFolder(i int) string { return fmt.Sprintf("points/%04d", i) }

// RunPart runs piece i of a sweep. A point that fails is recorded in the Part. If ctx
// ends, the Part holds only the points that have a schedule so far; with none, the error is ctx's.
func (p *Plan) RunPart(ctx context.Context, i int, o Options) (Part, error) {
	if i < 0 || i >= len(p.parts) {
		return Part{}, errorf(Internal, "", "there is no part %d of %d", i, len(p.parts))
	}
	points := p.parts[i]
	part := Part{Points: make([]PartPoint, len(points))}
	var shared map[int]optimizer.Result
	var seconds float64
	workers := 1
	if len(points) > 1 {
		// If the common search fails, each point searches alone, so that only those fail that must.
		_ = guard(func() (err error) {
			shared, seconds, err = p.searchOnce(ctx, points, o)
			return err
		})
		workers, o = p.atOnce(o.workers()), Options{Workers: 1}
	}
	_ = each(workers, len(points), func(k int) error {
		out := &part.Points[k]
		out.Index = points[k]
		out.Error = AsError(guard(func() error { return p.runPoint(ctx, out, o, shared, seconds) }))
		return nil
	})
	if ctx.Err() == nil {
		return part, nil
	}
	if part.Points = slices.DeleteFunc(part.Points, func(point PartPoint) bool { return point.Finding == nil }); len(part.Points) == 0 {
		return Part{}, ctx.Err()
	}
	return part, nil
}

// searchOnce runs the longest point's search, and returns its answers by number of steps.
func (p *Plan) searchOnce(ctx context.Context, points []int, o Options) (map[int]optimizer.Result, float64, error) {
	var longest *task
	var lengths []int
	for _, i := range points {
		t, err := p.point(i)
		if err != nil {
			return nil, 0, err
		}
		if lengths = append(lengths, t.problem.Steps); longest == nil || t.problem.Steps > longest.problem.Steps {
			longest = t
		}
	}
	slices.Sort(lengths)
	found, seconds, err := longest.search(ctx, o, slices.Compact(lengths))
	if found.Stop == optimizer.Cancelled {
		return map[int]optimizer.Result{longest.problem.Steps: found}, seconds, err
	}
	answers := map[int]optimizer.Result{}
	for _, bits := range found.Prefixes {
		answers[len(bits)] = optimizer.Result{Bits: bits, Schedule: bits.Schedule(longest.problem.Step), Stop: optimizer.Converged}
	}
	return answers, seconds / float64(len(points)), err
}

func (p *Plan) runPoint(ctx context.Context, out *PartPoint, o Options, shared map[int]optimizer.Result, seconds float64) error {
	t, err := p.point(out.Index)
	if err != nil {
		return err
	}
	found, known := shared[t.problem.Steps]
	if ctx.Err() != nil && found.Stop != optimizer.Cancelled && o.Resume == nil {
		return ctx.Err() // a cancel waits for the searches that it cut short, and for no other point
	}
	if !known {
		if found, seconds, err = t.search(ctx, o, nil); err != nil {
			return err
		}
	}
	o.report(Progress{"verify", verifyStarts, found.Photons, found.Bits.String()})
	e, err := t.evaluate(ctx, o.workers(), found, nil)
	if err != nil {
		return err
	}
	if found.Stop == optimizer.Cancelled {
		e.note("the sweep was cancelled during the search: this is the best schedule so far")
	}
	finding, folder := e.finding, pointFolder(out.Index)+"/"
	finding.Search.Seconds = seconds
	out.Finding, out.Exports, out.Warnings = &finding, e.exports, e.warnings
	for _, export := range out.Exports {
		for k, name := range export.Files {
			export.Files[k] = folder + name
		}
	}
	for _, file := range e.files {
		out.Files = append(out.Files, File{folder + file.Name, file.Data})
	}
	return nil
}

// atOnce is how many points may run side by side within the job's limit of memory.
func (p *Plan) atOnce(workers int) int {
	spare := float64(p.site.Limits.Memory) - float64(p.cost.Bytes)
	return int(min(float64(workers), 1+spare/max(1, p.working)))
}

func (p *Plan) runSweep(ctx context.Context, o Options) (*Output, error) {
	var (
		mutex    sync.Mutex
		parts    []Part
		done     float64 // points, with the fractions of those under way
		best     float64
		reported time.Time
	)
	advance := func(points, photons float64) {
		done, best = done+points, max(best, photons)
		if time.Since(reported) > 100*time.Millisecond {
			reported = time.Now()
			o.report(Progress{Stage: "sweep", Fraction: reportStarts * done / float64(p.cost.Points), Photons: best})
		}
	}
	atOnce := min(p.atOnce(o.workers()), len(p.parts))
	// Where parts are few and unequal, each may use every core, so that the longest does not end on one.
	workers := o.workers()
	if len(p.parts) >= 4*atOnce {
		workers = max(1, workers/atOnce)
	}
	err := each(atOnce, len(p.parts), func(i int) error {
		if ctx.Err() != nil {
			return nil
		}
		size, counted := float64(len(p.parts[i])), 0.0
		part, err := p.RunPart(ctx, i, Options{Workers: workers, Progress: func(now Progress) {
			mutex.Lock()
			defer mutex.Unlock()
			fraction := max(counted, now.Fraction)
			advance(size*(fraction-counted), 0)
			counted = fraction
		}})
		if err == nil {
			mutex.Lock()
			defer mutex.Unlock()
			parts = append(parts, part)
			_, photons := part.Summary()
			advance(size*(1-counted), photons)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return p.Assemble(parts)
}
