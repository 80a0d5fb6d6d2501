package job

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/casimir/casimir/daemon/job/internal/warning"
)

const (
	squareWave = "search.bits = '1010101'\n"
	shortJob   = "model = {cavity = '25 MHz', coupling = '2.5 MHz'}\ntime.total = '70 ns'\nreport.plots = false\n"
	sigmaZJob  = "model = {cavity = '25 MHz', coupling = '2.5 MHz', protocol = 'sigmaz'}\ntime.total = '70 ns'\nreport.plots = false\n"
)

// otherPhotons is the number that a warning with these words sets against the promised one.
func otherPhotons(t *testing.T, warnings []string, words string) float64 {
	t.Helper()
	for _, warning := range warnings {
		if match := regexp.MustCompile(`photons is .* ([\d.e-]+) \(.*\); .`).FindStringSubmatch(warning); match != nil && strings.Contains(warning, words) {
			photons, _ := strconv.ParseFloat(match[1], 64)
			return photons
		}
	}
	t.Errorf("no warning with %q and photons among %q", words, warnings)
	return math.NaN()
}

// Each warning's number must be that of another job, which has no such effect.
func TestWarningsSayByHowMuch(t *testing.T) {
	const clock = "device.sample_rate = '1 GS/s'\n"
	const longer = "model = {cavity = '25 MHz', coupling = '2.5 MHz'}\ntime.total = '270 ns'\nreport.plots = false\nsearch.bits = '101010100000000000000000000'\n"
	for _, c := range []struct{ words, job, without string }{
		{"on_level 0.02 as 0.023622", shortJob + squareWave + "device = {profile = 'keysight-m8195a', on_level = 0.02}", shortJob + squareWave},
		{"z_level 0.02 as 0.023622", sigmaZJob + squareWave + clock + "device.z_level = 0.02\ndevice.dac_bits = 8", sigmaZJob + squareWave + clock},
		{"a skew of 400 ps", sigmaZJob + "search.bits = '1101101'\n" + clock + "device.z_delay = '2.4 ns'", sigmaZJob + "search.bits = '1101101'\n" + clock},
		{"by 3 ns at most", shortJob + squareWave + "device.sample_rate = '142.857142857143 MS/s'", shortJob + squareWave},
		{"has not died away", shortJob + squareWave + clock + "device.rise_time = '20 ns'", longer + clock + "device.rise_time = '20 ns'"},
	} {
		r := mustRun(t, c.job).Result
		wantNear(t, c.words, otherPhotons(t, r.Warnings, c.words), mustRun(t, c.without).Result.Photons, 1e-3)
		if kinds := len(slices.CompactFunc(slices.Sorted(slices.Values(r.Warnings)), func(a, b string) bool { return warning.Kind(a) == warning.Kind(b) })); kinds != len(r.Warnings) {
			t.Errorf("one kind twice: %q", r.Warnings)
		}
	}
}

func TestTheTailOfASlowLine(t *testing.T) {
	const slow = physicalJob + "time.step = '1 ns'\ndevice = {sample_rate = '1 GS/s', rise_time = '20 ns'}\n"
	r := mustRun(t, slow).Result
	wantNear(t, "photons", r.Photons, 0.0400, 3e-3)
	wantNear(t, "once the line is idle", otherPhotons(t, r.Warnings, "died away"), 0.0331, 3e-3)

	// The cavity's own decay is not the line's doing.
	quick := mustRun(t, shortJob+"search.bits = '1010100'\ndevice = {sample_rate = '1 GS/s', rise_time = '3 ns'}\nloss.cavity_t1 = '100 ns'").Result
	if len(quick.Warnings) > 0 {
		t.Errorf("a line that is long idle warns %q", quick.Warnings)
	}
}

func TestAWarmCavity(t *testing.T) {
	r := mustRun(t, paperJob+paperBits+"loss = {cavity_t1 = 1e5, thermal_photons = 0.5}").Result
	wantNear(t, "photons", r.Photons, 0.2767, 1e-3)
	wantNear(t, "from a warm start", otherPhotons(t, r.Warnings, "start empty"), 0.66432, 1e-3) // NumPy, without the loss
}

