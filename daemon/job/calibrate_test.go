package job

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/casimir/casimir/daemon/job/internal/keys"
	"github.com/casimir/casimir/daemon/job/internal/units"
	"github.com/casimir/casimir/sim"
)

var devices = flag.Int("devices", 0, "made-up devices for TestCalibrationCoverage")

const smallDevice = `
model = { cavity = "25 MHz", coupling = "4 MHz" }
time = { total = "48 ns", step = "2 ns" }
device = { sample_rate = "1 GS/s", on_level = 0.5, rise_time = "4 ns" }
export.formats = []
report.plots = false
`

func mustParse(t *testing.T, text string) Job {
	t.Helper()
	j, err := Parse([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return j
}

func runJob(t *testing.T, j Job, o Options) *Output {
	t.Helper()
	p, err := Site{}.Plan(j)
	if err != nil {
		t.Fatal(err)
	}
	out, err := p.Run(t.Context(), o)
	if err != nil {
		t.Fatal(err)
	}
	return out
}

// changed is an ordinary job with other values.
func changed(j Job, values keys.Values) Job {
	j.Calibrate = Calibrate{}
	jobKeys().Store(&j, values)
	return j
}

// played runs bits as an ordinary job would, on a step of whole nanoseconds.
func played(t *testing.T, device Job, bits string) Result {
	t.Helper()
	total := units.Of(string(device.Time.Step)).Value * float64(len(bits))
	device.Search, device.Constraints = Search{Bits: Bits(bits)}, Constraints{}
	return runJob(t, changed(device, keys.Values{"time.total": fmt.Sprint(total, " ns"), "export.formats": []string{}, "report.plots": false}), Options{}).Result
}

// measured is the second call, with what the probes give on the device. Without random there is no shot noise.
func measured(t *testing.T, first, device Job, probes []Probe, shots float64, random *rand.Rand) Job {
	t.Helper()
	columns := map[string][]string{}
	for _, probe := range probes {
		share := played(t, device, probe.Bits).AtomExcitation
		if e := first.Calibrate.ReadoutErrors; e != nil {
			share = share*(1-e[1]) + (1-share)*e[0]
		}
		if random != nil {
			share = distuv.Binomial{N: shots, P: share, Src: random}.Rand() / shots
		}
		for name, cell := range map[string]any{"bits": probe.Bits, "atom_excitation": share, "shots": shots} {
			columns[name] = append(columns[name], fmt.Sprint(cell))
		}
	}
	first.Calibrate.Probes, first.Calibrate.Data = nil, &Table{Columns: columns}
	return first
}

func valueOf(q Quantity) float64 { return units.Of(string(q)).Value }

// The figures in docs/calibration.md come from -devices 50.
func TestCalibrationCoverage(t *testing.T) {
	if *devices == 0 {
		t.Skip("give -devices: each takes about 5 s")
	}
	first := mustParse(t, readText(t, repository+"/configs/jobs/calibration.toml"))
	first.Report.Plots, first.Export.Formats = new(false), []string{}
	design := runJob(t, first, Options{}).Result
	t.Logf("forecast: %s", asJSON(t, design.Forecast))
	within := map[string]int{}
	var sigmas, shares, uncalibrated []float64
	blind := runJob(t, changed(first, nil), Options{}).Result
	for seed := range *devices {
		random, truth := rand.New(rand.NewPCG(uint64(seed), 15)), keys.Values{}
		for _, key := range slices.Sorted(maps.Keys(first.Calibrate.Free)) {
			q := first.keys().Quantity(key)
			q.Value *= 1 + valueOf(first.Calibrate.Free[key])*(2*random.Float64()-1)
			truth[key] = q.String()
		}
		device := changed(first, truth)
		r := runJob(t, measured(t, first, device, design.Probes, 4000, random), Options{}).Result
		delivered, best := played(t, device, r.Bits).Photons, runJob(t, device, Options{}).Result.Photons
		pulls := map[string]float64{"photons": (r.Photons - delivered) / *r.PhotonsSigma}
		for _, p := range r.Calibration.Parameters {
			pulls[p.Key] = (valueOf(p.Value) - device.keys().Quantity(p.Key).Value) / valueOf(p.Sigma)
		}
		for key, pull := range pulls {
			if math.Abs(pull) > 4 {
				t.Errorf("device %d: %s is off by %.1f σ", seed, key, pull)
			} else if math.Abs(pull) <= 2 {
				within[key]++
			}
		}
		sigmas, shares = append(sigmas, *r.PhotonsSigma/r.Photons), append(shares, delivered/best)
		uncalibrated = append(uncalibrated, played(t, device, blind.Bits).Photons/blind.Photons)
		if !r.Calibration.Agrees || sigmas[seed] > 0.03 || shares[seed] < 0.98 {
			t.Errorf("device %d: %s, photons to %.3g, %.4g of the best", seed, asJSON(t, r.Calibration), sigmas[seed], shares[seed])
		}
	}
	// A binomial count of 95 % stays above this 999 times in 1000.
	for key, count := range within {
		if n := float64(*devices); float64(count) < 0.954*n-3*math.Sqrt(0.044*n)-1 {
			t.Errorf("%s is within 2σ for only %d", key, count)
		}
	}
	t.Logf("of %d devices, within 2σ: %v", *devices, within)
	for name, values := range map[string][]float64{"photons_sigma / photons": sigmas, "delivered / best": shares, "delivered / promised without calibration": uncalibrated} {
		slices.Sort(values)
		t.Logf("%s: least %.4f, median %.4f, most %.4f", name, values[0], values[len(values)/2], values[len(values)-1])
	}
}

func TestACalibrationFromFileToFile(t *testing.T) {
	first := mustParse(t, strings.Replace(smallDevice, "export.formats = []\nreport.plots = false", `id = "a"
name = '=1 "µ"'
constraints = { min_run = "4 ns", max_switches = 3 }
calibrate = { free = { model.coupling = "25 %", model.atom = "2 MHz" }, probes = 8 }`, 1))
	var stages []string
	last := 0.0
	watch := Options{Workers: 1, Progress: func(p Progress) {
		if stages = slices.Compact(append(stages, p.Stage)); p.Fraction < last || p.Fraction > 1 {
			t.Errorf("progress goes from %v to %v", last, p)
		}
		last = p.Fraction
	}}
	design := runJob(t, first, watch)
	dir := saved(t, design)
	for i, probe := range design.Result.Probes {
		if own := played(t, changed(first, nil), probe.Bits); math.Abs(own.Photons-probe.Photons)+math.Abs(own.AtomExcitation-probe.AtomExcitation) > 1e-9 {
			t.Errorf("probe %d: %v, and as a job %v", i, probe, own.Finding)
		}
		mustPlan(t, strings.Replace(smallDevice, `"48 ns"`, fmt.Sprintf(`"%d ns"`, 2*len(probe.Bits)), 1)+
			fmt.Sprintf("search.bits = %q\nconstraints = { min_run = '4 ns', max_switches = 3 }", probe.Bits))
	}
	if again := runJob(t, design.Result.Job, Options{Workers: 3}); asJSON(t, again.Result.Probes) != asJSON(t, design.Result.Probes) {
		t.Error("the result's own job gives other probes on three cores")
	}
	edit(t, filepath.Join(dir, "probes/0003/csv/samples.csv"), ",0.5,", ",0.4,")
	if verdicts, _ := Verify(t.Context(), dir); len(verdicts) != 16 || verdicts[7].Err == nil || verdicts[7].Folder != "probes/0003" {
		t.Errorf("a changed probe gives %v", verdicts)
	}

	// A German spreadsheet fills in the table.
	device := changed(first, keys.Values{"model.coupling": "4.4 MHz", "model.atom": "24 MHz"})
	second, rows := measured(t, first, device, design.Result.Probes, 4000, nil), strings.Split(string(fileOf(t, design, probesFile)), "\n")
	for i, share := range second.Calibrate.Data.Columns["atom_excitation"] {
		rows[i+1] = strings.Replace(rows[i+1], ",,,", ","+share+",4000,", 1)
	}
	if err := os.WriteFile(filepath.Join(dir, "measured.csv"), []byte(strings.NewReplacer(",", ";", ".", ",").Replace(strings.Join(rows, "\r\n"))), 0o600); err != nil {
		t.Fatal(err)
	}
	second.Calibrate.Data = &Table{File: "measured.csv"}
	inlined, err := second.Inline(dir)
	if err != nil {
		t.Fatal(err)
	}
	last = 0
	fit := runJob(t, inlined, watch)
	r := fit.Result
	wantNear(t, "atom", valueOf(r.Calibration.Parameters[0].Value), 24, 1e-3)
	wantNear(t, "coupling", valueOf(r.Calibration.Parameters[1].Value), 4.4, 1e-3)
	wantNear(t, "photons", r.Photons, played(t, device, r.Bits).Photons, 1e-3)
	if want := "design verify fit search verify report"; strings.Join(stages, " ") != want {
		t.Errorf("the stages are %v", stages)
	}
	fileOf(t, fit, "plots/calibration.png")
	again := mustRun(t, string(fileOf(t, fit, "calibrated.toml"))).Result
	if again.Bits != r.Bits || again.Photons != r.Photons || again.Calibration != nil || again.Job.ID != "" || again.Job.Name != first.Name {
		t.Errorf("calibrated.toml gives %s", asJSON(t, again.Brief()))
	}
	second.Calibrate.Data = &Table{File: "calibration.csv"}
	if inlined, err = second.Inline(saved(t, fit)); err != nil || asJSON(t, runJob(t, inlined, Options{Workers: 3}).Result.Calibration) != asJSON(t, r.Calibration) {
		t.Errorf("calibration.csv gives another fit on three cores (%v)", err)
	}
}

func TestACalibrationOfBareNumbersAndAnotherObjectiveVerifies(t *testing.T) {
	first := mustParse(t, strings.Replace(smallDevice, "export.formats = []", `objective.kind = "squeezing"
calibrate = { free = { device.on_level = "20 %" }, probes = 4 }`, 1))
	design := runJob(t, first, Options{})
	saved(t, design)
	fit := runJob(t, measured(t, first, changed(first, nil), design.Result.Probes, 4000, nil), Options{})
	read, err := readResult(filepath.Join(saved(t, fit), resultFile))
	if err != nil || asJSON(t, read.Calibration) != asJSON(t, fit.Result.Calibration) {
		t.Errorf("it reads back as %s: %v", asJSON(t, read.Calibration), err)
	}
}

func TestALevelsRangeMayBeInVolts(t *testing.T) {
	const job = "model = { cavity = '25 MHz', coupling = '4 MHz' }\ntime.total = '48 ns'\ndevice = { profile = 'qblox-qcm', on_level = '1 V' }\n"
	w := mustPlan(t, job+"calibrate = { free = { device.on_level = '100 mV' }, probes = 4 }").work.(probesWork)
	wantNear(t, "the range", w.free[0].reach, 0.04, 1e-12)
}

func TestEveryKindOfValueIsRecovered(t *testing.T) {
	probes := []Probe{{Bits: "11111"}, {Bits: "11100011"}, {Bits: "1111100000111"}, {Bits: "11110000111100"}, {Bits: "111111110000111"}}
	for name, c := range map[string]struct {
		model, device, rest string
		truth               map[string]any
	}{
		"a cavity, under a default atom and step": {"", "", "", keys.Values{"model.cavity": "26.5 MHz"}},
		"shifts":                          {"", `residual_coupling = "0.2 MHz", atom_shift = "-2 MHz",`, "", keys.Values{"device.residual_coupling": "0.23 MHz", "device.atom_shift": "-1.7 MHz"}},
		"the level":                       {"", "", "", keys.Values{"device.on_level": 0.55}},
		"a settling term":                 {"", `settling = [{ amplitude = -0.2, time = "20 ns" }],`, "", keys.Values{"device.settling.0.amplitude": -0.23, "device.settling.0.time": "17 ns"}},
		"a transmon":                      {`anharmonicity = "-100 MHz",`, "", "", keys.Values{"model.anharmonicity": "-88 MHz"}},
		"a lifetime, with its default T2": {"", "", `loss.atom_t1 = "100 ns"`, keys.Values{"loss.atom_t1": "85 ns"}},
		"weak loss beside the coupling":   {"", "", `loss.cavity_t1 = "400 ns"`, keys.Values{"model.coupling": "4.4 MHz"}},
		"a z line": {`protocol = "sigmaz",`, `z_level = 0.5, z_duration = "4 ns", z_delay = "2.2 ns", z_rise_time = "1 ns",`, "",
			keys.Values{"device.z_delay": "2.45 ns", "device.z_rise_time": "1.15 ns"}},
	} {
		t.Run(name, func(t *testing.T) {
			first := mustParse(t, strings.NewReplacer("model = {", "model = {"+c.model, "device = {", "device = {"+c.device).Replace(smallDevice)+c.rest)
			first.Search.Method, first.Calibrate.Free = "greedy", Free{}
			for key := range c.truth {
				first.Calibrate.Free[key] = "0.2"
			}
			device := changed(first, c.truth)
			if _, moves := c.truth["model.cavity"]; moves {
				first.Time.Step, device.Time.Step, device.Model.Atom = "", "1 ns", "25 MHz"
			}
			if level, is := c.truth["device.on_level"].(float64); is { // the probes still play 0.5
				device = changed(first, keys.Values{"model.coupling": fmt.Sprint(4*0.5/level, " MHz")})
			}
			r := runJob(t, measured(t, first, device, probes, 1e9, nil), Options{}).Result
			for _, p := range r.Calibration.Parameters {
				wantNear(t, p.Key, valueOf(p.Value), units.Of(fmt.Sprint(c.truth[p.Key])).Value, 2e-3)
			}
			if !r.Calibration.Agrees {
				t.Error(r.Warnings)
			}
		})
	}
}

func TestAtTheJobsOwnValuesATrialDeviceIsTheJob(t *testing.T) {
	const lines = `profile = "qblox-qcm", on_level = 0.5, off_level = 0.1, rise_time = "3 ns", settling = [{ amplitude = -0.1, time = "30 ns" }],
		z_level = 0.4, z_off_level = 0.1, z_settling = [{ amplitude = 0.1, time = "20 ns" }]`
	for _, device := range []string{"", lines + `, z_delay = "3.3 ns"`, lines + `, coupler_delay = "5 ns", predistortion = "samples"`, lines + `, predistortion = "instrument"`} {
		for _, protocol := range []string{"switch", "sigmaz"} {
			text := fmt.Sprintf(`model = { cavity = "25 MHz", coupling = "4 MHz", protocol = %q }
time = { total = "24 ns", step = "2 ns", readout_delay = "9 ns" }
device = { %s }
`, protocol, strings.ReplaceAll(device, "\n", ""))
			w := mustPlan(t, text+`calibrate = { free = { "model.cavity" = 0.1 }, probes = 2 }`).work.(probesWork)
			bits, _ := sim.ParseBits("111000011110")
			sent, _ := w.probe(bits)
			photons, err := w.outcomeAt(t.Context(), sent, photonsOf)([]float64{0})
			if err != nil {
				t.Fatal(err)
			}
			wantNear(t, text, photons, played(t, mustParse(t, text), bits.String()).Photons, 1e-4)
		}
	}
}

func TestACalibrationSaysWhatItDoesNotKnow(t *testing.T) {
	first := mustParse(t, smallDevice+`search.method = "greedy"
calibrate = { free = { "model.coupling" = 0.1, "device.z_delay" = "2 ns" }, probes = 12 }`)
	design := runJob(t, first, Options{}).Result
	wantWarning(t, design.Warnings, "the probes will not fix device.z_delay")
	fit := func(truth keys.Values) Result {
		return runJob(t, measured(t, first, changed(first, truth), design.Probes, 4000, rand.New(rand.NewPCG(1, 1))), Options{}).Result
	}
	r := fit(keys.Values{"model.coupling": "4.47 MHz"})
	wantWarning(t, r.Warnings, "the data does not fix device.z_delay")
	wantWarning(t, r.Warnings, "model.coupling ends at the bound of its range, 4.4 MHz")
	if got := asJSON(t, r.Calibration.Parameters[0]); got != `{"key":"device.z_delay","value":"0 ns","sigma":"2 ns"}` {
		t.Error(got)
	}
	r = fit(keys.Values{"device.atom_shift": "4 MHz"})
	wantWarning(t, r.Warnings, "the model does not explain the data")
	if c := r.Calibration; c.Agrees || c.Chi2PerDOF < 3 || *r.PhotonsSigma != r.Photons || c.Parameters[1].Sigma != "0.4 MHz" {
		t.Errorf("± %v from %s", *r.PhotonsSigma, asJSON(t, c))
	}
}

func TestPhotonDataAndACancelledCalibration(t *testing.T) {
	first := mustParse(t, smallDevice+`calibrate = { free = { "model.coupling" = 0.2 }, probes = 2 }`)
	second, columns := first, map[string][]string{"bits": {"1111", "111100001111", "0011110"}, "sigma": {"1e-4", "1e-4", "1e-4"}}
	for _, bits := range columns["bits"] {
		columns["photons"] = append(columns["photons"], fmt.Sprint(played(t, changed(first, keys.Values{"model.coupling": "3.5 MHz"}), bits).Photons))
	}
	second.Calibrate.Probes, second.Calibrate.Data = nil, &Table{Columns: columns}
	wantNear(t, "coupling", valueOf(runJob(t, second, Options{}).Result.Calibration.Parameters[0].Value), 3.5, 1e-4)
	for stage, j := range map[string]Job{"design": first, "fit": second, "report": second} {
		p, _ := Site{}.Plan(j)
		out, err := p.Run(cancelAt(t, stage, nil))
		if stage != "report" && !errors.Is(err, context.Canceled) || stage == "report" && (err != nil || *out.Result.PhotonsSigma != out.Result.Photons) {
			t.Errorf("a cancel at the stage %s gives %v", stage, err)
		}
	}
}

func TestBadCalibrationsAreRefused(t *testing.T) {
	const free = `free = { "model.coupling" = 0.2 }, `
	data := func(bits string) string {
		return free + `data = { bits = ["1111", "` + bits + `"], atom_excitation = [0.1, 0.2], shots = [10, 10] }`
	}
	for _, c := range []struct{ table, rest, field, words string }{
		{`probes = 8`, "", "calibrate.free", "is required"},
		{free + `readout_errors = [0, 0]`, "", "calibrate", "either probes"},
		{free + `probes = 1`, "", "calibrate.probes", "more than the 1 free"},
		{free + `probes = 8, readout_errors = [0.98, 0.95]`, "", "calibrate.readout_errors", "not fidelities"},
		{free + `probes = 8, readout_errors = [0.02]`, "", "calibrate.readout_errors", "two small"},
		{free + `probes = 8`, `sweep = { "model.atom" = [1] }`, "sweep", "calibrate first"},
		{free + `probes = 8`, `solver.backend = "cumulant"`, "solver.backend", "exact"},
		{`probes = 8, free = { "model.copling" = 0.2 }`, "", "calibrate.free.model.copling", `"model.coupling"`},
		{`probes = 8, free = { "time.total" = 0.2 }`, "", "calibrate.free.time.total", "no measured number"},
		{`probes = 8, free = { "device.sample_rate" = 0.2 }`, "", "calibrate.free.device.sample_rate", "setting of the instrument"},
		{`probes = 8, free = { "model.atom" = 10 }`, "", "calibrate.free.model.atom", `"10 %"`},
		{`probes = 8, free = { "model.atom" = "-5 %" }`, "", "calibrate.free.model.atom", "above 0"},
		{`probes = 8, free = { "model.atom" = "2 ns" }`, "", "calibrate.free.model.atom", "same kind of unit"},
		{`probes = 8, free = { "device.rise_time" = "100 %" }`, "", "calibrate.free.device.rise_time", "reaches 0"},
		{`probes = 8, free = { "device.on_level" = "150 %" }`, "", "calibrate.free.device.on_level", "reaches 1.25"},
		{`probes = 8, free = { "loss.atom_t1" = 0.2 }`, "", "calibrate.free.loss.atom_t1", "best guess"},
		{`probes = 8, free = { "device.settling[0].time" = 0.2 }`, "", "calibrate.free.device.settling.0.time", "no such term"},
		{`probes = 8, free = { "model.cavity" = 0.02 }`, "loss.atom_t1 = 500", "calibrate.free.model.cavity", "loss.atom_t1 has no unit"},
		{`probes = 8, free = { "model.cavity" = 0.02 }`, "search = { bits = '110000000000000000000000', edges = [0.7] }", "calibrate.free.model.cavity", "search.edges has no unit"},
		{data(strings.Repeat("1", 25)), "", "calibrate.data", "row 2 (1111"},
		{strings.Replace(data("1"), `0.2 }`, `0.2, "model.atom" = 0.1 }`, 1), "", "calibrate.data", "ends at row 2"},
	} {
		_, err := planned(smallDevice + "calibrate = { " + c.table + " }\n" + c.rest)
		wantError(t, err, InvalidJob, c.field, c.words)
	}
	_, err := planned(strings.Replace(smallDevice, "device = {", `device = { shortest_run = "5 ns",`, 1) + "calibrate = { " + data("1101") + " }")
	wantError(t, err, InvalidJob, "calibrate.data", "row 2 (1101) is no probe")
	_, err = planned("model.coupling = 0.1\ntime.total = 15\ncalibrate = { probes = 8, free = { model.cavity = 0.02 } }")
	wantError(t, err, InvalidJob, "calibrate.free.model.cavity", "physical units")
}
