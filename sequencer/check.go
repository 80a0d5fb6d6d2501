package sequencer

import (
	"cmp"
	"math"

	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/line"
)

const (
	// sampleTolerance is how far from a whole number of samples still counts as one.
	sampleTolerance = 1e-6
	// maxSamples keeps a sample's time exact in a float64, with room for rounding errors.
	maxSamples = 1e11
	// maxLengthRule bounds MinSamples and Granularity, far above any instrument's.
	maxLengthRule = 1 << 24
	maxOutputs    = 1024
)

// Check returns an [*Error] unless the device's values make sense together for this protocol.
func (s Setup) Check() error {
	if s.Protocol != sim.Switch && s.Protocol != sim.SigmaZ {
		return invalid("model.protocol", "%q is neither %q nor %q", s.Protocol, sim.Switch, sim.SigmaZ)
	}
	if !within(s.Cavity, 0, math.MaxFloat64) {
		return invalid("model.cavity", "must be a positive frequency")
	}
	if !within(s.ReadoutDelay, 0, math.MaxFloat64) {
		return invalid("time.readout_delay", "must be a time of 0 or more")
	}
	if s.Device == nil {
		return s.checkShots()
	}
	if !within(s.Device.SampleRate, math.SmallestNonzeroFloat64, math.MaxFloat64) {
		return invalid("device.sample_rate", `a device needs a positive sample rate, such as "1 GS/s", or a profile`)
	}
	if (s.Shots != nil || s.Predistorted()) && s.ReadoutDelay*s.Device.SampleRate > maxSamples {
		return invalid("time.readout_delay", "must be a time from 0 to %s", s.FormatTime(s.Device.time(maxSamples)))
	}
	return cmp.Or(s.checkCounts(), s.checkTimes(), s.checkCoupler(), s.checkGate(), s.checkLines(), s.checkShots())
}

// within is false for NaN.
func within(value, low, high float64) bool { return value >= low && value <= high }

func (s Setup) checkCounts() error {
	d := s.Device
	for _, count := range []struct {
		key              string
		value, low, high int
	}{
		{"min_samples", d.MinSamples, 0, maxLengthRule},
		{"granularity", d.Granularity, 0, maxLengthRule},
		{"memory_samples", d.MemorySamples, 0, math.MaxInt},
		{"coupler_channel", d.CouplerChannel, 1, maxOutputs},
		{"z_channel", d.ZChannel, 1, maxOutputs},
		{"trigger_marker", d.TriggerMarker, 0, maxOutputs},
	} {
		if count.value < count.low {
			return invalid("device."+count.key, "is %d, but must be at least %d", count.value, count.low)
		}
		if count.value > count.high {
			return invalid("device."+count.key, "is %d, but must be at most %d", count.value, count.high)
		}
	}
	if d.DACBits != 0 && (d.DACBits < 2 || d.DACBits > 32) {
		return invalid("device.dac_bits", "is %d, but must be 2 to 32, or 0 for no rounding", d.DACBits)
	}
	if d.MemorySamples > 0 && d.MemorySamples < d.MinSamples {
		return invalid("device.memory_samples", "%d cannot hold the shortest waveform, min_samples = %d", d.MemorySamples, d.MinSamples)
	}
	return nil
}

func (s Setup) checkTimes() error {
	d := s.Device
	for _, t := range []struct {
		key   string
		value float64
	}{
		{"shortest_run", d.ShortestRun},
		{"coupler_delay", math.Abs(d.CouplerDelay)},
		{"z_delay", math.Abs(d.ZDelay)},
		{"rise_time", d.RiseTime},
		{"z_rise_time", d.ZRiseTime},
		{"z_duration", d.ZDuration},
	} {
		if !within(t.value*d.SampleRate, 0, maxSamples) {
			return invalid("device."+t.key, "must be a time from 0 to %s", s.FormatTime(d.time(maxSamples)))
		}
	}
	return nil
}

