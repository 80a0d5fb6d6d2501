package job

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
)

type referenceRow struct {
	Name           string
	Job            Job
	Bits           Bits
	Photons, Value float64
	Leakage        float64
	AtomExcitation float64 `json:"atom_excitation"`
	Tolerance      float64 `json:"rel_tolerance"`
	AtLeast        float64 `json:"at_least"`
}

func referenceRows(t testing.TB, path string) []referenceRow {
	var file struct{ Rows []referenceRow }
	if err := json.Unmarshal([]byte(readText(t, path)), &file); err != nil || len(file.Rows) == 0 {
		t.Fatal(path, err)
	}
	for i := range file.Rows {
		file.Rows[i].Job.Report.Plots = new(false)
	}
	return file.Rows
}

func TestTheRealDevicesReferenceValues(t *testing.T) {
	for _, row := range referenceRows(t, "testdata/real-device.json") {
		t.Run(row.Name, func(t *testing.T) {
			t.Parallel()
			out := mustRun(t, asJSON(t, row.Job))
			r := out.Result
			saved(t, out)
			if row.AtLeast > 0 {
				if r.Photons < row.AtLeast*(1-1e-6) {
					t.Errorf("the search gives %v, under %v", r.Photons, row.AtLeast)
				}
				return
			}
			wantNear(t, "photons", r.Photons, row.Photons, row.Tolerance)
			wantNear(t, "atom_excitation", r.AtomExcitation, row.AtomExcitation, row.Tolerance)
			wantNear(t, "leakage", r.Leakage, row.Leakage, row.Tolerance)
			wantNear(t, "the trajectory's end", r.Trajectory.Photons[len(r.Trajectory.Photons)-1], r.Photons, 1e-12)
			wantNear(t, "the budget's end", r.Budget[len(r.Budget)-1].Value, r.Photons, 1e-12)
			if leaks := strings.Contains(asJSON(t, r.Warnings), "the qubit leaks"); leaks != (row.Leakage > 0.01) {
				t.Errorf("a leakage of %v has the warnings %q", row.Leakage, r.Warnings)
			}
		})
	}
}

const (
	squareBits = "search.bits = '111110000011111000001111100000111110000011111000'\n"
	clockedJob = "model.cavity = '25 MHz'\ntime.total = '96 ns'\nreport.plots = false\ndevice.sample_rate = '1 GS/s'\n"
	coupled    = "model.coupling = '2.5 MHz'\n"
	// g is 10 MHz × (level − 0.05), which cubics through its points follow exactly.
	straightCurve = "device.coupler_curve = { level = [-0.15, 0.1, 0.35, 0.55], coupling = ['-2 MHz', '0.5 MHz', '3 MHz', '5 MHz'] }\n"
	oneTerm       = "device.settling = [{ amplitude = -0.15, time = '11 ns' }]\n"
	rise          = "device.rise_time = '3 ns'\n"
)

func TestACurveGivesTheLevelOrTheCoupling(t *testing.T) {
	plain := mustRun(t, clockedJob+squareBits+rise+coupled).Result.Photons
	for _, keys := range []string{coupled, "device.on_level = 0.3\n", coupled + "device.on_level = 0.3\n"} {
		r := mustRun(t, clockedJob+squareBits+rise+straightCurve+keys).Result
		wantNear(t, "photons", r.Photons, plain, 1e-9)
		if j := r.Job; *j.Device.OnLevel != 0.3 || *j.Device.OffLevel != 0.05 || j.Model.Coupling != "2.5 MHz" {
			t.Errorf("%s is filled in as %s", keys, asJSON(t, j))
		}
		if again := mustRun(t, asJSON(t, r.Job)).Result; again.Photons != r.Photons {
			t.Errorf("its own job gives %v, not %v", again.Photons, r.Photons)
		}
	}
	for curve, want := range map[string][2]float64{
		"level = [-0.4, 0, 0.4], coupling = ['-5 MHz', '0 MHz', '5 MHz']":                       {0.2, 0},   // g before −g
		"level = [0, 0.2, 0.4], coupling = ['0 MHz', '-2.5 MHz', '-5 MHz']":                     {0.2, 0},   // only −g
		"level = [0, 0.2, 0.4], coupling = ['5 MHz', '2.5 MHz', '0.1 MHz']":                     {0.2, 0.4}, // no zero
		"level = [-0.9, -0.6, 0.1, 0.3], coupling = ['2.5 MHz', '1 MHz', '0.1 MHz', '2.5 MHz']": {0.3, 0.1}, // the smaller swing
	} {
		d := mustPlan(t, clockedJob+coupled+"device.coupler_curve = {"+curve+"}").Job().Device
		if got := [2]float64{*d.OnLevel, *d.OffLevel}; got != want {
			t.Errorf("%s: on and off are %v, not %v", curve, got, want)
		}
	}
}

