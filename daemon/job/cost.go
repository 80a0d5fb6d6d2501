package job

import (
	"fmt"
	"math"
	"time"

	"github.com/casimir/casimir/exporters"
	"github.com/casimir/casimir/optimizer"
	"github.com/casimir/casimir/sim"
)

// Cost is a rough estimate, made before anything runs.
type Cost struct {
	Seconds float64 `json:"seconds"` // on one core
	Bytes   int64   `json:"bytes"`
	Steps   int     `json:"steps"`  // of the longest point
	Points  int     `json:"points"` // 1 without a sweep
}

// Sizes of what a job keeps, with the copies that writing and reading back make.
const (
	bytesPerStep   = 300 // of the trajectory and the bits
	bytesPerPoint  = 4000
	bytesPerBit    = 16 // of a sweep's point
	secondsPerByte = 3e-9
)

// estimate splits a cost by what the limits count.
type estimate struct {
	search    float64 // seconds of a search that ends by itself
	limited   float64 // seconds of one that a time limit ends
	rest      float64 // seconds of simulation and export
	working   float64 // bytes while the task runs
	kept      float64 // bytes of its files and results
	exporting bool    // the files are the largest part
}

// estimate counts the analyses that come with a whole job only if it is one.
func (t *task) estimate(whole bool) estimate {
	playSeconds, playBytes := t.playCost(whole)
	// Given bits are only played, and need not make the photons that a search would.
	search := optimizer.Cost{Seconds: playSeconds, Bytes: playBytes}
	if t.searches() || t.settings.Refine {
		search = optimizer.Estimate(t.problem, t.settings)
	}
	e := estimate{search: search.Seconds}
	if limit := t.settings.TimeLimit.Seconds(); limit > 0 {
		if e.search, e.limited = 0, min(search.Seconds, limit); t.settings.Method == optimizer.Auto {
			e.limited = limit
		}
	}
	plays := 2 + len(t.effects(t.given)) + t.scanPlays() + len(t.job.Export.Formats)
	steps := float64(t.problem.Steps)
	e.kept = bytesPerPoint + bytesPerBit*steps
	if whole {
		plays += 3
		e.kept += bytesPerStep * steps
	}
	if whole && *t.job.Report.Sensitivity {
		plays += errorPlays + jitterSizes*jitterDraws(playSeconds)
	}
	files := 0.0
	for _, format := range t.job.Export.Formats {
		files += exporters.Size(format, t.samples(), steps)
	}
	e.working, e.kept = max(float64(search.Bytes), float64(playBytes)), e.kept+files
	e.rest, e.exporting = float64(plays)*playSeconds+secondsPerByte*files, files > e.working
	return e
}

// playCost prices the given bits, or else a square wave at ω_c + ω_a, as good schedules are.
// The wave has few edges where photons cannot build up, and for a sweep's many points unless asked closely.
func (t *task) playCost(closely bool) (seconds float64, bytes int64) {
	const fewEdges = 64
	total := t.total()
	wave := t.given
	if t.searches() {
		run := max(math.Pi/(1+t.problem.Model.Atom), t.problem.Step)
		if !closely || t.resonantPhotons() == 0 {
			run = max(run, total/fewEdges)
		}
		wave = sim.Schedule{First: true, Total: total}
		for edge := run; edge < total-run/2; edge += run {
			wave.Edges = append(wave.Edges, edge)
		}
	}
	return sim.PlayCost(t.problem.Model, t.setup.Control().Drive(wave), t.options())
}

// within checks an estimate, which for a sweep is the sum so far, against the limits.
func (e estimate) within(limits Limits, j Job) error {
	field, advice := "time.total", "shorten the total or weaken the coupling"
	switch {
	case e.exporting:
		field, advice = "export.formats", "export fewer formats, or fewer samples"
	case j.Sweep != nil:
		field, advice = "sweep", "sweep fewer points, or make each smaller"
	case j.Solver.Levels != nil && j.Search.Width == nil:
		field, advice = "solver.levels", "leave the levels out to have them chosen, or shorten the total"
	case j.Search.Width != nil:
		field, advice = "search.width", "lower the width"
	}
	if bytes := e.working + e.kept; !(bytes <= float64(limits.Memory)) {
		return errorf(TooLarge, field, "the job needs about %s of memory, past the limit of %s: %s", Bytes(min(bytes, 1<<62)), limits.Memory, advice)
	}
	if e.search+e.rest <= limits.Work.Seconds() {
		return nil
	}
	if e.rest < e.search {
		if advice += ", or set search.time_limit"; j.Search.Method == string(optimizer.Exhaustive) {
			field, advice = "search.method", `use "auto", take fewer steps, or set search.time_limit`
		}
	}
	return errorf(TooLarge, field, "the job would take %s on one core, past the limit of %s: %s",
		roughly(e.search+e.rest), roughly(limits.Work.Seconds()), advice)
}

func (e *estimate) add(point estimate) {
	e.search += point.search
	e.limited += point.limited
	e.rest += point.rest
	e.kept += point.kept
	e.working = max(e.working, point.working)
	e.exporting = e.exporting || point.exporting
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
	return time.Duration(seconds * float64(time.Second)).Round(time.Millisecond).String()
}
