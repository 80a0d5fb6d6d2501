package job

import (
	"cmp"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/casimir/casimir/daemon/job/internal/document"
	"github.com/casimir/casimir/daemon/job/internal/units"
	"github.com/casimir/casimir/exporters"
	"github.com/casimir/casimir/optimizer"
	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim"
)

// defaultWidth is the paper's widest beam, 2^12.
const defaultWidth = 4096

// task is one search and its evaluation, in the values that the lower packages
// take: a job without a sweep, or one point of a sweep.
type task struct {
	scale
	job        Job // resolving fills in its defaults
	limits     Limits
	problem    optimizer.Problem
	settings   optimizer.Settings
	setup      sequencer.Setup
	given      sim.Schedule    // of the method "given", before any rounding
	minRun     float64         // the job's own, which the device may tighten in problem
	instrument exporters.Rules // of the format with the highest full scale
	jitter     float64
	warnings   []string
}

func newTask(j Job, limits Limits) (*task, error) {
	t := &task{job: j, limits: limits}
	t.job.fillConstants()
	stages := []func() error{
		t.resolveModel, t.resolveLoss, t.resolveRobust, t.resolveSolver, t.resolveSearch,
		t.resolveDevice, t.resolveGrid, t.resolveGiven, t.checkReach, t.resolveConstraints, t.resolveExport, t.checkLevels, t.resolveReport,
	}
	for _, resolve := range stages {
		// A stage's own error may be a mere consequence of a quantity that could not be read.
		if err := resolve(); t.err != nil || err != nil {
			return nil, coded(cmp.Or(t.err, err))
		}
	}
	t.doubtDevice(j.Device)
	t.doubtBare(j)
	return t, nil
}

func (t *task) warn(format string, args ...any) {
	t.warnings = append(t.warnings, fmt.Sprintf(format, args...))
}

func (t *task) total() float64 { return float64(t.problem.Steps) * t.problem.Step }

// fillConstants fills in the defaults that are the same for every point of a sweep.
func (j *Job) fillConstants() {
	implied := optimizer.Auto
	if j.Search.Bits != "" || j.Sweep.has("search.bits") {
		implied = optimizer.Given
	} else if j.Search.Width != nil || j.Sweep.has("search.width") {
		implied = optimizer.PGA
	}
	j.Priority = cmp.Or(j.Priority, "normal")
	j.Model.Protocol = cmp.Or(j.Model.Protocol, string(sim.Switch))
	j.Model.Cavity = cmp.Or(j.Model.Cavity, "1")
	j.Search.Method = cmp.Or(j.Search.Method, string(implied))
	j.Solver.Backend = cmp.Or(j.Solver.Backend, string(sim.Exact))
	fill(&j.Search.Seed, 1)
	fill(&j.Search.Refine, false)
	fill(&j.Export.Tolerance, 0.01)
	fill(&j.Report.Plots, true)
	fill(&j.Report.Sensitivity, j.Report.Jitter != "")
	fill(&j.Report.Wigner, false)
}

func (t *task) resolveModel() error {
	m := &t.job.Model
	t.setCavity(m.Cavity)
	m.Atom = cmp.Or(m.Atom, m.Cavity)
	t.problem.Protocol = sim.Protocol(m.Protocol)
	t.problem.Model = sim.Model{Cavity: 1, Atom: t.frequency("model.atom", m.Atom), Coupling: t.frequency("model.coupling", m.Coupling)}
	if m.Coupling == "" {
		return errorf(InvalidJob, "model.coupling", `is required: give g in cavity units, 0.1, or with a unit, "2.5 MHz"`)
	}
	return nil
}

// doubtBare warns of each time or frequency that has no unit where the cavity has one.
// A result's edges are bare, so they are no slip.
func (t *task) doubtBare(asked Job) {
	if t.cavity == 0 {
		return
	}
	for _, key := range quantityKeys() {
		field := jobKeys()[key]
		text := reflect.ValueOf(asked).FieldByIndex(field.Index).Interface().(Quantity)
		q := text.parsed()
		if q.Unit.Dimension != units.Bare || q.Value == 0 {
			continue
		}
		const advice = "write the unit that you mean"
		switch {
		case key == "device.sample_rate":
			t.warn("%s has no unit, so %s is per 1/ω_c and means %s: %s", key, text, t.writeRate(q.Value), advice)
		case field.Tag.Get("bare") == "ω_c":
			t.warn("%s has no unit, so it means %s times the cavity's frequency, %s: %s",
				key, text, units.Handy(q.Value*t.cavity/(2*math.Pi), units.Frequency).Rounded(3), advice)
		default:
			t.warn("%s has no unit, so %s is in 1/ω_c and means %s: %s", key, text, t.write(q.Value, 3), advice)
		}
	}
}