func TestRefusalsOfTheRealDevice(t *testing.T) {
	const overshoot = "device.settling = [{ amplitude = 0.5, time = '11 ns' }]\n"
	for _, c := range []struct{ keys, field, words string }{
		{straightCurve, "model.coupling", "on_level may take its place"},
		{straightCurve + coupled + "device.on_level = 0.4", "model.coupling", "has 3.5 MHz at on_level 0.4"},
		{straightCurve + "model.coupling = '6 MHz'", "model.coupling", "the closest is 5 MHz, at the level 0.55"},
		{straightCurve + "device.on_level = 0.6", "device.on_level", "covers -0.15 to 0.55"},
		{straightCurve + coupled + "device.off_level = -0.2", "device.off_level", "outside"},
		{straightCurve + "device.on_level = 0.05", "device.on_level", "equals off_level"},
		{straightCurve + coupled + "device.atom_shift = '1 MHz'", "device.atom_shift", "take its place"},
		{straightCurve + overshoot + "device.on_level = 0.45", "device.coupler_curve", "can go from -0.15 to 0.65"},
		{straightCurve + overshoot + squareBits + "device.on_level = 0.45", "device.coupler_curve", "extend the table"},
		{straightCurve + coupled + "model.protocol = 'sigmaz'\ndevice.z_gate = 'phase'", "device.coupler_curve", "from -0.2 to 0.3"},
		{coupled + "device.settling = [{ amplitude = 0.1 }]", "device.settling.0.time", "is required"},
		{coupled + "device.z_settling = [{ amplitude = 0.1, time = '1 ns' }, { amplitude = 0.1, time = '-1 ns' }]", "device.z_settling.1.time", "negative"},
		{coupled + "device.settling = [" + strings.Repeat("{ amplitude = 0.01, time = '1 ns' },", 8) + "]", "device.settling", "at most 7"},
		{coupled + "model.anharmonicity = '0 MHz'", "model.anharmonicity", "leave the key out"},
		{coupled + "solver.qubit_levels = 3", "solver.qubit_levels", "needs model.anharmonicity"},
		{coupled + "model.anharmonicity = '-200 MHz'\nsolver.qubit_levels = 2", "solver.qubit_levels", "3 to 24"},
		{coupled + "model.start = 'thermal'", "model.start", "needs loss.thermal_photons"},
		{coupled + "time.readout_delay = '-1 ns'", "time.readout_delay", "negative"},
		{coupled + oneTerm + "solver.backend = 'cumulant'", "solver.backend", "settling"},
		{coupled + "model.anharmonicity = '-200 MHz'\nsolver.backend = 'cumulant'", "solver.backend", "anharmonicity"},
		{coupled + "model.start = 'thermal'\nloss.thermal_photons = 0.1\nsolver.backend = 'cumulant'", "solver.backend", "model.start"},
		{coupled + oneTerm + "[sweep]\n'device.settling.1.time' = ['1 ns']", "sweep.device.settling.1.time", "counted from 0"},
		{coupled + "[sweep]\n'device.settling' = [[]]", "sweep.device.settling", "cannot be swept"},
		{coupled + "device.on_level = '0.35 V'", "device.full_scale", "0.35 V"},
		{coupled + "device.on_level = '3 V'\ndevice.full_scale = '2.5 V'", "device.on_level", "beyond"},
		{coupled + "device.full_scale = '2.5 ns'", "device.full_scale", "not a voltage"},
	} {
		_, err := planned(clockedJob + c.keys)
		wantError(t, err, InvalidJob, c.field, c.words)
	}
	_, err := planned(clockedJob + coupled + "time.readout_delay = '1000 s'")
	wantError(t, err, TooLarge, "time.readout_delay", "too long")
	_, err = mustPlan(t, clockedJob+coupled+squareBits+"model.anharmonicity = '-20 MHz'\nsolver.qubit_levels = 3").Run(t.Context(), Options{})
	wantError(t, err, NotConverged, "solver.qubit_levels", "qubit levels")
}

