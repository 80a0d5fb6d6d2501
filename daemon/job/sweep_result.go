package job

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/casimir/casimir/daemon/job/internal/plots"
	"github.com/casimir/casimir/daemon/job/internal/units"
	"github.com/casimir/casimir/optimizer"
)

const sweepFile = "sweep.csv"

// Cancelled marks a point that had not run when its sweep was cancelled.
const Cancelled Code = "cancelled"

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
		failures []*Error
		seconds  float64
		stops    = map[optimizer.Stop]bool{}
	)
	for i, point := range points {
		point.Values = map[string]any{}
		for a, value := range p.axes.at(i) {
			point.Values[p.axes[a].Key] = value
		}
		r.Points, out.Files = append(r.Points, point.Point), append(out.Files, point.Files...)
		warnings.add(point.Warnings)
		if point.Finding == nil {
			failures = append(failures, point.Error)
			stops[optimizer.Cancelled] = stops[optimizer.Cancelled] || point.Error == notRun
			continue
		}
		seconds, stops[optimizer.Stop(point.Search.Stop)] = seconds+point.Search.Seconds, true
		if r.BestPoint == nil || point.Photons > r.Photons {
			r.BestPoint, r.Finding = &i, *point.Finding
		}
	}
	if r.BestPoint == nil {
		return nil, failures[0]
	}
	r.Search.Seconds = seconds
	// A sweep's reason to stop is the weakest among its points'.
	for _, stop := range []optimizer.Stop{optimizer.Converged, optimizer.OutOfTime, optimizer.Cancelled} {
		if stops[stop] {
			r.Search.Stop = string(stop)
		}
	}
	if r.Warnings = slices.Concat(p.warnings, warnings.list(len(points))); failures != nil {
		r.Warnings = slices.DeleteFunc(r.Warnings, func(w string) bool { return strings.Contains(w, " points cannot run; ") })
		r.Warnings = append(r.Warnings, fmt.Sprintf("%d of %d points have no result; the first: %v", len(failures), len(points), failures[0]))
	}
	out.Files = append([]File{{sweepFile, p.table(r.Points)}}, out.Files...)
	if *p.job.Report.Plots {
		out.addPlots(1, []figure{{"sweep", func() (plots.Image, error) { return plots.Sweep(p.sweepData(r.Points)) }}})
	}
	return out.finish()
}

// column is an axis as numbers in one unit where it can be, and otherwise as names.
type column struct {
	key, unit string
	numbers   []float64
	names     []string
}

func (a Axis) column() column {
	c := column{key: a.Key}
	var quantities []units.Quantity
	var unit units.Unit
	for _, value := range a.Values {
		c.names = append(c.names, fmt.Sprint(value))
		switch value.(type) {
		case Quantity, int, int64, float64:
			q := Quantity(fmt.Sprint(value)).parsed()
			quantities, unit = append(quantities, q), cmp.Or(unit, q.Unit)
		}
	}
	for _, q := range quantities {
		if q.Unit.Dimension != unit.Dimension && q.Value != 0 {
			return column{key: a.Key, names: c.names}
		}
		c.numbers = append(c.numbers, unit.In(q.Base()).Value)
	}
	c.unit = unit.Symbol
	return c
}

// table has one row for each point, and numbers without units, as pandas and spreadsheets want.
func (p *Plan) table(points []Point) []byte {
	var header []string
	var cells Sweep
	for _, axis := range p.axes {
		c, texts := axis.column(), Axis{}
		for i, name := range c.names {
			if c.numbers != nil {
				texts.Values = append(texts.Values, numberCell(&c.numbers[i]))
			} else {
				texts.Values = append(texts.Values, textCell(name))
			}
		}
		if cells = append(cells, texts); c.unit != "" {
			c.key += " (" + c.unit + ")"
		}
		header = append(header, c.key)
	}
	var data bytes.Buffer
	rows := [][]string{append(header, "photons", "ideal_photons", "exact_photons", "robust_mean", "robust_worst", "stop", "bits", "error_code", "error")}
	for i, point := range points {
		var row []string
		for _, cell := range cells.at(i) {
			row = append(row, cell.(string))
		}
		rows = append(rows, append(row, point.cells()...))
	}
	_ = csv.NewWriter(&data).WriteAll(rows) // a buffer takes everything
	return data.Bytes()
}

func (p Point) cells() []string {
	if p.Finding == nil {
		return []string{"", "", "", "", "", "", "", string(p.Error.Code), textCell(p.Error.Error())}
	}
	var mean, worst *float64
	if p.Robust != nil {
		mean, worst = &p.Robust.Mean, &p.Robust.Worst
	}
	return []string{
		numberCell(&p.Photons), numberCell(&p.IdealPhotons), numberCell(p.ExactPhotons), numberCell(mean), numberCell(worst),
		p.Search.Stop, p.Bits, "", "",
	}
}

func numberCell(value *float64) string {
	if value == nil {
		return ""
	}
	return strconv.FormatFloat(*value, 'g', -1, 64)
}

// textCell keeps a spreadsheet from taking text for a formula.
func textCell(text string) string {
	if text != "" && strings.ContainsRune("=+-@\t\r", rune(text[0])) {
		return "'" + text
	}
	return text
}

func (p *Plan) sweepData(points []Point) plots.SweepData {
	d := plots.SweepData{Title: p.job.Name, Note: p.job.caption()}
	for _, axis := range p.axes {
		c := axis.column()
		plotted := plots.Axis{Label: c.key, Values: c.numbers}
		if unit := cmp.Or(c.unit, sweepable()[c.key].Tag.Get("bare")); c.numbers == nil {
			plotted.Names = c.names
		} else if unit != "" {
			plotted.Label += " (" + strings.Replace(unit, "us", "µs", 1) + ")"
		}
		d.Axes = append(d.Axes, plotted)
	}
	for _, point := range points {
		photons := math.NaN()
		if point.Finding != nil {
			photons = point.Photons
		}
		d.Photons = append(d.Photons, photons)
	}
	return d
}