// quantityKeys are the keys whose bare numbers are in cavity units.
var quantityKeys = sync.OnceValue(func() (keys []string) {
	for key, field := range jobKeys() {
		if field.Type == reflect.TypeFor[Quantity]() && strings.Contains(field.Tag.Get("bare"), "ω_c") {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	return keys
})

var jobKeys = sync.OnceValue(func() map[string]reflect.StructField { return document.Leaves(reflect.TypeFor[Job]()) })

func (t *task) resolveLoss() error {
	l := &t.job.Loss
	rateOf := func(field string, lifetime Quantity) float64 {
		if lifetime == "" || lifetime == endless {
			return 0
		}
		if q := lifetime.parsed(); q.Unit.Dimension == units.Frequency && q.Value > 0 {
			t.refuse(field, "%q is a rate, and this key is a lifetime: 1/(2π × %[1]s) is %q", q, units.Handy(1/(2*math.Pi*q.Base()), units.Time).Rounded(4))
		}
		return 1 / t.span(field, lifetime, shortestLifetime)
	}
	if t1 := l.AtomT1.parsed(); l.AtomT2 == "" && t1.Value > 0 && t1.Value < math.MaxFloat64/2 {
		t1.Value *= 2
		l.AtomT2 = Quantity(t1.String())
	}
	loss := sim.Loss{CavityDecay: rateOf("loss.cavity_t1", l.CavityT1), AtomDecay: rateOf("loss.atom_t1", l.AtomT1)}
	if l.CavityT1 != "" {
		fill(&l.ThermalPhotons, 0)
	}
	loss.ThermalPhotons = valueOr(l.ThermalPhotons, 0)
	if dephasing := rateOf("loss.atom_t2", l.AtomT2) - loss.AtomDecay/2; l.AtomT2 != "" && l.AtomT2 != endless && math.Abs(dephasing) > 1e-12*loss.AtomDecay {
		loss.Dephasing = dephasing
	}
	if t.problem.Model.Loss = loss; l.CavityT1 == endless {
		t.problem.Model.Loss.ThermalPhotons = 0 // no loss lets the bath in
	}
	switch {
	case loss.Dephasing < 0:
		return errorf(InvalidJob, "loss.atom_t2", "%s is more than twice atom_t1, %s, which no qubit can have: lower it, or leave it out", l.AtomT2, l.AtomT1)
	case loss.ThermalPhotons < 0:
		return errorf(InvalidJob, "loss.thermal_photons", "must be 0 or more")
	case loss.ThermalPhotons > 0 && l.CavityT1 == "":
		return errorf(InvalidJob, "loss.thermal_photons", "needs loss.cavity_t1: the cavity starts empty, and only its loss lets the bath's photons in")
	}
	return nil
}

// parameter is a value of the model that can drift.
type parameter struct {
	key, symbol string
	in          func(*sim.Model) *float64
}

var parameters = [...]parameter{
	{"cavity", "ω_c", func(m *sim.Model) *float64 { return &m.Cavity }},
	{"atom", "ω_a", func(m *sim.Model) *float64 { return &m.Atom }},
	{"coupling", "g", func(m *sim.Model) *float64 { return &m.Coupling }},
}

func (p parameter) off(m sim.Model, relative float64) sim.Model {
	*p.in(&m) *= 1 + relative
	return m
}

func (t *task) resolveRobust() error {
	r := &t.job.Robust
	if *r == (Robust{}) {
		return nil
	}
	if r.Cavity == nil && r.Atom == nil && r.Coupling == nil {
		field := "robust.goal"
		if r.Goal == "" {
			field = "robust.points"
		}
		return errorf(InvalidJob, field, "needs an error to be robust against: give robust.cavity, atom or coupling, as in 0.02")
	}
	r.Goal = cmp.Or(r.Goal, "mean")
	band := optimizer.Band{Cavity: valueOr(r.Cavity, 0), Atom: valueOr(r.Atom, 0), Coupling: valueOr(r.Coupling, 0), Points: valueOr(r.Points, 0)}
	members := 1.0
	for i, size := range []float64{band.Cavity, band.Atom, band.Coupling} {
		if size < 0 || size >= 1 {
			return errorf(InvalidJob, "robust."+parameters[i].key, `%g is not a relative error from 0 to below 1: for 2 %% write 0.02 or "2 %%"`, size)
		}
		if size > 0 {
			members *= float64(band.Points)
		}
	}
	if r.Points != nil && (band.Points < 1 || members > mostMembers) {
		return errorf(InvalidJob, "robust.points", "must be 1 or more, with at most %d combinations over all errors: leave it out to cover the whole band", mostMembers)
	}
	t.problem.Band, t.problem.Worst = band, r.Goal == "worst"
	return nil
}

// mostMembers is the limit of [optimizer.Band.Points], to the power of the number of errors.
const mostMembers = 4096

// drifts reports whether the model has an error above 0.
func (t *task) drifts() bool { b := t.problem.Band; return b.Cavity+b.Atom+b.Coupling > 0 }

func (t *task) resolveSolver() error {
	p, levels := &t.problem, t.job.Solver.Levels
	p.Backend, p.Levels, p.MaxLevels = sim.Backend(t.job.Solver.Backend), valueOr(levels, 0), t.limits.Levels
	switch {
	case levels != nil && *levels < 2:
		return errorf(InvalidJob, "solver.levels", "must be 2 or more: leave it out to have it chosen and checked")
	case p.Levels > p.MaxLevels:
		return errorf(TooLarge, "solver.levels", "%d is past the limit of %d levels: leave it out to have it chosen and checked", p.Levels, p.MaxLevels)
	case p.Backend != sim.Cumulant:
		return nil
	}
	for _, needsExact := range []struct {
		name  string
		asked bool
	}{
		{"loss", p.Model.Lossy()}, {"robust", t.job.Robust != Robust{}},
		{"search.refine", *t.job.Search.Refine}, {"report.wigner", *t.job.Report.Wigner},
	} {
		if needsExact.asked {
			return errorf(InvalidJob, "solver.backend", `"cumulant" cannot be combined with %s: use "exact", or leave %[1]s out`, needsExact.name)
		}
	}
	return nil
}

func (t *task) resolveSearch() error {
	s := &t.job.Search
	method := optimizer.Method(s.Method)
	t.settings = optimizer.Settings{Method: method, Seed: *s.Seed, Refine: *s.Refine, MaxMemory: int64(t.limits.Memory)}
	t.settings.Start, _ = sim.ParseBits(string(s.Bits))
	if s.Width != nil && *s.Width < 1 {
		return errorf(InvalidJob, "search.width", "must be 1 or more: it is the number of sequences kept, such as %d", defaultWidth)
	}
	if method == optimizer.PGA {
		t.settings.Width = fill(&s.Width, defaultWidth)
	} else if s.Width != nil {
		t.warn(`search.width has no effect on the method %q: only "pga" has a width`, method)
	}
	if s.TimeLimit != "" {
		var ok bool
		if t.settings.TimeLimit, ok = wallClock(string(s.TimeLimit)); !ok || t.settings.TimeLimit < time.Millisecond {
			return errorf(InvalidJob, "search.time_limit", `%s is not a wall-clock time of 1 ms or more: write 10 or "10 s", or leave it out`, s.TimeLimit)
		}
	}
	switch given := method == optimizer.Given; {
	case given && s.Bits == "":
		return errorf(InvalidJob, "search.bits", `is required by the method "given": write one bit for each step, as in "1110001"`)
	case s.Edges != nil && s.Bits == "":
		return errorf(InvalidJob, "search.edges", "needs search.bits, whose first bit says how the schedule starts: give both as the result has them")
	case s.Edges != nil && *s.Refine:
		return errorf(InvalidJob, "search.edges", "are played as they are, and search.refine would start again from the bits: set refine = false, or leave the edges out")
	case !given && s.Bits != "":
		return errorf(InvalidJob, "search.bits", `the method %q finds its own bits: set search.method = "given", or leave bits out`, method)
	case !given && method != optimizer.Auto && !*s.Refine && t.drifts():
		t.warn(`the method %q searches the nominal model and only reports the drift: use "auto" to optimise against it`, method)
	}
	return nil
}

func (t *task) resolveReport() error {
	r := &t.job.Report
	switch {
	case *r.Wigner && !*r.Plots:
		return errorf(InvalidJob, "report.wigner", "is a plot, and report.plots is false: switch plots on, or leave wigner out")
	case r.Jitter != "" && !*r.Sensitivity:
		return errorf(InvalidJob, "report.jitter", "is part of the sensitivity, which is switched off: set report.sensitivity = true, or leave jitter out")
	case *r.Sensitivity:
		r.Jitter = cmp.Or(r.Jitter, t.job.Time.Step)
	}
	t.jitter = t.span("report.jitter", r.Jitter, shortestDetail)
	return nil
}