// With the coupling off, a photon's decay is all that happens while the readout waits.
func TestTheReadoutDelayWithoutADevice(t *testing.T) {
	const lossy = paperJob + "loss.cavity_t1 = 20\ntime.step = 0.5\n"
	r := mustRun(t, lossy+"time.readout_delay = 3").Result
	atTotal := mustRun(t, lossy+"search.bits = '"+r.Bits+"'").Result
	wantNear(t, "photons", r.Photons, atTotal.Photons*math.Exp(-3.0/20), 1e-6)
	wantNear(t, "always on", *r.Baselines.AlwaysOn, *atTotal.Baselines.AlwaysOn*math.Exp(-3.0/20), 1e-6)
	wantNear(t, "its peak", *r.Baselines.AlwaysOnPeak, *atTotal.Baselines.AlwaysOnPeak, 1e-6)
	if times := r.Trajectory.Time; len(times) != 37 || times[30] != 15 || times[36] != 18 {
		t.Errorf("the trajectory's times are %v", times)
	}
	wantNear(t, "the trajectory at the total", r.Trajectory.Photons[30], atTotal.Photons, 1e-6)
}

// Each item is the photons of a job that has only the causes so far.
func TestTheBudget(t *testing.T) {
	text, want := "model.cavity = '25 MHz'\ntime.total = '96 ns'\nreport.plots = false\n"+coupled+squareBits, []BudgetItem{}
	for _, stage := range [][2]string{
		{"ideal", ""}, {"instrument", "device.sample_rate = '1 GS/s'\ndevice.dac_bits = 6\ndevice.on_level = 0.4\n"}, {"rise", rise}, {"settling", oneTerm},
		{"curve", "device.atom_shift = '-2 MHz'\n"}, {"leakage", "model.anharmonicity = '-200 MHz'\n"}, {"loss", "loss.atom_t1 = '1 us'\n"},
	} {
		text += stage[1]
		want = append(want, BudgetItem{Cause: stage[0], Value: mustRun(t, text).Result.Photons})
	}
	sum, budget := 0.0, mustRun(t, text).Result.Budget
	if !slices.EqualFunc(budget, want, func(a, b BudgetItem) bool {
		sum += a.Change
		return a.Cause == b.Cause && math.Abs(a.Value-b.Value) < 1e-9
	}) {
		t.Errorf("the budget is %v, not %v", budget, want)
	}
	wantNear(t, "the sum of the changes", sum, want[6].Value-want[0].Value, 1e-6)
}

func TestASweepOfATermOrOfALevelOnACurve(t *testing.T) {
	const job = clockedJob + squareBits + straightCurve
	for _, key := range []string{"'device.settling.0.amplitude'", "'device.settling[0].amplitude'", "device.settling.0.amplitude"} {
		r := mustRun(t, job+oneTerm+fmt.Sprintf("[sweep]\n%s = [-0.15, 0]\n'device.on_level' = [0.2, 0.3]", key)).Result
		wantNear(t, "with the term", r.Points[1].Photons, mustRun(t, job+oneTerm+coupled).Result.Photons, 1e-12)
		wantNear(t, "without it", r.Points[3].Photons, mustRun(t, job+coupled).Result.Photons, 1e-9)
		if *r.BestPoint != 3 || (*r.Job.Device.Settling)[0].Amplitude != -0.15 || strings.Contains(asJSON(t, r.Warnings), "rounding alone") {
			t.Errorf("best point %d of %s: %q", *r.BestPoint, asJSON(t, r.Job), r.Warnings)
		}
	}
	a, b := mustPlan(t, job+coupled+oneTerm).Job(), mustPlan(t, job+coupled+strings.Replace(oneTerm, "11 ns", "0.011 us", 1)).Job()
	if c := mustPlan(t, job+coupled+strings.Replace(oneTerm, "11", "12", 1)).Job(); a.Differs(b) != "" || a.Differs(c) != "device.settling" {
		t.Errorf("they differ at %q and %q", a.Differs(b), a.Differs(c))
	}
}

