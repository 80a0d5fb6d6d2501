package job

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/casimir/casimir/daemon/job/internal/units"
)

const beforeDevice = `
model = { cavity = "25 MHz", coupling = "2.5 MHz" }
time = { total = "16 ns", step = "2 ns" }
search.bits = "11011010"
report.plots = false
[device]
sample_rate = "2 GS/s"
`

// inlineTrace samples a response at each nanosecond from first to last.
func inlineTrace(first, last int, response func(t float64) float64) string {
	var times, values []string
	for t := first; t <= last; t++ {
		times, values = append(times, fmt.Sprint(t)), append(values, fmt.Sprint(response(float64(t))))
	}
	return fmt.Sprintf("{ time_ns = [%s], response = [%s] }\n", strings.Join(times, ","), strings.Join(values, ","))
}

func creeping(t float64) float64 { return 1 - 0.08*math.Exp(-t/9) }

// risingAndCreeping is creeping behind a pole of 2 ns.
func risingAndCreeping(t float64) float64 {
	t = max(t, 0)
	return 1 - math.Exp(-t/2) - 0.08*9/7*(math.Exp(-t/9)-math.Exp(-t/2))
}

func TestAStepResponseGivesThePhotonsOfItsTerms(t *testing.T) {
	trace := inlineTrace(-10, 90, risingAndCreeping)
	terms := fmt.Sprintf(`settling = [{ amplitude = -0.08, time = "9 ns" }]`+"\n"+`rise_time = "%g ns"`+"\n", 2*math.Log(9))
	zLine := strings.Replace(beforeDevice, "model = {", `model = { protocol = "sigmaz",`, 1) + "z_level = 0.5\n"
	for _, c := range [][2]string{
		{beforeDevice + "step_response = " + trace, beforeDevice + terms},
		{beforeDevice + "settling_form = \"cascade\"\nstep_response = " + trace, beforeDevice + terms},
		{zLine + "z_step_response = " + trace, zLine + "z_" + strings.Replace(terms, "rise_time", "z_rise_time", 1)},
	} {
		got, want := mustRun(t, c[0]).Result, mustRun(t, c[1]).Result
		wantNear(t, "photons", got.Photons, want.Photons, 1e-4)
		if d := got.Job.Device; d.StepResponse != nil || d.ZStepResponse != nil || strings.Contains(asJSON(t, got.Warnings), "step_response") {
			t.Errorf("the table is still there, or is warned of: %s", asJSON(t, got.Warnings))
		}
		wantNear(t, "the result's own job", mustRun(t, asJSON(t, got.Job)).Result.Photons, got.Photons, 1e-12)
	}
}

func TestTheSampleTraceGivesBackWhatItWasMadeOf(t *testing.T) {
	j, err := Load(repository + "/configs/jobs/measured.toml")
	if err != nil {
		t.Fatal(err)
	}
	j.Search.Method = "greedy"
	out := mustRun(t, asJSON(t, j))
	d := out.Result.Job.Device
	if len(*d.Settling) != 2 {
		t.Fatalf("got %v", *d.Settling)
	}
	wantNear(t, "rise", units.Of(string(d.RiseTime)).Base(), 3e-9, 0.03)
	for i, want := range [][2]float64{{-0.08, 8e-9}, {0.03, 60e-9}} {
		wantNear(t, "amplitude", (*d.Settling)[i].Amplitude, want[0], 0.1)
		wantNear(t, "time", units.Of(string((*d.Settling)[i].Time)).Base(), want[1], 0.1)
	}
	if svg := string(fileOf(t, out, "plots/step_response.svg")); !strings.Contains(svg, "residual 0.001") && !strings.Contains(svg, "residual 0.0009") {
		t.Error("the plot does not give the residual, which is the trace's noise")
	}
}

