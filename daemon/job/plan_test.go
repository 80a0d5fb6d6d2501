package job

import (
	"math"
	"strings"
	"testing"
)

func TestRefusals(t *testing.T) {
	const bare, clock = "model.coupling = 0.1\n", physicalJob + "device.sample_rate = '1 GS/s'\n"
	overflowing := "model = {cavity = '25 MHz', coupling = 0.1}\ntime.total = '20 us'\ndevice.profile = 'qblox-qcm'\nsearch.bits = '" + strings.Repeat("10", 10000) + "'\n"
	for _, c := range []struct {
		text         string
		code         Code
		field, words string
	}{
		{"time.total = 15", InvalidJob, "model.coupling", "required"},
		{bare, InvalidJob, "time.total", "required"},
		{paperJob + "id = 'a.b'", InvalidJob, "id", "letters, digits"},
		{"time.total = 15\nmodel.coupling = 2.5e6", InvalidJob, "model.coupling", `"2.5 MHz"`},
		{"time.total = 15\nmodel.coupling = -0.1", InvalidJob, "model.coupling", "negative"},
		{bare + "time.total = 1e-6", InvalidJob, "time.total", `"1 us"`},
		{bare + "time.total = -1", InvalidJob, "time.total", "negative"},
		{bare + "time.total = 0", InvalidJob, "time.total", "above 0"},
		{bare + "time.total = '96 ns'", InvalidJob, "time.total", "set model.cavity"},
		{paperJob + "model.cavity = 5e9", InvalidJob, "model.cavity", `"5 GHz"`},
		{paperJob + "model.cavity = 25", InvalidJob, "model.cavity", `"25 MHz"`},
		{paperJob + "model.cavity = '25 ns'", InvalidJob, "model.cavity", "not a frequency"},
		{physicalJob + "time.step = '2 MHz'", InvalidJob, "time.step", "not a time"},
		{physicalJob + "time.step = 2e-9", InvalidJob, "time.step", `"2 ns"`},
		{physicalJob + "model.atom = '25 Hz'\nloss.cavity_t1 = 1e-5", InvalidJob, "loss.cavity_t1", `"10 us"`},
		{physicalJob + "model.atom = '50 GHz'", InvalidJob, "model.atom", "check the unit"},
		{paperJob + "time.step = 0.7", InvalidJob, "time.step", "14.7 or 15.4"},
		{paperJob + "time.step = 16", InvalidJob, "time.step", "longer than"},
		{paperJob + "time.step = 0.2\nsearch.bits = '101'", InvalidJob, "search.bits", "3 bits for 75 steps"},
		{paperJob + greedy + "search.bits = '1'", InvalidJob, "search.bits", "finds its own"},
		{paperJob + "search.method = 'given'", InvalidJob, "search.bits", "required"},
		{paperJob + "search.width = 0", InvalidJob, "search.width", "1 or more"},
		{paperJob + "search.time_limit = 0", InvalidJob, "search.time_limit", "wall-clock"},
		{paperJob + "search.time_limit = '3 MHz'", InvalidJob, "search.time_limit", "wall-clock"},
		{paperJob + "loss = {atom_t1 = 10, atom_t2 = 21}", InvalidJob, "loss.atom_t2", "twice atom_t1"},
		{paperJob + "loss.thermal_photons = 0.1", InvalidJob, "loss.thermal_photons", "cavity_t1"},
		{physicalJob + "loss.cavity_t1 = '1 MHz'", InvalidJob, "loss.cavity_t1", `"159.2 ns"`},
		{paperJob + "loss.cavity_t1 = 0", InvalidJob, "loss.cavity_t1", "above 0"},
		{paperJob + "loss.cavity_t1 = 9\nsolver.backend = 'cumulant'", InvalidJob, "solver.backend", "loss"},
		{paperJob + "robust.atom = 5", InvalidJob, "robust.atom", "0.02"},
		{paperJob + "robust.goal = 'worst'", InvalidJob, "robust.goal", "needs an error"},
		{paperJob + "export.formats = ['qblx']", InvalidJob, "export.formats", "did you mean qblox"},
		{paperJob + "export.tolerance = 0", InvalidJob, "export.tolerance", "above 0"},
		{paperJob + "report.wigner = true", InvalidJob, "report.wigner", "plots"},
		{paperJob + "device.profile = 'qblox-qcm'", InvalidJob, "model.cavity", "runs in seconds"},
		{physicalJob + "device.profile = 'qblox'", InvalidJob, "device.profile", "did you mean qblox-qcm"},
		{physicalJob + "device.profile = '../mine.toml'", InvalidJob, "device.profile", "never names a file"},
		{physicalJob + "device.rise_time = '4 ns'", InvalidJob, "device.sample_rate", "needs its clock"},
		{physicalJob + "device.sample_rate = 1e9", InvalidJob, "device.sample_rate", `"1 GS/s"`},
		{clock + "device.rise_time = 4e-9", InvalidJob, "device.rise_time", `"4 ns"`},
		{clock + "device.instrument = 'AFG3000'", InvalidJob, "device.instrument", "QCM"},

		{bare + "time.total = 1e6", TooLarge, "time.total", "past the limit of 100000"},
		{bare + "time.total = 1e300", TooLarge, "time.total", "past the limit"},
		{paperJob + "solver.levels = 2049", TooLarge, "solver.levels", "2048"},
		{paperJob + "search.width = 1e12", TooLarge, "search.width", "memory"},
		{paperJob + "search.method = 'exhaustive'", TooLarge, "search.method", "time_limit"},
		{paperJob + "sweep.'model.atom' = {from = 0, to = 1, points = 1e15}", TooLarge, "sweep", "10000"},
		{paperJob + "name = '" + strings.Repeat("x", 5000) + "'", TooLarge, "name", "4096"},
		{"time.total = 15\nmodel.coupling = 20", TooLarge, "model.coupling", "2048 levels"},
		{bare + "time.total = 20000", TooLarge, "time.total", "2048 levels"},
		{bare + "time = {total = 1e15, step = 1e14}", TooLarge, "time.total", "check the units"},
		{bare + "time = {total = 1e300, step = 1e299}", TooLarge, "time.total", "check the units"},
		{paperJob + "loss = {cavity_t1 = 10, thermal_photons = 200}", TooLarge, "loss.thermal_photons", "2048 levels"},
		{paperJob + "loss = {cavity_t1 = 10, thermal_photons = 1e300}", TooLarge, "loss.thermal_photons", "2048 levels"},
		{bare + "time.total = 2000\nloss.cavity_t1 = 0.01\ndevice = {sample_rate = 5, rise_time = 1}", TooLarge, "loss", "lifetime"},
		{paperJob + "solver.levels = 2048\nloss.cavity_t1 = 10\nmodel.anharmonicity = -4", TooLarge, "solver.levels", "leave the levels out"},

		{paperJob + "constraints.on_steps = 76", Infeasible, "constraints.on_steps", "76"},
		{paperJob + "constraints = {on_steps = 5, min_run = 16}", Infeasible, "constraints.min_run", "longer"},
		{paperJob + "constraints = {on_steps = 5, max_switches = 0}", Infeasible, "constraints", "on_steps"},
		{paperJob + "search.bits = '101'\nconstraints.max_switches = 1", Infeasible, "constraints.max_switches", "switches"},

		{clock + "time.step = '0.4 ns'", Unplayable, "time.step", "2.5 GS/s"},
		{"model = {cavity = '6.5 GHz', coupling = 0.1}\ntime.total = 15\ndevice.profile = 'qblox-qcm'", Unplayable, "time.total", "less than one sample"},
		{clock + "device.shortest_run = '10 ns'\nconstraints.on_steps = 3", Unplayable, "constraints", "shortest run"},
		{overflowing, Unplayable, "search.bits", "always fit"},
		{overflowing + "export.formats = ['csv']", Unplayable, "search.bits", "always fit"},
	} {
		_, err := planned(c.text)
		wantError(t, err, c.code, c.field, c.words)
	}
}