func TestASweptProfilesStepResponseIsNotIgnored(t *testing.T) {
	measured, err := ParseDevice([]byte("sample_rate = '1 GS/s'\nstep_response = { time_ns = [0, 1, 2, 3, 4, 5, 6, 7], response = [0.9, 0.95, 0.98, 0.99, 1, 1, 1, 1] }"))
	j, jobErr := Parse([]byte(physicalJob + "[sweep]\n'device.profile' = ['measured']"))
	if err != nil || jobErr != nil {
		t.Fatal(err, jobErr)
	}
	_, err = Site{Profiles: map[string]Device{"measured": measured}}.Plan(j)
	wantError(t, err, InvalidJob, "device.step_response", "a profile that is swept")
}

func TestLevelsInVolts(t *testing.T) {
	site := Site{Profiles: map[string]Device{"rack": {SampleRate: "1 GS/s", FullScale: "2.5 V", OnLevel: new(0.9), Volts: Volts{OffLevel: "-250 mV"}}}}
	plan := func(keys string) *Plan {
		j, err := Parse([]byte(physicalJob + squareBits + "device.profile = 'rack'\n" + keys))
		if err == nil {
			j, err = Parse([]byte(asJSON(t, j))) // as it travels to a daemon, which alone knows the profile
		}
		p, planErr := site.Plan(j)
		if err != nil || planErr != nil {
			t.Fatal(err, planErr)
		}
		return p
	}
	for keys, want := range map[string][2]float64{
		"device.on_level = '0.35 V'":                          {0.14, -0.1},
		"device.on_level = '350mV'\ndevice.off_level = 0":     {0.14, 0},
		"device.off_level = '0 V'\ndevice.full_scale = '5 V'": {0.9, 0},
	} {
		if d := plan(keys).Job().Device; [2]float64{*d.OnLevel, *d.OffLevel} != want || d.Volts != (Volts{}) {
			t.Errorf("%s gives %s", keys, asJSON(t, d))
		}
	}
	out, err := plan(straightCurve+"export.formats = 'csv'\n[sweep]\n'device.on_level' = { from = '0.5 V', to = '0.75 V', points = 2 }").Run(t.Context(), Options{})
	if err != nil {
		t.Fatal(err)
	}
	saved(t, out)
	want := mustRun(t, clockedJob+squareBits+straightCurve+"device.on_level = 0.3\ndevice.off_level = -0.1").Result.Photons
	wantError(t, out.Result.Points[0].Error, InvalidJob, "model.coupling", "at on_level 0.2")
	wantNear(t, "photons at 0.75 V", out.Result.Points[1].Photons, want, 1e-9)
}

func TestTheQuickstartIsQuietAndShowsItsLines(t *testing.T) {
	out := mustRun(t, readText(t, repository+"/configs/jobs/quickstart.toml"))
	if len(out.Result.Warnings) > 0 || !strings.Contains(readText(t, repository+"/docs/command.md"), fmt.Sprintf("photons  %.6g,", out.Result.Photons)) {
		t.Errorf("the manual does not show %v photons, or there are warnings: %q", out.Result.Photons, out.Result.Warnings)
	}
	for name, words := range map[string]string{"lines": "at the qubit", "photons": "readout delay"} {
		if !strings.Contains(string(fileOf(t, out, "plots/"+name+".svg")), words) {
			t.Errorf("the plot %s lacks %q", name, words)
		}
	}
}

func TestWarningsOfTheRealDevice(t *testing.T) {
	for keys, words := range map[string]string{
		rise + greedy: "searches for two levels on perfect lines",
		"model.anharmonicity = '-200 MHz'\nsearch.width = 4":      `the method "pga"`,
		"device.settling = [{ amplitude = -9.7, time = '6 ns' }]": "an amplitude is a fraction",
	} {
		wantWarning(t, mustPlan(t, clockedJob+coupled+keys).Warnings(), words)
	}
	const slow = clockedJob + coupled + squareBits + "device.rise_time = '20 ns'\n"
	settled := mustRun(t, slow+"time.readout_delay = '80 ns'").Result
	if len(settled.Warnings) > 0 {
		t.Error(settled.Warnings)
	}
	wantWarning(t, mustRun(t, slow+"time.readout_delay = '4 ns'").Result.Warnings, "once it has there are 0.03379")
	wantNear(t, "photons", settled.Photons, 0.03379, 3e-4)
}
