// Package resolve turns a job's keys into an [Experiment], with the defaults that it took and its warnings.
//
// Each read function takes one table of the job and what it depends on, and returns values in cavity
// units. The checks then hold the whole to the solver and the instrument, so that no job is refused after its search.
package resolve

import (
	"maps"
	"time"

	"github.com/casimir/casimir/daemon/job/internal/keys"
	"github.com/casimir/casimir/daemon/job/internal/units"
	"github.com/casimir/casimir/optimizer"
	"github.com/casimir/casimir/sim"
)

// defaultWidth is the most sequences that PGA keeps in the paper that docs/physics.md cites, 2^12.
const defaultWidth = 4096

// Limits bound one experiment.
type Limits struct {
	Memory        int64 // bytes
	Steps, Levels int
}

// Resolved is an experiment, and what its user must be told.
type Resolved struct {
	Experiment *Experiment
	Filled     keys.Values // the job with these values in it resolves to the same experiment
	Warnings   []string
}

// Job resolves and checks a job that has no sweep, and has its [Constants].
func Job(given keys.Set, limits Limits) (Resolved, error) {
	r := newReader(given)
	x := read(r, limits)
	if r.Err != nil || r.Fail(checkCurve(x)) || r.Fail(checkReach(r, x)) || r.Fail(checkConstraints(x)) {
		return Resolved{}, r.Err
	}
	constraints, instrument := fitFormats(r, x)
	if x.Problem.Constraints = constraints; r.Err != nil || r.Fail(checkPlayable(x)) || r.Fail(checkLevels(r, x)) {
		return Resolved{}, r.Err
	}
	warnOfDevice(r, x, instrument)
	warnOfShots(r, x)
	warnOfSlips(r, x)
	warnOfTarget(r, x)
	return Resolved{x, r.Filled, r.Warnings()}, nil
}

// Stored resolves the job of a result. That job has run, so it is held neither to limits nor to checks that are newer than it.
func Stored(given keys.Set) (*Experiment, error) {
	r := newReader(given)
	x := read(r, Limits{Steps: 1e8, Levels: 1 << 16})
	return x, r.Err
}

// Constants gives the defaults that are the same for every point of a sweep, for the keys that are left out.
func Constants(given keys.Set, swept func(key string) bool) keys.Values {
	method := optimizer.Auto
	if given.Has("search.bits") || swept("search.bits") {
		method = optimizer.Given
	} else if given.Has("search.width") || swept("search.width") {
		method = optimizer.PGA
	}
	defaults := keys.Values{
		"priority": "normal", "model.protocol": string(sim.Switch), "model.cavity": "1", "solver.backend": string(sim.Exact),
		"search.method": string(method), "search.seed": int64(1), "search.refine": false, "export.tolerance": 0.01,
		"report.plots": true, "report.sensitivity": given.Has("report.jitter"), "report.wigner": false,
	}
	if given.Has("objective.kind") && given.Text("objective.kind") != Photons.Kind {
		delete(defaults, "report.wigner") // it then follows report.plots
	}
	maps.DeleteFunc(defaults, func(key string, _ any) bool { return given.Has(key) })
	return defaults
}

func newReader(given keys.Set) *keys.Reader {
	r := &keys.Reader{Set: given, Filled: keys.Values{}}
	r.Scale = r.Cavity()
	return r
}

