package job

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
)

const qcmJob = physicalJob + "time.step = '2 ns'\ndevice.profile = 'qblox-qcm'\ndevice.on_level = '1 V'\n"

// These lines of the platform qw21q-b are in qiboteam/qibolab_platforms_qrc.
var measuredLines = []string{
	"[{ amplitude = -0.097, time = '6.2 ns' }, { amplitude = -0.022, time = '12.3 ns' }, { amplitude = -0.081, time = '428 ns' }]",
	"[{ amplitude = -0.155, time = '11.4 ns' }, { amplitude = -0.056, time = '626 ns' }]",
}

func TestPredistortionGivesBackThePhotons(t *testing.T) {
	clean := mustRun(t, qcmJob+rise).Result.Photons
	for _, terms := range measuredLines {
		job := qcmJob + rise + "device.settling = " + terms + "\n"
		if plain := mustRun(t, job).Result.Photons; plain > 0.85*clean {
			t.Errorf("the line costs too little: %v of %v photons", plain, clean)
		}
		for _, kind := range []string{"samples", "instrument"} {
			out := mustRun(t, job+"device.predistortion = '"+kind+"'")
			saved(t, out)
			if share := out.Result.Photons / clean; share < 0.99 || share > 1.02 {
				t.Errorf("%s gives %v of the photons on a clean line", kind, share)
			}
		}
	}
	_, err := planned(strings.Replace(qcmJob, "1 V", "2.4 V", 1) + oneTerm + "device.predistortion = 'samples'")
	wantError(t, err, Unplayable, "device.on_level", "would fit")
	wantWarning(t, mustPlan(t, qcmJob+"device.predistortion = 'samples'").Warnings(), "has no effect")
}

// A lab's table often starts at the level where the coupler is off. Only without a rise to smooth its samples does a predistorted line leave it.
func TestPredistortionOnACurveThatStartsAtOff(t *testing.T) {
	const job = physicalJob + squareBits + rise + "device.profile = 'qblox-qcm'\n" +
		"device.coupler_curve = { level = [0, 0.2, 0.4, 0.6], coupling = ['0 MHz', '1 MHz', '2.5 MHz', '5 MHz'] }\n"
	clean := mustRun(t, job).Result.Photons
	for _, kind := range []string{"samples", "instrument"} {
		for _, terms := range measuredLines {
			wantNear(t, kind, mustRun(t, job+"device.settling = "+terms+"\ndevice.predistortion = '"+kind+"'").Result.Photons, clean, 0.02)
		}
	}
	_, err := planned(strings.Replace(job, rise, oneTerm, 1) + "device.predistortion = 'samples'")
	wantError(t, err, InvalidJob, "device.coupler_curve", "ripples a little past 0 and 0.4")
}

func TestVerifyHoldsTheShotsToTheResult(t *testing.T) {
	out := mustRun(t, qcmJob+squareBits+"time.readout_delay = '20 ns'\nshots = { count = 1000, period = '200 us', readout_marker = 2 }")
	if r := out.Result; len(r.Exports) != 3 || len(r.Warnings) > 0 {
		t.Errorf("%s", asJSON(t, r.Brief()))
	}
	for from, to := range map[string]string{`"count": 1000`: `"count": 999`, `"200 us"`: `"100 us"`, `"20 ns"`: `"24 ns"`} {
		dir := saved(t, out)
		edit(t, filepath.Join(dir, resultFile), from, to)
		verdicts, err := Verify(t.Context(), dir)
		if err != nil {
			t.Fatal(err)
		}
		for _, v := range verdicts {
			if v.Err == nil {
				t.Errorf("%s verifies with %s", v.Format, to)
			}
		}
	}
}

func TestALongPeriodCostsNothing(t *testing.T) {
	for _, profile := range []string{"qblox-qcm", "zurich-shfqc"} {
		plan := mustPlan(t, physicalJob+fmt.Sprintf("device = { profile = '%s', on_level = 0.3 }\nshots = { count = 0, period = '1 s' }", profile))
		if strings.Contains(asJSON(t, plan.Job().Export), "csv") || plan.Cost().Bytes > 100<<20 {
			t.Errorf("%s: %v costs %v", profile, plan.Job().Export.Formats, plan.Cost())
		}
	}
}

func TestWarningsOfAShortPeriod(t *testing.T) {
	const (
		job  = qcmJob + "shots.count = 10\n"
		slow = "device.settling = [{ amplitude = -0.1, time = '1 us' }]\n"
	)
	for keys, words := range map[string]string{
		"shots.period = '20 us'\nloss = { cavity_t1 = '1 us', atom_t1 = '10 us' }": "2 times loss.atom_t1, so up to 14 %",
		"shots.period = '20 us'\nloss.cavity_t1 = '5 us'":                          "use 25 us or more",
		// 0.1·(1 − exp(−0.096))·exp(−0.904)/(1 − exp(−1))
		"shots.period = '1 us'\n" + slow: "coupler line unsettled: up to 0.59 %",
	} {
		wantWarning(t, mustPlan(t, job+keys).Warnings(), words)
	}
	for _, keys := range []string{"shots.period = '25 us'\nloss.cavity_t1 = '5 us'", "shots.period = '3 us'\n" + slow, "shots.trigger_input = 1\nloss.cavity_t1 = '5 us'"} {
		for _, warning := range mustPlan(t, job+keys).Warnings() {
			if strings.Contains(warning, "shots.period") {
				t.Errorf("%s warns %q", keys, warning)
			}
		}
	}
}
