// Package cost estimates an experiment's time and memory before anything runs, and holds them to the limits.
// Times are seconds of one core, and sizes bytes. Both are floats, since an estimate may be beyond any integer.
package cost

import (
	"fmt"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/casimir/casimir/daemon/job/internal/evaluate"
	"github.com/casimir/casimir/daemon/job/internal/fault"
	"github.com/casimir/casimir/daemon/job/internal/report"
	"github.com/casimir/casimir/daemon/job/internal/resolve"
	"github.com/casimir/casimir/exporters"
	"github.com/casimir/casimir/optimizer"
)

// Sizes of what a job keeps, with the copies that writing and reading back make.
const (
	BytesPerBit    = 16
	bytesPerStep   = 300 // of the trajectory
	bytesPerPoint  = 4000
	bytesPerRow    = 600 // of a coupler curve, which each point of a sweep keeps
	secondsPerByte = 3e-9
)

// Estimate splits a cost by what the limits count.
type Estimate struct {
	Search    float64 // seconds of a search that ends by itself
	Limited   float64 // seconds of one that a time limit ends
	Rest      float64 // seconds of simulation and export
	Working   float64 // bytes while an experiment runs
	Kept      float64 // bytes of its files and results
	Exporting bool    // the files are the largest part
}

// Limits bound an estimate.
type Limits struct {
	Memory int64
	Work   time.Duration
}

// Of estimates an experiment, with or without the report that only a job with no sweep has.
func Of(x *resolve.Experiment, withReport bool) Estimate {
	evaluation, playSeconds, playBytes := evaluationOf(x, withReport)
	var search optimizer.Cost
	if x.Searches() || x.Settings.Refine {
		search = optimizer.Estimate(x.Problem, x.Settings)
	}
	steps, files := float64(x.Problem.Steps), fileBytes(x)
	e := Estimate{Search: search.Seconds, Working: float64(max(search.Bytes, playBytes)), Kept: bytesPerPoint + BytesPerBit*steps + files}
	e.Rest, e.Exporting = evaluation.Replay+evaluation.Scan+secondsPerByte*files, files > e.Working
	if limit := x.Settings.TimeLimit.Seconds(); limit > 0 {
		if e.Search, e.Limited = 0, min(search.Seconds, limit); x.Settings.Method == optimizer.Auto {
			e.Limited = limit
		}
	}
	if curve := x.Control.Line.Curve; curve != nil {
		e.Kept += bytesPerRow * float64(curve.Points(curve.Range()))
	}
	optional := evaluation.Optional
	if withReport {
		optional += report.Seconds(x, playSeconds, e.Seconds()) + report.SensitivitySeconds(x, playSeconds)
		if e.Kept += bytesPerStep * steps; x.Settings.TimeLimit > 0 {
			e.Limited = min(e.Limited, Share(x, 1).Search.Seconds())
			optional = min(optional, max(0, allowed(x)-e.Seconds()))
		}
	}
	e.Rest += optional
	return e
}

// evaluationOf prices the evaluation, and one plain simulation. A report needs the trajectory, which costs more.
func evaluationOf(x *resolve.Experiment, withReport bool) (c evaluate.Cost, playSeconds float64, playBytes int64) {
	playSeconds, playBytes = x.PlayCost(withReport)
	if c = evaluate.CostOf(x, playSeconds); withReport {
		seconds, _ := x.TrajectoryCost(true, report.Fractions(x))
		c.Replay += max(0, seconds-playSeconds)
	}
	return c, playSeconds, playBytes
}

func fileBytes(x *resolve.Experiment) (bytes float64) {
	for _, format := range x.Formats {
		bytes += exporters.Size(format, x.FileSamples(format), float64(x.Problem.Steps))
	}
	return bytes
}

// Seconds is the whole time.
func (e Estimate) Seconds() float64 { return e.Search + e.Limited + e.Rest }

// Then is the cost of two experiments, one after the other.
func (e Estimate) Then(next Estimate) Estimate {
	return Estimate{e.Search + next.Search, e.Limited + next.Limited, e.Rest + next.Rest, max(e.Working, next.Working), e.Kept + next.Kept, e.Exporting || next.Exporting}
}

// Within refuses an estimate that is past the limits. It is that of x, or of a sweep up to its point x, which may be nil.
func (e Estimate) Within(limits Limits, x *resolve.Experiment, swept bool) error {
	key, advice := "time.total", "shorten the total or weaken the coupling"
	switch {
	case e.Exporting:
		key, advice = "export.formats", "export fewer formats, or fewer samples"
	case swept:
		key, advice = "sweep", "sweep fewer points, or make each smaller"
	case x.Settings.Width > 0:
		key, advice = "search.width", "lower the width"
	case x.Problem.Levels > 0:
		key, advice = "solver.levels", "leave the levels out to have them chosen, or shorten the total"
	}
	if bytes := e.Working + e.Kept; !(bytes <= float64(limits.Memory)) {
		return fault.New(fault.TooLarge, key, "the job needs about %s of memory, past the limit of %s: %s",
			humanize.IBytes(uint64(min(bytes, 1<<62))), humanize.IBytes(uint64(limits.Memory)), advice)
	}
	if e.Search+e.Rest <= limits.Work.Seconds() {
		return nil
	}
	if key == "time.total" && x.ReadoutDelay() > x.Total() {
		key, advice = "time.readout_delay", "shorten the readout delay"
	}
	if e.Rest < e.Search {
		if advice += ", or set search.time_limit"; x.Settings.Method == optimizer.Exhaustive {
			key, advice = "search.method", `use "auto", take fewer steps, or set search.time_limit`
		}
	}
	return fault.New(fault.TooLarge, key, "the job would take %s on one core, past the limit of %s: %s", roughly(e.Search+e.Rest), roughly(limits.Work.Seconds()), advice)
}

func roughly(seconds float64) string {
	const hour, day, year = 3600, 86400, 365 * 86400
	switch {
	case !(seconds < 1000*year):
		return "more than a thousand years"
	case seconds > 2*year:
		return fmt.Sprintf("%.0f years", seconds/year)
	case seconds > 2*day:
		return fmt.Sprintf("%.0f days", seconds/day)
	case seconds > 2*hour:
		return fmt.Sprintf("%.0f hours", seconds/hour)
	}
	if seconds > 10 {
		return duration(seconds).Round(time.Second).String()
	}
	return duration(seconds).Round(time.Millisecond).String()
}