func TestACouplingLeftOn(t *testing.T) {
	const device = "device = {sample_rate = '1 GS/s', residual_coupling = '300 kHz'}\n"
	r := mustRun(t, shortJob+squareWave+device).Result
	idle := mustRun(t, strings.Replace(shortJob, "70", "140", 1)+device+"search.bits = '"+strings.Repeat("11111111110000000000", 4)+strings.Repeat("0", 60)+"'").Result
	furthest := slices.MaxFunc(idle.Trajectory.Photons[70:], func(a, b float64) int { return int(1e9 * (math.Abs(a-r.Photons) - math.Abs(b-r.Photons))) })
	wantNear(t, "the change", otherPhotons(t, r.Warnings, "stays on")-r.Photons, furthest-r.Photons, 0.03)
}

func TestOrdinaryJobsAreQuiet(t *testing.T) {
	for _, text := range []string{
		paperJob, physicalJob + greedy + "loss = {cavity_t1 = '10 us', thermal_photons = 0.001}",
		physicalJob + "device = {profile = 'qblox-qcm', on_level = 0.4, rise_time = '1 ns', residual_coupling = '5 kHz'}",
		sigmaZJob + "device = {profile = 'zurich-hdawg', on_level = 0.4, z_level = 0.3}",
		physicalJob + greedy + "search.time_limit = 10\ndevice = {sample_rate = '1 GS/s', z_delay = 0}",
	} {
		if r := mustRun(t, text).Result; len(r.Warnings) > 0 {
			t.Errorf("%s\nwarns %q", text, r.Warnings)
		}
	}
}

func TestEveryBareValueBesideUnitsWarns(t *testing.T) {
	for key, field := range jobKeys() {
		if bare := field.Tag.Get("bare"); !strings.Contains(bare, "ω_c") || key == "search.edges" {
			continue
		}
		values := map[string]string{"model.coupling": "'2.5 MHz'", "time.total": "'96 ns'", "device.sample_rate": "'1 GS/s'"}
		if values[key] = "0.5"; key == "device.sample_rate" {
			values[key] = "4"
		} else if key == "shots.period" {
			values[key] = fmt.Sprint(10 * math.Pi) // 200 ns
		}
		text := "model.cavity = '25 MHz'\n"
		for name, value := range values {
			text += name + " = " + value + "\n"
		}
		wantWarning(t, mustPlan(t, text).Warnings(), key+" has no unit")
	}
	wantWarning(t, mustPlan(t, physicalJob+"constraints.min_run = 4").Warnings(), "means 25.5 ns")
}

func TestALevelLeftOutIsFullScale(t *testing.T) {
	wantWarning(t, mustPlan(t, physicalJob+"device.profile = 'qblox-qcm'").Warnings(), "coupler line is driven at full scale, 2.5 V on the QCM")
	wantWarning(t, mustPlan(t, sigmaZJob+"device = {sample_rate = '1 GS/s', on_level = 0.3}\nexport.formats = ['qua']").Warnings(), "z line is pulsed at full scale, 0.5 V")
}

func TestTheDefaultStepIsASampleAtLeast(t *testing.T) {
	r := mustRun(t, "model = {cavity = '80 MHz', coupling = '8 MHz'}\ntime.total = '30 ns'\ndevice.profile = 'qblox-qcm'\nreport.plots = false").Result
	wantNear(t, "photons", r.Photons, 0.258829, 2e-6)
}

func TestOnlyTheDifferenceOfDelaysMatters(t *testing.T) {
	const job = sigmaZJob + squareWave + "device.profile = 'qblox-qcm'\n"
	early, late := mustRun(t, job+"device.z_delay = '-3.3 ns'"), mustRun(t, job+"device.coupler_delay = '3.3 ns'")
	for _, name := range []string{"csv/samples.csv", "qblox/sequence.json"} {
		if !bytes.Equal(fileOf(t, early, name), fileOf(t, late, name)) || early.Result.Photons != late.Result.Photons {
			t.Errorf("%s or the photons differ", name)
		}
	}
	saved(t, early)
}