func (s Setup) checkCoupler() error {
	d := s.Device
	for _, v := range []struct {
		key          string
		value, bound float64
		want         string
	}{
		{"on_level", d.OnLevel, 1, "a fraction of full scale, from -1 to 1"},
		{"off_level", d.OffLevel, 1, "a fraction of full scale, from -1 to 1"},
		{"z_level", d.ZLevel, 1, "a fraction of full scale, from -1 to 1"},
		{"z_off_level", d.ZOffLevel, 1, "a fraction of full scale, from -1 to 1"},
		{"residual_coupling", d.ResidualCoupling, math.MaxFloat64, "finite"},
		{"atom_shift", d.AtomShift, math.MaxFloat64, "finite"},
		{"cavity_shift", d.CavityShift, math.MaxFloat64, "finite"},
	} {
		if !within(v.value, -v.bound, v.bound) {
			return invalid("device."+v.key, "is %g, but must be %s", v.value, v.want)
		}
	}
	if d.OnLevel == d.OffLevel {
		return invalid("device.on_level", "equals off_level, %g, so the coupler would never switch", d.OffLevel)
	}
	if d.round(d.OnLevel) == d.round(d.OffLevel) {
		return unplayable("device.on_level", "a DAC of %d bits cannot tell %g from off_level, %g: move them further apart", d.DACBits, d.OnLevel, d.OffLevel)
	}
	if d.CavityShift <= -s.unit() {
		return invalid("device.cavity_shift", "would take the cavity's frequency to zero or below")
	}
	return nil
}

func (s Setup) checkGate() error {
	d := s.Device
	switch {
	case d.ZGate != Flux && d.ZGate != Phase:
		return invalid("device.z_gate", "%q is neither %q nor %q", d.ZGate, Flux, Phase)
	case s.Pulsed():
		return s.checkPulse()
	case s.Inverts() && math.Abs(d.inverted()) > 1+1e-12:
		reach := 1 - math.Abs(d.OffLevel)
		return unplayable("device.on_level", "a phase gate mirrors it about off_level, to %.6g, which is beyond full scale: keep it from %.6g to %.6g",
			d.inverted(), d.OffLevel-reach, d.OffLevel+reach)
	}
	return nil
}

func (s Setup) checkPulse() error {
	d := s.Device
	if d.ZChannel == d.CouplerChannel {
		return invalid("device.z_channel", "output %d already drives the coupler: flux pulses need one of their own", d.ZChannel)
	}
	if d.round(d.ZLevel) == d.round(d.ZOffLevel) {
		return invalid("device.z_level", "%g leaves the z line idle: give the level at which a pulse is a σz gate", d.ZLevel)
	}
	exact := d.ZDuration * d.SampleRate
	// A duration typed with four digits, such as 0.8333 ns at 2.4 GS/s, means the whole number.
	if whole := math.Round(exact); whole < 1 || math.Abs(exact-whole) > min(1e-3*whole, 0.01) {
		below := max(int(exact), 1)
		return unplayable("device.z_duration", "%s is %.4g samples at %s, but a pulse is a whole number of them: use %s or %s",
			s.FormatTime(d.ZDuration), exact, s.FormatRate(d.SampleRate), s.FormatTime(d.time(below)), s.FormatTime(d.time(below+1)))
	}
	return nil
}

func (s Setup) checkLines() error {
	d := s.Device
	if !within(d.FullScale, 0, math.MaxFloat64) {
		return invalid("device.full_scale", "must be a positive voltage")
	}
	if kind := d.Predistortion; kind != "" && kind != NoPredistortion && kind != InSamples && kind != InInstrument {
		return invalid("device.predistortion", "%q is none of %q, %q and %q", kind, NoPredistortion, InSamples, InInstrument)
	}
	if err := (line.Line{Settling: d.Settling}).Check(); err != nil {
		return invalid("device.settling", "%v", err)
	}
	if err := (line.Line{ZSettling: d.ZSettling}).Check(); err != nil {
		return invalid("device.z_settling", "%v", err)
	}
	if _, err := d.Curve.Between(d.OffLevel, d.OnLevel, 1); err != nil {
		return invalid("device.on_level", "the coupler curve has no coupling at %g: give a level at which the coupler is on", d.OnLevel)
	}
	return nil
}