// read returns early at a fault, where the values so far are not fit to compute with.
func read(r *keys.Reader, limits Limits) *Experiment {
	x := &Experiment{Scale: r.Scale, Objective: readObjective(r, limits)}
	p := &x.Problem
	p.Objective, p.Protocol, p.Model = x.Objective.Function, sim.Protocol(r.Text("model.protocol")), readModel(r)
	p.Band, p.Worst = readRobust(r)
	x.Robust, x.BathPhotons = r.HasTableOf("robust.goal"), r.Float("loss.thermal_photons")
	p.Levels, p.QubitLevels, p.MaxLevels = readLevels(r, limits), readQubitLevels(r, p.Model), limits.Levels
	x.Settings = readSearch(r, p.Band, limits)
	x.Setup = readSetup(r)
	if p.Model.Coupling = readCoupling(r, x.Setup.Device); r.Err != nil {
		return nil
	}
	x.Control = x.Setup.Control()
	p.Backend = readBackend(r, x)
	checkMethod(r, x)
	// With perfect lines and no loss, nothing that an objective depends on changes while the readout waits.
	if x.Setup.Device != nil || x.Setup.ReadoutDelay > 0 && p.Model.Lossy() {
		p.Device = &optimizer.Device{Control: x.Control, Sample: x.Sample()}
	}
	grid := readGrid(r, x, limits)
	if p.Step, p.Steps = grid.step, grid.steps; r.Err != nil {
		return nil
	}
	x.Given, x.GivenEdges = readGiven(r, x)
	x.Constraints = readConstraints(r, x)
	p.Constraints = x.Constraints
	x.Formats, x.Tolerance = readExport(r, x)
	x.Report = readReport(r, grid.written, x.Objective)
	return x
}

func readSearch(r *keys.Reader, band optimizer.Band, limits Limits) optimizer.Settings {
	s := optimizer.Settings{
		Method: optimizer.Method(r.Text("search.method")), Seed: keys.Get[int64](r.Set, "search.seed"),
		Refine: r.Bool("search.refine"), MaxMemory: limits.Memory,
	}
	s.Start, _ = sim.ParseBits(r.Text("search.bits")) // the decoder lets only 0 and 1 through
	if r.Has("search.width") && r.Int("search.width") < 1 {
		r.Refuse("search.width", "must be 1 or more: it is the number of sequences kept, such as %d", defaultWidth)
	}
	if s.Method == optimizer.PGA {
		s.Width = keys.Or(r, "search.width", defaultWidth)
	} else if r.Has("search.width") {
		r.Warn(`search.width has no effect on the method %q: only "pga" has a width`, s.Method)
	}
	if limit := r.Text("search.time_limit"); limit != "" {
		if s.TimeLimit, _ = units.WallClock(limit); s.TimeLimit < time.Millisecond {
			r.Refuse("search.time_limit", `%s is not a wall-clock time of 1 ms or more: write 10 or "10 s", or leave it out`, limit)
		}
	}
	given, bits, edges := s.Method == optimizer.Given, r.Has("search.bits"), len(r.Texts("search.edges")) > 0
	switch {
	case given && !bits:
		r.Refuse("search.bits", `is required by the method "given": write one bit for each step, as in "1110001"`)
	case edges && !bits:
		r.Refuse("search.edges", "needs search.bits, whose first bit says how the schedule starts: give both as the result has them")
	case edges && s.Refine:
		r.Refuse("search.edges", "are played as they are, and search.refine would start again from the bits: set refine = false, or leave the edges out")
	case !given && bits:
		r.Refuse("search.bits", `the method %q finds its own bits: set search.method = "given", or leave bits out`, s.Method)
	case !given && s.Method != optimizer.Auto && !s.Refine && hasErrors(band):
		r.Warn(`the method %q searches the nominal model and only reports the drift: use "auto" to optimise against it`, s.Method)
	}
	return s
}

// readReport takes the step as the job's result will state it, for the default jitter.
func readReport(r *keys.Reader, step units.Quantity, aim Objective) Report {
	report := Report{Plots: r.Bool("report.plots"), Sensitivity: r.Bool("report.sensitivity"), Wigner: r.Bool("report.wigner")}
	switch {
	case report.Wigner && !report.Plots:
		r.Refuse("report.wigner", "is a plot, and report.plots is false: switch plots on, or leave wigner out")
	case r.Has("report.jitter") && !report.Sensitivity:
		r.Refuse("report.jitter", "is part of the sensitivity, which is switched off: set report.sensitivity = true, or leave jitter out")
	case r.Has("report.jitter"):
		report.Jitter = r.Span("report.jitter", keys.ShortestDetail)
	case report.Sensitivity:
		report.Jitter, r.Filled["report.jitter"] = r.Convert("report.jitter", step, 0), step.String()
	}
	if !r.Has("report.wigner") && aim != Photons {
		report.Wigner = report.Plots
	}
	return report
}