func TestAJobBuiltInGoMeetsTheSameRules(t *testing.T) {
	j := Job{Model: Model{Coupling: "0.1", Protocol: "flip"}, Time: Time{Total: "15"}}
	_, err := Site{}.Plan(j)
	wantError(t, err, InvalidJob, "model.protocol", "switch, sigmaz")
	j.Model.Protocol, j.Export.Tolerance = "", new(math.NaN())
	_, err = Site{}.Plan(j)
	wantError(t, err, InvalidJob, "", "finite")
}

func TestUnitsMeanWhatTheySay(t *testing.T) {
	const omega = 2 * math.Pi * 25e6
	x := mustPlan(t, `model = {cavity = "0.025 GHz", atom = "100 Mrad/s", coupling = 0.1}
		time = {total = "96 ns", step = "2000 ps"}
		loss = {cavity_t1 = "1 us", atom_t1 = 50, atom_t2 = "200 ns"}
		device = {sample_rate = "1 GHz", atom_shift = "-5 MHz", rise_time = "4 ns"}`).experiment()
	m := x.Problem.Model
	wantNear(t, "atom", m.Atom, 1e8/omega, 1e-15)
	wantNear(t, "coupling", m.Coupling, 0.1, 0)
	wantNear(t, "step", x.Problem.Step, 2e-9*omega, 1e-15)
	wantNear(t, "κ", m.Loss.CavityDecay, 1e6/omega, 1e-15)
	wantNear(t, "γ_φ", m.Loss.Dephasing, 5e6/omega-0.01, 1e-14)
	wantNear(t, "sample", x.Sample(), 1e-9*omega, 1e-15)
	wantNear(t, "atom shift", x.Problem.Device.Control.Line.AtomShift, -0.2, 1e-14)
	wantNear(t, "τ", x.Problem.Device.Control.Line.Tau, 4e-9*omega/math.Log(9), 1e-14)
}