func TestADoubtfulTraceIsWarnedOf(t *testing.T) {
	ringing := func(t float64) float64 { return 1 + 0.06*math.Exp(-t/20)*math.Sin(t/1.5) }
	for words, device := range map[string]string{
		"has a poor fit: it leaves 0.01":                             "step_response = " + inlineTrace(1, 80, ringing),
		"it ends 12 ns after the step, and the schedule lasts 16 ns": "step_response = " + inlineTrace(1, 12, creeping),
		"and the schedule lasts 200 ns": "step_response = " + inlineTrace(1, 80, creeping) +
			"[sweep]\n" + `"time.readout_delay" = ["0 ns", "184 ns"]`,
		"has not settled":        "step_response = " + inlineTrace(1, 17, creeping),
		"to go from 0 to 0.4":    "step_response = " + inlineTrace(1, 80, func(t float64) float64 { return 0.4 * creeping(t) }),
		"and to start at 500 ns": "step_response = " + inlineTrace(500, 580, func(t float64) float64 { return creeping(t - 500) }),
		"another rise: 4.39 ns":  "rise_time = \"2 ns\"\nstep_response = " + inlineTrace(-10, 80, risingAndCreeping),
	} {
		wantWarning(t, mustPlan(t, beforeDevice+device).Warnings(), words)
	}
}

func TestAGivenOrSweptRiseTimeIsKept(t *testing.T) {
	job := beforeDevice + "step_response = " + inlineTrace(-10, 80, risingAndCreeping)
	if got := mustPlan(t, job+`rise_time = "4 ns"`).Job().Device.RiseTime; got != "4 ns" {
		t.Errorf("got %q", got)
	}
	swept := mustRun(t, job+"[sweep]\n"+`"device.rise_time" = ["4 ns", "8 ns"]`).Result
	wantNear(t, "the first point", swept.Points[0].Photons, mustRun(t, job+`rise_time = "4 ns"`).Result.Photons, 1e-5)
}

func TestATableThatDoesNotFitTheJobIsRefused(t *testing.T) {
	trace := "step_response = " + inlineTrace(1, 40, creeping)
	for words, text := range map[string]string{
		"never names a file":  beforeDevice + `step_response = "trace.csv"`,
		"keep one of the two": beforeDevice + trace + `settling = [{ amplitude = 0.1, time = "5 ns" }]`,
		"time has no unit":    beforeDevice + strings.Replace(trace, "time_ns", "time", 1),
		"the cavity has no":   "model.coupling = 0.1\ntime.total = 15\n[device]\n" + trace,
		"does not show one":   beforeDevice + "step_response = " + inlineTrace(1, 40, func(float64) float64 { return 0 }),
		"settling_form":       beforeDevice + trace + "[sweep]\n" + `"device.settling_form" = ["sum", "cascade"]`,
	} {
		_, err := planned(text)
		wantError(t, err, InvalidJob, "device.step_response", words)
	}
	_, err := planned(beforeDevice + "step_response = " + inlineTrace(1, 20_001, creeping))
	wantError(t, err, TooLarge, "device.step_response", "20000 rows")
}

func TestATablesPathStartsFromTheFileThatNamesIt(t *testing.T) {
	dir := t.TempDir()
	for name, text := range map[string]string{
		"fridge/trace.csv": readText(t, repository+"/configs/jobs/tables/step-response.csv"),
		"fridge/line.toml": `step_response = "trace.csv"`,
		"direct.toml":      beforeDevice + `step_response = { file = "fridge/trace.csv", columns = { response = 2 } }`,
		"profiled.toml":    beforeDevice + `profile = "fridge/line.toml"`,
		"overridden.toml":  beforeDevice + `profile = "fridge/line.toml"` + "\nsettling = []",
		"missing.toml":     beforeDevice + `step_response = "trace.csv"`,
	} {
		path := filepath.Join(dir, name)
		if os.MkdirAll(filepath.Dir(path), 0o700) != nil || os.WriteFile(path, []byte(text), 0o600) != nil {
			t.Fatal("cannot write", path)
		}
	}
	direct, _ := Load(filepath.Join(dir, "direct.toml"))
	profiled, err := Load(filepath.Join(dir, "profiled.toml"))
	if err != nil || !slices.Equal(direct.Device.StepResponse.Texts("time"), profiled.Device.StepResponse.Texts("time")) || strings.Contains(asJSON(t, direct), "trace.csv") {
		t.Errorf("got %v, %s", err, asJSON(t, direct))
	}
	if err := profiled.Device.Check(); err != nil {
		t.Error(err)
	}
	if j, err := Load(filepath.Join(dir, "overridden.toml")); err != nil || j.Device.StepResponse != nil {
		t.Errorf("the job's own settling did not hide the profile's table: %v", err)
	}
	_, err = Load(filepath.Join(dir, "missing.toml"))
	wantError(t, err, InvalidJob, "device.step_response", "cannot read")
}
