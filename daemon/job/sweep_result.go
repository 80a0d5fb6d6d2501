package job

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/casimir/casimir/daemon/job/internal/plots"
	"github.com/casimir/casimir/daemon/job/internal/report"
	"github.com/casimir/casimir/daemon/job/internal/sweep"
	"github.com/casimir/casimir/daemon/job/internal/warning"
	"github.com/casimir/casimir/optimizer"
)

const sweepFile = "sweep.csv"

// Part is the outcome of one independent part of a sweep. A daemon stores it as JSON.
type Part struct {
	Points []PartPoint `json:"points"`
}

// PartPoint is one finished or failed point of a Part.
type PartPoint struct {
	Index int `json:"index"`
	Point
	Files    []File   `json:"files,omitempty"`
	Warnings []string `json:"warnings,omitempty"` // they become the Point's when the sweep is assembled
}

// Summary counts the part's points and gives the photons of the best among them.
func (p Part) Summary() (points int, best float64) {
	if found := p.Best(); found != nil {
		best = found.Photons
	}
	return len(p.Points), best
}

// Best is the finding with the highest value of the objective, or nil if no point has one.
func (p Part) Best() (best *Finding) {
	for _, point := range p.Points {
		best = better(best, point.Finding)
	}
	return best
}

// better takes nil for none, and prefers the first of two that are as good.
func better(a, b *Finding) *Finding {
	if a == nil || b != nil && b.Value() > a.Value() {
		return b
	}
	return a
}

func (w *sweepWork) assemble(parts []Part) (*Output, error) {
	notRun := &Error{Code: Cancelled, Message: "the sweep was cancelled before this point had run"}
	points := slices.Repeat([]PartPoint{{Point: Point{Error: notRun}}}, len(w.experiments))
	for _, part := range parts {
		for _, point := range part.Points {
			points[point.Index] = point
		}
	}
	var (
		r        = Result{Job: w.job}
		files    []File
		rows     [][]string
		findings []*Finding
		values   = slices.Repeat([]float64{math.NaN()}, len(points))
		failures []*Error
		seconds  float64
		stops    = map[optimizer.Stop]bool{}
	)
	for i, point := range points {
		point.Values, point.Point.Warnings = w.axes.values(w.grid.At(i)), point.Warnings
		r.Points, files = append(r.Points, point.Point), append(files, point.Files...)
		if rows, findings = append(rows, point.cells()), append(findings, point.Finding); point.Finding == nil {
			failures, stops[optimizer.Cancelled] = append(failures, point.Error), stops[optimizer.Cancelled] || point.Error == notRun
		} else {
			values[i], seconds, stops[optimizer.Stop(point.Search.Stop)] = point.Value(), seconds+point.Search.Seconds, true
		}
	}
	if r.BestPoint = w.grid.Best(values); r.BestPoint == nil {
		return nil, failures[0]
	}
	r.Finding = *findings[*r.BestPoint]
	r.Search.Seconds = seconds
	// A sweep's reason to stop is the weakest among its points'.
	for _, stop := range []optimizer.Stop{optimizer.Converged, optimizer.OutOfTime, optimizer.Cancelled} {
		if stops[stop] {
			r.Search.Stop = string(stop)
		}
	}
	var late warning.Tally
	for i, point := range points {
		late.Add(point.Warnings, i == *r.BestPoint)
	}
	r.Warnings = slices.Concat(w.warnings.Without(late).List(len(points)), w.grid.Warnings(), late.List(len(points)), cumulantWarning(findings...))
	if failures != nil {
		r.Warnings = append(r.Warnings, fmt.Sprintf("%d of %d points have no result; the first: %v", len(failures), len(points), failures[0]))
	}
	if *w.job.Report.Plots {
		data := plots.SweepData{Title: w.job.Name, Note: w.job.caption(), Axes: w.grid.PlotAxes(), Values: values}
		// A stored part may hold a point that this version would refuse, so the best point need not have an experiment.
		data.Label = cmp.Or(w.experiments...).Objective.Label
		plot, warnings := report.Draw(1, report.Figure{Name: "sweep", Draw: func() (plots.Image, error) { return plots.Sweep(data) }})
		files, r.Warnings = append(files, filesOf(plot, "")...), append(r.Warnings, warnings...)
	}
	return &Output{r, append([]File{{sweepFile, w.grid.Table(sweepColumns, rows)}}, files...)}, nil
}

// sweepColumns follow the swept keys in sweep.csv. A new one goes last, for scripts that count columns.
var sweepColumns = []string{"photons", "ideal_photons", "exact_photons", "robust_mean", "robust_worst", "stop", "bits", "error_code", "error", "edges", "objective", "leakage"}

func (p Point) cells() []string {
	if p.Finding == nil {
		return []string{"", "", "", "", "", "", "", string(p.Error.Code), sweep.TextCell(p.Error.Error()), "", "", ""}
	}
	var mean, worst *float64
	if p.Robust != nil {
		mean, worst = &p.Robust.Mean, &p.Robust.Worst
	}
	number := sweep.NumberCell
	return []string{
		number(&p.Photons), number(&p.IdealPhotons), number(p.ExactPhotons), number(mean), number(worst),
		p.Search.Stop, p.Bits, "", "", strings.Trim(fmt.Sprint(p.Edges), "[]"), number(new(p.Value())), number(&p.Leakage),
	}
}