func TestGrid(t *testing.T) {
	const bare, clock = "model.coupling = 0.1\n", physicalJob + "device.sample_rate = '1 GS/s'\n"
	for _, c := range []struct {
		text        string
		steps       int
		total, step Quantity
		warning     string
	}{
		{bare + "time = {total = 0.3, step = 0.1}", 3, "0.3", "0.1", ""},
		{bare + "time = {total = 1.4000000953674316, step = 0.2}", 7, "1.4000000953674316", "0.2", ""},
		{bare + "time.total = 1.4000000953674316", 7, "1.4000000953674316", "0.200000013623919", ""},
		{paperJob, 75, "15", "0.2", ""},
		{bare + "time.total = 1.1", 6, "1.1", "0.183333333333333", ""},
		{paperJob + "model.atom = 3", 150, "15", "0.1", ""},
		{paperJob + "search.bits = '101'", 3, "15", "5", ""},
		{paperJob + "model.atom = 30\ntime.step = 0.2", 75, "15", "0.2", "the step is coarse"},
		{clock, 96, "96 ns", "1 ns", ""},
		{physicalJob + "device.sample_rate = '5.5 GS/s'", 88, "96 ns", "1.09090909090909 ns", ""},
		{clock + "time.step = '2.2 ns'", 48, "96 ns", "2 ns", "time.step moved from 2.2 ns to 2 ns"},
		{clock + "time.step = '0.5 ns'", 96, "96 ns", "1 ns", "time.step moved"},
		{clock + "time.step = '2.6 ns'\nmodel.atom = 0", 32, "96 ns", "3 ns", "time.step moved"},
		{clock + "time.step = '5 ns'\nmodel.atom = 0", 19, "95 ns", "5 ns", "time.total moved down from 96 ns to 95 ns"},
		{clock + "time.step = '19.2 ns'\nsearch.bits = '10101'", 5, "96 ns", "19.2 ns", ""},
	} {
		p := mustPlan(t, c.text)
		if got := p.Job().Time; got != (Time{Total: c.total, Step: c.step}) || p.Cost().Steps != c.steps {
			t.Errorf("%s\ngives %v in %d steps", c.text, got, p.Cost().Steps)
		}
		if wantWarning(t, p.Warnings(), c.warning); c.warning == "" && len(p.Warnings()) > 0 {
			t.Errorf("%s\nwarns %q", c.text, p.Warnings())
		}
		if again := mustPlan(t, asJSON(t, p.Job())).experiment().Problem; again.Step != p.experiment().Problem.Step || again.Steps != c.steps {
			t.Errorf("%s\nplanned again has %d steps of %v, not of %v", c.text, again.Steps, again.Step, p.experiment().Problem.Step)
		}
	}
}

func TestDoubtsAreWarnings(t *testing.T) {
	wantWarning(t, mustPlan(t, physicalJob+"model.atom = 25").Warnings(), "25 times the cavity's")
	wantWarning(t, mustPlan(t, paperJob+greedy+"search.width = 8").Warnings(), "search.width has no effect")
	wantWarning(t, mustPlan(t, paperJob+greedy+"robust.atom = 0.1").Warnings(), "nominal model")
	pulse := "model.protocol = 'sigmaz'\ndevice = {sample_rate = '1 GS/s', z_duration = '2.6 ns'}"
	wantWarning(t, mustPlan(t, physicalJob+pulse).Warnings(), "z_duration moved from 2.6 ns to 3 ns")
}

func TestATimeLimitAdmitsAnEndlessSearch(t *testing.T) {
	cost := mustPlan(t, paperJob+"search = {method = 'exhaustive', time_limit = '2 min'}").Cost()
	wantNear(t, "seconds", cost.Seconds, 120, 0.01)
}

func TestASitesProfileTravelsWithTheJob(t *testing.T) {
	site := Site{Profiles: map[string]Device{"Fridge-2": {Profile: "qblox-qcm", RiseTime: "4 ns", OnLevel: new(0.5)}}}
	j, _ := Parse([]byte(physicalJob + "device = {profile = 'fridge-2', on_level = 0.25}"))
	p, err := site.Plan(j)
	if err != nil {
		t.Fatal(err)
	}
	d := mustPlan(t, asJSON(t, p.Job())).Job().Device
	if d.RiseTime != "4 ns" || *d.OnLevel != 0.25 || d.Format != "qblox" || d.Description != "Fridge-2" {
		t.Errorf("got %s", asJSON(t, d))
	}
}

func TestASiteSetsItsLimits(t *testing.T) {
	j, _ := Parse([]byte(paperJob))
	_, err := Site{Limits: Limits{Steps: 74}}.Plan(j)
	wantError(t, err, TooLarge, "time.total", "limit of 74")
}

func TestAFloat32MinRunKeepsItsSteps(t *testing.T) {
	r := mustRun(t, paperJob+"search.bits = '"+strings.Repeat("1100", 18)+"111'\nconstraints.min_run = 0.4000000059604645").Result
	wantNear(t, "photons", r.Photons, mustRun(t, paperJob+"search.bits = '"+r.Bits+"'").Result.Photons, 0)
}
