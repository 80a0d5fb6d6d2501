package job

import (
	"fmt"
	"slices"

	"github.com/casimir/casimir/daemon/job/internal/plots"
	"github.com/casimir/casimir/optimizer"
)

// Assemble makes a sweep's output from its parts, in any order. Points that no
// part holds are marked as cancelled. If no point has a finding, the error is the first one's.
func (p *Plan) Assemble(parts []Part) (out *Output, err error) {
	err = guard(func() error {
		out, err = p.assemble(parts)
		return err
	})
	return out, coded(err)
}

func (p *Plan) assemble(parts []Part) (*Output, error) {
	notRun := &Error{Code: Cancelled, Message: "the sweep was cancelled before this point had run"}
	points := slices.Repeat([]PartPoint{{Point: Point{Error: notRun}}}, p.cost.Points)
	for _, part := range parts {
		for _, point := range part.Points {
			points[point.Index] = point
		}
	}
	out := &Output{Result: Result{Job: p.job}}
	r := &out.Result
	var (
		warnings tally
		findings []*Finding
		failures []*Error
		seconds  float64
		stops    = map[optimizer.Stop]bool{}
	)
	for i, point := range points {
		point.Values = map[string]any{}
		for a, value := range p.axes.at(i) {
			point.Values[p.axes[a].Key] = value
		}
		point.Point.Warnings = point.Warnings
		r.Points, out.Files = append(r.Points, point.Point), append(out.Files, point.Files...)
		findings = append(findings, point.Finding)
		if point.Finding == nil {
			failures = append(failures, point.Error)
			stops[optimizer.Cancelled] = stops[optimizer.Cancelled] || point.Error == notRun
			continue
		}
		seconds, stops[optimizer.Stop(point.Search.Stop)] = seconds+point.Search.Seconds, true
	}
	if r.BestPoint = p.best(r.Points); r.BestPoint == nil {
		return nil, failures[0]
	}
	for i, point := range r.Points {
		warnings.add(point.Warnings, i == *r.BestPoint)
	}
	r.Finding = *r.Points[*r.BestPoint].Finding
	r.Search.Seconds = seconds
	// A sweep's reason to stop is the weakest among its points'.
	for _, stop := range []optimizer.Stop{optimizer.Converged, optimizer.OutOfTime, optimizer.Cancelled} {
		if stops[stop] {
			r.Search.Stop = string(stop)
		}
	}
	if r.Warnings = slices.Concat(p.tally.without(warnings).list(len(points)), p.warnings, warnings.list(len(points)), cumulantWarning(findings...)); failures != nil {
		r.Warnings = append(r.Warnings, fmt.Sprintf("%d of %d points have no result; the first: %v", len(failures), len(points), failures[0]))
	}
	out.Files = append([]File{{sweepFile, p.table(r.Points)}}, out.Files...)
	if *p.job.Report.Plots {
		out.addPlots(1, []figure{{"sweep", func() (plots.Image, error) { return plots.Sweep(p.sweepData(r.Points)) }}})
	}
	return out.finish()
}

// best is the point with the most photons, or nil if none has any. Rounding does not decide: of
// points that agree to the solver's accuracy, or differ only in a calibration, the first counts.
func (p *Plan) best(points []Point) (best *int) {
	seen := map[int]bool{}
	for i, point := range points {
		physics, stride := i, 1 // the point's number with each calibration at its first value
		for _, axis := range slices.Backward(p.axes) {
			if calibrations[axis.Key] != "" {
				physics -= i / stride % len(axis.Values) * stride
			}
			stride *= len(axis.Values)
		}
		if point.Finding == nil || seen[physics] {
			continue
		}
		if seen[physics] = true; best == nil || point.Photons > points[*best].Photons*(1+1e-9) {
			best = &i
		}
	}
	return best
}
