package job

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/casimir/casimir/daemon/job/internal/cost"
)

func TestLongSchedulesGoToASequencer(t *testing.T) {
	const ion = "model = {cavity = '125 kHz', coupling = 1e-4}\nreport.plots = false\n" + greedy
	r := mustRun(t, ion+"time.total = '4 ms'\ndevice.profile = 'zurich-hdawg'").Result
	if got := r.Job.Export.Formats; !slices.Equal(got, []string{"schedule", "seqc"}) {
		t.Errorf("the default formats are %q", got)
	}
	wantWarning(t, r.Warnings, "no csv export")

	_, err := planned(ion + "time.total = '4 ms'\ndevice.profile = 'zurich-hdawg'\nexport.formats = ['csv']")
	wantError(t, err, Unplayable, "time.total", "the csv format holds")

	// These formats grow with the edges, not with the 48 million samples.
	mustPlan(t, ion+"time.total = '20 ms'\ndevice.profile = 'zurich-hdawg'\nexport.formats = ['seqc', 'openpulse', 'quilt']")
}

func TestAnInstrumentImpliesItsFormat(t *testing.T) {
	j := mustPlan(t, physicalJob+"device = {sample_rate = '1 GS/s', instrument = 'awg70002'}").Job()
	if j.Device.Format != "wfmx" || !slices.Contains(j.Export.Formats, "wfmx") {
		t.Errorf("got %s", asJSON(t, j))
	}
}

func TestDeviceWarnings(t *testing.T) {
	const clock, slow = physicalJob + "device.sample_rate = '1 GS/s'\n", "model = {cavity = '25 MHz', coupling = '25 kHz'}\ndevice.on_level = 0.4\n"
	const tektronix = physicalJob + "export.formats = ['wfmx']\ndevice.sample_rate = '25 GS/s'\ndevice.on_level = 0.01\n"
	for text, words := range map[string]string{
		clock + "device.rise_time = 4":                "4 is in 1/ω_c and means 25.5 ns",
		clock + "loss.cavity_t1 = 100":                "100 is in 1/ω_c and means 637 ns",
		physicalJob + "device.sample_rate = 1000":     "means 157.1 GS/s",
		clock + "device.rise_time = '4 us'":           "longer than time.total",
		clock + "device.residual_coupling = '20 MHz'": "above model.coupling",

		tektronix:                         "level 0.01 as 0.00978474: set dac_bits = 10",
		tektronix + "device.dac_bits = 8": "plays on_level 0.01 as 0.00787402",

		physicalJob + "model.protocol = 'sigmaz'\nexport.formats = ['wfmx']\ndevice.sample_rate = '50 GS/s'": "two synchronised",

		physicalJob + "device = {profile = 'qblox-qcm', off_level = 0.1}":                          "play it once",
		slow + "time.total = '20 us'\ndevice.profile = 'qblox-qcm'":                                "runs of 8 ns or more",
		slow + "time.total = '16 us'\ndevice.profile = 'qblox-qcm'":                                "",
		physicalJob + "device = {profile = 'qblox-qcm', shortest_run = '4.5 ns', on_level = 0.01}": "",
		"model.coupling = 0.1\ntime.total = 1500":                                                  "may outgrow",
		"model.coupling = 0.1\ntime.total = 5000\nsearch.time_limit = 1":                           "may outgrow",
		"model.coupling = 0.1\ntime.total = 1000":                                                  "",
	} {
		warnings := mustPlan(t, text).Warnings()
		if wantWarning(t, warnings, words); words == "" && len(warnings) > 0 {
			t.Errorf("%s\nwarns %q", text, warnings)
		}
	}
}

func TestGivenBitsOffTheClock(t *testing.T) {
	const given = "model = {cavity = '17.3 MHz', coupling = 0.1}\nreport.plots = false\n"
	for _, step := range []float64{0.5, 1.5, 2.5} {
		// Every edge and the end lie halfway between two samples.
		bits := "1" + strings.Repeat("0011", 20)
		text := fmt.Sprintf("%ssearch.bits = '%s'\ntime.total = '%g ns'\n", given, bits, 81*step)
		out := mustRun(t, text+"device.sample_rate = '1 GS/s'")
		for i, row := range strings.Fields(string(fileOf(t, out, "csv/samples.csv")))[1:] {
			bit := int((float64(i) + 0.25) / step)
			if want := bit < len(bits) && bits[bit] == '1'; strings.HasSuffix(row, ",1,0") != want {
				t.Fatalf("with a step of %g ns, sample %d is %s", step, i, row)
			}
		}
		wantWarning(t, out.Result.Warnings, fmt.Sprintf("ends at %g ns", 81*step+0.5))
		wantNear(t, "ideal photons", out.Result.IdealPhotons, mustRun(t, text).Result.Photons, 1e-9)
	}
}