func TestEdgesGiveARefinedScheduleBack(t *testing.T) {
	for _, device := range []string{"", "device.profile = 'qblox-qcm'\n"} {
		job := physicalJob + "time.step = '4 ns'\n" + device
		first := mustRun(t, job+"sweep.'search.refine' = [false, true]")
		r := first.Result
		rows, _ := csv.NewReader(bytes.NewReader(fileOf(t, first, "sweep.csv"))).ReadAll()
		column := slices.Index(rows[0], "edges")
		var seconds []string
		for _, edge := range r.EdgesSeconds {
			seconds = append(seconds, fmt.Sprint(edge*1e9, " ns"))
		}
		for _, edges := range []any{r.Edges, rows[2][column], seconds, strings.Join(seconds, ", ")} {
			out := mustRun(t, job+"search.bits = '"+r.Bits+"'\nsearch.edges = "+asJSON(t, edges))
			wantNear(t, "photons", out.Result.Photons, r.Photons, 1e-9)
			wantNear(t, "its own job", mustRun(t, asJSON(t, out.Result.Job)).Result.Photons, r.Photons, 1e-9)
			saved(t, out)
		}
		if rows[1][column] != "" || r.Photons < 1.03*r.Points[0].Photons {
			t.Errorf("table %q", rows)
		}
		_, err := planned(job + "search.bits = '" + r.Bits + "'\nsearch.edges = " + asJSON(t, r.EdgesSeconds))
		wantError(t, err, InvalidJob, "search.edges", "look like seconds")
	}
	// An edge at 0 takes the first run away, and one at the total the last.
	on := mustRun(t, paperJob+"search.bits = '1'").Result.Photons
	wantNear(t, "edge at 0", mustRun(t, paperJob+"search = {bits = '01', edges = [0]}").Result.Photons, on, 1e-12)
	gone := mustRun(t, paperJob+"search = {bits = '10', edges = [15]}")
	if wantNear(t, "edge at the total", gone.Result.Photons, on, 1e-12); !slices.Equal(gone.Result.Edges, []float64{15}) {
		t.Errorf("a schedule with no edge left has the edges %v", gone.Result.Edges)
	}
	saved(t, gone)
	// An unrefined result has no edges, and its row in sweep.csv an empty cell.
	for _, none := range []string{"[]", "''"} {
		wantNear(t, "no edges", mustRun(t, paperJob+paperBits+"search.edges = "+none).Result.Photons, 0.2766839442669874, 1e-9)
	}
}

func TestConstraintsHoldInWhatIsPlayed(t *testing.T) {
	const offClock = "model.coupling = 0.1\ntime.total = 2.8\nsearch.bits = '11001100110011'\ndevice.sample_rate = 3.3\n"
	const edges = paperJob + "search = {bits = '101', edges = [4, 5, 6, 7]}\n"
	for _, c := range []struct {
		text         string
		code         Code
		field, words string
	}{
		{offClock + "constraints.min_run = 0.4", Unplayable, "constraints.min_run", "a run of 0.30303"},
		{offClock + "constraints.min_run = 0.4\nsearch.refine = true", Unplayable, "constraints.min_run", "a run of 0.30303"},
		{strings.Replace(offClock, "3.3", "3.9", 1) + "constraints.on_steps = 8", Unplayable, "constraints.on_steps", "not 1.6"},
		{edges + "constraints.min_run = 2", Infeasible, "constraints.min_run", "a run of 1"},
		{edges + "constraints.max_switches = 2", Infeasible, "constraints.max_switches", "4 switches"},
		{edges + "constraints.on_steps = 2", Infeasible, "constraints.on_steps", "on for 13, not 10"},
		{edges + "search.refine = true", InvalidJob, "search.edges", "refine = false"},
		{paperJob + "search.edges = [1]", InvalidJob, "search.edges", "needs search.bits"},
		{paperJob + "search = {bits = '10', edges = [3, 2]}", InvalidJob, "search.edges", "edge 2"},
		{paperJob + "search = {bits = '10', edges = [15.1]}", InvalidJob, "search.edges", "before time.total"},
	} {
		_, err := planned(c.text)
		wantError(t, err, c.code, c.field, c.words)
	}
}

func TestAnEndlessLifetime(t *testing.T) {
	const job = shortJob + squareWave + "loss.thermal_photons = 0.01\n"
	lossless := mustRun(t, shortJob+squareWave).Result.Photons
	out := mustRun(t, strings.Replace(job, "false", "true", 1)+"[sweep]\nloss.cavity_t1 = [inf, '1 us']\nloss.atom_t1 = ['2 us', 'inf us']\nloss.atom_t2 = ['Infinity']")
	r := out.Result
	wantNear(t, "with no loss", r.Points[1].Photons, lossless, 1e-12)
	// A single job reads a trajectory, so it takes other steps than a point, and agrees only to the solver's accuracy.
	wantNear(t, "with no dephasing", r.Points[0].Photons, mustRun(t, shortJob+squareWave+"[sweep]\nloss.atom_t1 = ['2 us']").Result.Points[0].Photons, 1e-12)
	if table := string(fileOf(t, out, "sweep.csv")); !strings.HasPrefix(table, "loss.cavity_t1 (us),") || !strings.Contains(table, "\ninf,inf,inf,0.") {
		t.Errorf("table %s", table)
	}
	fileOf(t, out, "plots/sweep.png")
	wantNear(t, "its own job", mustRun(t, asJSON(t, r.Job)).Result.Points[1].Photons, lossless, 1e-12)
}

