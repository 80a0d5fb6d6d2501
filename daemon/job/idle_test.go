package job

import (
	"fmt"
	"testing"
)

const givenBitsJob = `model = {cavity = '25 MHz', coupling = '2.5 MHz'}
search.bits = '111001110011100111001111'
report.plots = false
`

// Five bits play 0.05 as 1/15. That is the same device as one that idles at 1/15, with the coupling that this level leaves.
func TestARoundedIdleLevelHoldsBeforeAndAfterTheSchedule(t *testing.T) {
	residual := fmt.Sprintf("residual_coupling = '%.15g MHz'", 2.5*(1.0/15-0.05)/(0.4-0.05))
	for _, lines := range []string{"rise_time = 0", "rise_time = '9 ns'", "settling = [{amplitude = -0.2, time = '40 ns'}]",
		"rise_time = '3 ns', settling = [{amplitude = -0.2, time = '40 ns'}], predistortion = 'samples'"} {
		for _, delay := range []string{"0", "'30 ns'"} {
			job := givenBitsJob + fmt.Sprintf("time = {total = '96 ns', readout_delay = %s}\ndevice = {sample_rate = '1 GS/s', dac_bits = 5, on_level = 0.4, %s, ", delay, lines)
			got, want := mustRun(t, job+"off_level = 0.05}").Result, mustRun(t, job+fmt.Sprintf("off_level = %v, %s}", 1.0/15, residual)).Result
			wantNear(t, "photons of "+job, got.Photons, want.Photons, 1e-8)
			wantNear(t, "their replay", got.Exports[0].ReplayedPhotons, want.Photons, 1e-8)
			wantNear(t, "the budget's end", got.Budget[len(got.Budget)-1].Value, want.Photons, 1e-8)
			wantNear(t, "always on", *got.Baselines.AlwaysOn, *want.Baselines.AlwaysOn, 1e-8)
		}
	}
}

func TestAWarningOfALaterReadoutHasThePredistortedTail(t *testing.T) {
	for _, predistortion := range []string{"none", "samples", "instrument"} {
		job := givenBitsJob + fmt.Sprintf("device = {profile = 'qblox-qcm', on_level = 0.4, rise_time = '9 ns', settling = [{amplitude = -0.2, time = '30 ns'}], predistortion = %q}\n", predistortion)
		warned := warnedValue(t, mustRun(t, job+"time.total = '96 ns'").Result, "once it has there are")
		later := mustRun(t, job+"time = {total = '96 ns', readout_delay = '32.77 ns'}").Result // eight time constants
		wantNear(t, "photons with "+predistortion, warned, later.Photons, 5e-4)
	}
}

func TestAnIdleLevelThatIsRoundedOffTheCurveIsRefusedAtOnce(t *testing.T) {
	_, err := planned(`model = {cavity = '25 MHz', protocol = 'sigmaz'}
time = {total = '96 ns', step = '2 ns'}
device = {sample_rate = '1 GS/s', dac_bits = 8, on_level = 0.4, off_level = 0.05, z_level = 0.5, rise_time = '2 ns'}
device.coupler_curve = {level = [0.05, 0.2, 0.6], coupling = ['0 MHz', '1.3 MHz', '3.7 MHz']}`)
	wantError(t, err, InvalidJob, "device.coupler_curve", "from 0.04724")
}