func TestGivenBitsArePricedByWhatTheyMake(t *testing.T) {
	price := func(period string) cost.Estimate {
		p := mustPlan(t, "model = {atom = 0, coupling = 0.1}\ntime.total = 314.16\nloss.cavity_t1 = 1e4\nsearch.bits = '"+strings.Repeat(period, 100/len(period))+"'")
		return cost.Of(p.experiment(), false) // the baselines are the same for both
	}
	// The first is resonant and makes 100 photons; the second makes none to speak of.
	if full, empty := price("10"), price("1"); full.Seconds() < 100*empty.Seconds() {
		t.Errorf("100 photons cost %+v, and none %+v", full, empty)
	}
	r := mustRun(t, "model = {atom = 0, coupling = 0.1}\ntime.total = 2000\nloss.cavity_t1 = 1e9\nsearch.bits = '1'\nreport.plots = false").Result
	wantNear(t, "always on", r.Photons, 0.04*math.Pow(math.Sin(1000), 2), 1e-5)
}

// Runs of about a pulse, with a step off the clock, are where counting steps and rounding edges disagree.
func TestTightGivenBitsRunIfTheyPlan(t *testing.T) {
	ran := 0
	for seed := range 4 * *randomJobs {
		r := rand.New(rand.NewPCG(uint64(seed), 1))
		pick := func(values ...any) any { return values[r.IntN(len(values))] }
		bits, step := "", 0.5+0.1*float64(r.IntN(20))
		for run := range 2 + r.IntN(4) {
			bits += strings.Repeat("10"[run%2:][:1], 1+r.IntN(4))
		}
		refine := r.IntN(2) == 0
		text := fmt.Sprintf(`model = {cavity = '25 MHz', coupling = 0.1, protocol = '%s'}
			time.total = '%.1f ns'
			search = {bits = '%s', refine = %t}
			device = {sample_rate = '1 GS/s', z_duration = '%d ns', z_delay = '%v ns', shortest_run = '%v ns'}
			report.plots = false
			%s`, pick("switch", "sigmaz"), step*float64(len(bits)), bits, refine, 1+r.IntN(3), pick(0, 0.3, 0.7), pick(0, 0, 1.5, 2),
			pick("", "constraints.min_run = '1.2 ns'", fmt.Sprint("constraints.on_steps = ", strings.Count(bits, "1"))))
		p, err := planned(text)
		if _, plain := planned(strings.Replace(text, "refine = true", "refine = false", 1)); (plain == nil) != (err == nil) {
			t.Errorf("%v, but without refinement %v\n%s", err, plain, text)
		}
		if e := AsError(err); e != nil && e.Refused() {
			continue
		}
		if ran++; err == nil {
			_, err = p.Run(t.Context(), Options{})
		}
		if err != nil {
			t.Errorf("%v\n%s", err, text)
		}
	}
	if ran < *randomJobs {
		t.Errorf("only %d jobs could run", ran)
	}
}

func TestAProfilesFullScaleSurvivesAResultThatLeavesItOut(t *testing.T) {
	const job = givenBitsJob + "time.total = '96 ns'\nexport.formats = ['csv', 'schedule']\ndevice.profile = 'qblox-qcm'\ndevice.on_level = '0.4 V'\n"
	for _, more := range []string{"", "sweep.device.on_level = ['0.4 V', '1 V']", "sweep.device.profile = ['qblox-qcm', 'qm-opx']",
		"device.full_scale = '2.5 V'\nsweep.device.profile = ['qblox-qcm', 'zurich-shfqc']"} {
		out := mustRun(t, job+more)
		saved(t, out)
		if asked := strings.Contains(more, "full_scale"); (out.Result.Job.Device.FullScale != "") != asked {
			t.Errorf("with %q the result's job has the full scale %q", more, out.Result.Job.Device.FullScale)
		}
		again := runJob(t, out.Result.Job, Options{})
		if !slices.EqualFunc(again.Files[1:], out.Files[1:], func(a, b File) bool { return string(a.Data) == string(b.Data) }) {
			t.Errorf("with %q the result's job gives other files", more)
		}
	}
}