func TestTheBestPointIsNotMadeOfRounding(t *testing.T) {
	r := mustRun(t, shortJob+squareWave+"device.profile = 'keysight-m8195a'\n[sweep]\ndevice.on_level = [1, 0.02]\nmodel.atom = ['40 MHz', '25 MHz']").Result
	wantWarning(t, r.Warnings, "sweep model.coupling")
	wantWarning(t, r.Warnings, "at 2 of 4 points; at the first, the DAC has 8 bits")
	wantWarning(t, r.Points[3].Warnings, "the levels as given would make 0.1709")
	if *r.BestPoint != 1 || r.Points[3].Photons < r.Photons || len(r.Warnings) != 2 {
		t.Errorf("the best point is %d, with %q", *r.BestPoint, r.Warnings)
	}
}

// With ω_a = 0 the cavity is a driven oscillator. Two edges half a period apart, at the
// ends of an on-run of length L, leave 4g² sin²(L/2), so jitter's percentile has a closed form.
func TestTheJitterPercentile(t *testing.T) {
	text := fmt.Sprintf("model = {atom = 0, coupling = 0.1}\ntime.total = %v\nsearch.bits = '010'\nreport = {plots = false, jitter = 0.5}", 3*math.Pi)
	s := mustRun(t, text).Result.Sensitivity
	spread := 0.5 * math.Sqrt2
	wantNear(t, "5th percentile", s.JitterP5[4], 0.04*math.Pow(math.Cos(1.96*spread/2), 2), 0.07)
	wantNear(t, "mean", s.JitterMean[4], 0.02*(1+math.Exp(-spread*spread/2)), 0.015)
}

// With ω_a = 0 and the coupling on, n = 4 (g/ω_c)² sin²(ω_c t/2), which has a zero between the band's middle and its end.
func TestRobustCoversTheWholeBand(t *testing.T) {
	const job = "model = {atom = 0, coupling = 0.1}\ntime.total = 60\nsearch.bits = '1'\nreport.plots = false\nrobust.cavity = 0.1\n"
	mean := 0.0
	for i := range 2000 {
		cavity := 0.9 + 0.2*(float64(i)+0.5)/2000
		mean += math.Pow(0.2/cavity*math.Sin(30*cavity), 2) / 2000
	}
	r := mustRun(t, job).Result
	if wantNear(t, "mean", r.Robust.Mean, mean, 0.02); r.Robust.Worst > 1e-4*mean || len(r.Warnings) > 0 {
		t.Errorf("worst %g, warnings %q", r.Robust.Worst, r.Warnings)
	}
	three := mustRun(t, job+"robust.points = 3").Result
	if wantWarning(t, three.Warnings, "leave robust.points out"); three.Robust.Worst < mean {
		t.Errorf("three points give %+v", three.Robust)
	}
	wantNear(t, "with no error", mustRun(t, strings.Replace(job, "cavity = 0.1", "cavity = 0", 1)).Result.Robust.Worst, r.Photons, 1e-9)
	_, err := planned(job + "robust.points = 0")
	wantError(t, err, InvalidJob, "robust.points", "1 or more")
}

func TestASlipOfSignOrUnitWarns(t *testing.T) {
	for line, words := range map[string]string{
		"model.anharmonicity = '200 MHz'":                       "check the sign",
		"model.anharmonicity = '-1 kHz'":                        "check the unit",
		"time.readout_delay = '1 ms'\nloss.cavity_t1 = '10 us'": "100 times loss.cavity_t1",
	} {
		wantWarning(t, mustPlan(t, physicalJob+greedy+line).Warnings(), words)
	}
}

func TestAnIdleZLevelThatNoExportHoldsWarns(t *testing.T) {
	const device = "device = {sample_rate = '1 GS/s', on_level = 0.4, z_level = 0.5, z_off_level = 0.2}\n"
	wantWarning(t, mustPlan(t, physicalJob+device).Warnings(), "set the offset of output 2")
	if warnings := mustPlan(t, physicalJob+device+"model.protocol = 'sigmaz'").Warnings(); len(warnings) > 0 {
		t.Errorf("with flux pulses it warns %q", warnings)
	}
}
