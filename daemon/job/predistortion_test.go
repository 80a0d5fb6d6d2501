package job

import (
	"regexp"
	"strconv"
	"strings"
	"testing"
)

// Neither device can wholly undo its settling: the QCM's filter stage is slowed, and the M8195A has 8 bits.
const (
	slowedStage = `model = {cavity = '25 MHz', coupling = '2.5 MHz', protocol = 'sigmaz'}
device = {profile = 'qblox-qcm', on_level = 0.4, z_level = 0.4, predistortion = 'instrument'}
device.settling = [{amplitude = -0.155, time = '4 ns'}]
device.z_settling = [{amplitude = -0.155, time = '4 ns'}]
report.plots = false
`
	coarseSamples = `model = {cavity = '1 GHz', coupling = '100 MHz'}
device = {profile = 'keysight-m8195a', on_level = 0.126, predistortion = 'samples', settling = [{amplitude = -0.155, time = '11.4 ns'}]}
time.total = '2 ns'
report.plots = false
`
)

// warnedValue is the number that follows these words in a warning.
func warnedValue(t *testing.T, r Result, words string) float64 {
	t.Helper()
	match := regexp.MustCompile(words + ` (\S+)`).FindStringSubmatch(strings.Join(r.Warnings, "\n"))
	if match == nil {
		t.Fatalf("no warning with %q among %q", words, r.Warnings)
	}
	value, _ := strconv.ParseFloat(match[1], 64)
	return value
}

func TestMovingEdgesALittleKeepsAnImperfectPredistortion(t *testing.T) {
	const job = slowedStage + "search.bits = '10101010'\n"
	r := mustRun(t, job+"time.total = '80.001 ns'\nreport.jitter = '1 ps'").Result
	square := regexp.MustCompile(`device\.\w*settling.*`).ReplaceAllString(job, "")
	perfect := mustRun(t, square+"time.total = '80 ns'").Result.Photons
	if perfect < 1.02*r.Photons {
		t.Fatalf("%g photons of %g tell nothing", r.Photons, perfect)
	}
	wantNear(t, "with no settling", warnedValue(t, r, "lines with no settling would give"), perfect, 5e-4)
	wantWarning(t, r.Warnings, `try predistortion = "samples"`)
	wantNear(t, "unrounded", warnedValue(t, r, "unrounded they would give"), r.Photons, 5e-4)
	for i, mean := range r.Sensitivity.JitterMean {
		wantNear(t, "the mean under jitter", mean, r.Photons, 1e-4)
		wantNear(t, "its 5th percentile", r.Sensitivity.JitterP5[i], r.Photons, 1e-3)
	}
}

func TestAlwaysOnIsPredistortedAsItsBitsWouldBe(t *testing.T) {
	for _, job := range []string{slowedStage + "time.total = '80 ns'\n", coarseSamples, coarseSamples + "time.readout_delay = '1 ns'\n"} {
		baselines := mustRun(t, job+"search.bits = '10101010'").Result.Baselines
		ones := mustRun(t, job+"search.bits = '"+strings.Repeat("1", 80)+"'").Result
		wantNear(t, "always on", *baselines.AlwaysOn, ones.Photons, 1e-7)
		highest := 0.0
		for _, photons := range ones.Trajectory.Photons[:81] {
			highest = max(highest, photons)
		}
		if peak := *baselines.AlwaysOnPeak; peak < highest*(1-1e-7) || peak > highest*1.01 {
			t.Errorf("the peak is %g, and 80 readings reach %g", peak, highest)
		}
	}
}

// The values are from a separate SciPy solver, which was given the exported samples.
func TestWarningsAllowForRoundedSamples(t *testing.T) {
	const tektronix = `model = {cavity = '500 MHz', coupling = '50 MHz', protocol = 'sigmaz'}
time.total = '7.68 ns'
search.bits = '1010101010101010'
device = {instrument = 'AWG70002', sample_rate = '25 GS/s', on_level = 0.5, z_level = 0.25}
report.plots = false
`
	for _, c := range []struct {
		job, words      string
		want, tolerance float64
	}{
		{tektronix, "as it plays them there are", 0.73992, 2e-4},
		{tektronix + "device.predistortion = 'samples'\ndevice.z_settling = [{amplitude = -0.155, time = '11.4 ns'}]", "as it plays them there are", 0.7022, 2e-4},
		{coarseSamples + "search.bits = '01010101'", "it takes the cavity to", 0.17584, 1e-3},
	} {
		wantNear(t, c.words, warnedValue(t, mustRun(t, c.job).Result, c.words), c.want, c.tolerance)
	}
}

func TestAnInstrumentsFiltersNeedNoWarningOfALaterReadout(t *testing.T) {
	r := mustRun(t, `model = {cavity = '2.5 MHz', coupling = '1 kHz'}
time.total = '300 us'
search.bits = '10'
device = {profile = 'qm-opx', on_level = 0.4, predistortion = 'instrument', settling = [{amplitude = -0.1, time = '30 ns'}]}
report.plots = false`).Result
	if warnings := strings.Join(r.Warnings, "\n"); strings.Contains(warnings, "stays on") {
		t.Error(warnings)
	}
}
