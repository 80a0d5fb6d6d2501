package job

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"github.com/casimir/casimir/daemon/job/internal/units"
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
	job      Job // resolving fills in its defaults
	limits   Limits
	problem  optimizer.Problem
	settings optimizer.Settings
	setup    sequencer.Setup
	jitter   float64
	warnings []string
}

func newTask(j Job, limits Limits) (*task, error) {
	t := &task{job: j, limits: limits}
	t.job.fillConstants()
	stages := []func() error{
		t.resolveModel, t.resolveLoss, t.resolveRobust, t.resolveSolver, t.resolveSearch,
		t.resolveDevice, t.resolveGrid, t.checkReach, t.resolveConstraints, t.resolveExport, t.checkLevels, t.resolveReport,
	}
	for _, resolve := range stages {
		// A stage's own error may be a mere consequence of a quantity that could not be read.
		if err := resolve(); t.err != nil || err != nil {
			return nil, coded(cmp.Or(t.err, err))
		}
	}
	t.doubtDevice()
	t.doubtBareTimes(j)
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
	t.doubtBare("model.atom", m.Atom, 5)
	t.doubtBare("model.coupling", m.Coupling, 1)
	return nil
}

// doubtBare warns of a large bare frequency beside a physical cavity: its unit may have been forgotten.
func (t *task) doubtBare(field string, text Quantity, usual float64) {
	if q := text.parsed(); t.cavity != 0 && q.Unit.Dimension == units.Bare && q.Value > usual {
		t.warn("%s = %s has no unit, so it means %[2]s times the cavity's frequency", field, text)
	}
}

// doubtBareTimes warns of a property of the hardware that has no unit where the total has one.
func (t *task) doubtBareTimes(asked Job) {
	if asked.Time.Total.parsed().Unit.Dimension == units.Bare {
		return
	}
	l, d := asked.Loss, asked.Device
	for _, key := range []struct {
		field string
		text  Quantity
	}{
		{"loss.cavity_t1", l.CavityT1}, {"loss.atom_t1", l.AtomT1}, {"loss.atom_t2", l.AtomT2},
		{"device.rise_time", d.RiseTime}, {"device.shortest_run", d.ShortestRun}, {"device.z_duration", d.ZDuration},
		{"device.coupler_delay", d.CouplerDelay}, {"device.z_delay", d.ZDelay},
	} {
		if q := key.text.parsed(); q.Unit.Dimension == units.Bare && q.Value != 0 {
			t.warn("%s has no unit, so %s is in 1/ω_c and means %s", key.field, key.text, t.write(q.Value, 3))
		}
	}
	if q := d.SampleRate.parsed(); q.Unit.Dimension == units.Bare && q.Value != 0 {
		t.warn("device.sample_rate has no unit, so %s is per 1/ω_c and means %s", d.SampleRate, t.writeRate(q.Value))
	}
}

func (t *task) resolveLoss() error {
	l := &t.job.Loss
	rateOf := func(field string, lifetime Quantity) float64 {
		if lifetime == "" {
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
	if dephasing := rateOf("loss.atom_t2", l.AtomT2) - loss.AtomDecay/2; l.AtomT2 != "" && math.Abs(dephasing) > 1e-12*loss.AtomDecay {
		loss.Dephasing = dephasing
	}
	t.problem.Model.Loss = loss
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
	if *r == (Robust{Goal: r.Goal}) {
		return errorf(InvalidJob, "robust.goal", "needs an error to be robust against: give robust.cavity, atom or coupling, as in 0.02")
	}
	r.Goal = cmp.Or(r.Goal, "mean")
	ensemble := []sim.Model{t.problem.Model}
	for i, key := range []*float64{r.Cavity, r.Atom, r.Coupling} {
		p, size := parameters[i], valueOr(key, 0)
		if size < 0 || size >= 1 {
			return errorf(InvalidJob, "robust."+p.key, `%g is not a relative error from 0 to below 1: for 2 %% write 0.02 or "2 %%"`, size)
		}
		if size > 0 {
			for _, member := range ensemble {
				ensemble = append(ensemble, p.off(member, -size), p.off(member, size))
			}
		}
	}
	t.problem.Ensemble, t.problem.Worst = ensemble, r.Goal == "worst"
	return nil
}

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
		{"loss", t.job.Loss != Loss{}}, {"robust", p.Ensemble != nil},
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
	case !given && s.Bits != "":
		return errorf(InvalidJob, "search.bits", `the method %q finds its own bits: set search.method = "given", or leave bits out`, method)
	case !given && method != optimizer.Auto && !*s.Refine && len(t.problem.Ensemble) > 1:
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
