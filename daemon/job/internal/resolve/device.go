package resolve

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/casimir/casimir/daemon/job/internal/fault"
	"github.com/casimir/casimir/daemon/job/internal/keys"
	"github.com/casimir/casimir/daemon/job/internal/units"
	"github.com/casimir/casimir/exporters"
	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim"
)

// Device checks the keys of a job that has only a device and a protocol.
func Device(given keys.Set) error {
	r := newReader(given)
	// With the cavity at a tenth of the sample rate, no sound value looks like a slip of units.
	if rate := r.Quantity("device.sample_rate"); rate.Unit.Dimension != units.Bare {
		r.Scale = units.Scale(rate.Base() / 10)
	}
	readSetup(r)
	return r.Err
}

func readSetup(r *keys.Reader) sequencer.Setup {
	setup := sequencer.Setup{Name: r.Text("name"), Protocol: sim.Protocol(r.Text("model.protocol")), Cavity: float64(r.Scale)}
	setup.ReadoutDelay, setup.Shots = r.Duration("time.readout_delay", keys.ShortestDetail)/r.Scale.PerSecond(), readShots(r)
	switch {
	case !r.HasTableOf("device.profile"):
		r.Fail(setup.Check())
		return setup
	case !r.Has("device.sample_rate"):
		r.Refuse("device.sample_rate", `a device needs its clock: give a sample_rate, as in "1 GS/s", or a profile`)
	case r.Has("device.profile") && r.Scale == 0:
		r.Refuse("model.cavity", `the profile %s runs in seconds, so the cavity needs its frequency, as in "25 MHz"`, r.Text("device.profile"))
	}
	if setup.Device = readDevice(r); r.Err == nil {
		setup.Device.ZDuration = readPulse(r, setup) / setup.Device.SampleRate
		r.Fail(setup.Check())
	}
	return setup
}

// readDevice gives seconds and rad/s where the cavity has a unit, as package sequencer wants.
func readDevice(r *keys.Reader) *sequencer.Device {
	perSecond := r.Scale.PerSecond()
	duration := func(key string) float64 { return r.Duration(key, keys.ShortestDetail) / perSecond }
	offset := func(key string) float64 { return r.Offset(key, keys.ShortestDetail) / perSecond }
	shift := func(key string) float64 { return r.Shift(key) * perSecond }
	d := &sequencer.Device{
		Format: readFormat(r), Instrument: r.Text("device.instrument"),

		SampleRate: r.Rate("device.sample_rate"),
		MinSamples: r.Int("device.min_samples"), Granularity: r.Int("device.granularity"),
		MemorySamples: r.Int("device.memory_samples"), DACBits: r.Int("device.dac_bits"),
		ShortestRun: duration("device.shortest_run"), FullScale: readFullScale(r),

		CouplerChannel: keys.Or(r, "device.coupler_channel", 1), ZChannel: keys.Or(r, "device.z_channel", 2),
		TriggerMarker: r.Int("device.trigger_marker"),
		CouplerDelay:  offset("device.coupler_delay"), ZDelay: offset("device.z_delay"),

		OnLevel: keys.Or(r, "device.on_level", 1.0), OffLevel: keys.Or(r, "device.off_level", 0.0),
		RiseTime: duration("device.rise_time"), ResidualCoupling: shift("device.residual_coupling"),
		AtomShift: shift("device.atom_shift"), CavityShift: shift("device.cavity_shift"),

		ZGate: sequencer.ZGate(keys.Or(r, "device.z_gate", string(sequencer.Flux))), ZLevel: keys.Or(r, "device.z_level", 1.0),
		ZOffLevel: r.Float("device.z_off_level"), ZRiseTime: duration("device.z_rise_time"),

		Settling: readSettling(r, "device.settling"), ZSettling: readSettling(r, "device.z_settling"),
		Predistortion: sequencer.Predistortion(r.Text("device.predistortion")),
	}
	for _, key := range []string{"device.step_response", "device.z_step_response"} {
		if r.Has(key) { // any other has been fitted by now
			r.Refuse(key, "cannot be fitted for a profile that is swept: run that profile once, and put the result's settling and rise time in the table's place")
		}
	}
	if r.Has("device.coupler_curve") {
		readCurve(r, d)
	}
	return d
}

func readFullScale(r *keys.Reader) (volts float64) {
	const key = "device.full_scale"
	q := r.Quantity(key)
	if r.Has(key) && (q.Value <= 0 || q.Unit.Dimension != units.Voltage && q.Unit.Dimension != units.Bare) {
		r.Refuse(key, `%s is not a voltage above 0: give the output at the level 1, as in "2.5 V"`, q)
	}
	return q.Base()
}

// readFormat gives the device's own format, which an instrument implies.
func readFormat(r *keys.Reader) string {
	format, instrument := r.Text("device.format"), r.Text("device.instrument")
	if format != "" {
		format = formatNamed(r, "device.format", format)
		r.Filled["device.format"] = format
	}
	if format != "" || instrument == "" {
		return format
	}
	var known []string
	for _, f := range exporters.Formats() {
		if slices.ContainsFunc(f.Instruments, func(name string) bool { return strings.EqualFold(name, instrument) }) {
			return keys.Or(r, "device.format", f.Name)
		}
		known = append(known, f.Instruments...)
	}
	r.Refuse("device.instrument", "unknown instrument %.40q: choose from %s, or put its name in device.description", instrument, strings.Join(known, ", "))
	return ""
}

// sampleTime is in cavity units, and 0 with no device.
func sampleTime(setup sequencer.Setup, scale units.Scale) float64 {
	if setup.Device == nil {
		return 0
	}
	return scale.PerSecond() / setup.Device.SampleRate
}

// readPulse gives the flux pulse a whole number of samples, two by default.
func readPulse(r *keys.Reader, setup sequencer.Setup) (samples float64) {
	const key = "device.z_duration"
	sample := sampleTime(setup, r.Scale)
	asked := snap(r.Span(key, keys.ShortestDetail) / sample)
	if samples = 2; r.Has(key) {
		samples = max(1, math.Round(asked))
	}
	switch {
	case !setup.Pulsed() || asked == samples:
		return samples
	case !r.Has(key):
	case asked < 0.5:
		r.Fail(fault.New(fault.Unplayable, key, "%s is under half a sample at %s: it needs a sample rate of %s, or else a pulse of %s or more",
			r.Text(key), r.Text("device.sample_rate"), r.Scale.Rate(1/(asked*sample)), r.Scale.Time(sample, 6)))
	default:
		r.Warn("device.z_duration moved from %s to %s, a whole number of samples: calibrate z_level for that length, or each gate turns by %.0f° and not 180°",
			r.Text(key), r.Scale.Time(samples*sample, 6), 180*samples/asked)
	}
	r.Filled[key] = r.Scale.Time(samples*sample, filledDigits).String()
	return samples
}

// warnOfDevice names values that are legal, but more likely a slip than meant.
func warnOfDevice(r *keys.Reader, x *Experiment, instrument exporters.Rules) {
	if x.Setup.Device == nil {
		return
	}
	warnOfLines(r, x)
	if name := instrument.Instrument; name != "" {
		volts := "the whole amplitude that the " + name + " is set to"
		if fullScale := cmp.Or(x.Setup.Device.FullScale, instrument.FullScale); fullScale > 0 {
			volts = fmt.Sprintf("%g V on the %s", fullScale, name)
		}
		if !r.Has("device.on_level") && x.Setup.Device.Curve == nil {
			r.Warn("device.on_level is not given, so the coupler line is driven at full scale, %s: set it to the fraction that gives model.coupling", volts)
		}
		if !r.Has("device.z_level") && x.Setup.Pulsed() {
			r.Warn("device.z_level is not given, so the z line is pulsed at full scale, %s: set it to the fraction that makes a σz gate", volts)
		}
	}
	if text, share := x.RoundedLevels(); share > LevelSlack {
		r.Warn("%s; photons allows for that: %s", text, LevelAdvice)
	}
	if x.Setup.Device.RiseTime*x.Scale.PerSecond() > x.Total() {
		r.Warn("device.rise_time is longer than time.total, so the coupler never gets on: check the unit of %s", r.Text("device.rise_time"))
	}
	if d := x.Setup.Device; d.Curve != nil && math.Abs(x.Control.Line.Curve.At(0).Coupling) > 1 {
		r.Warn("device.coupler_curve couples more at off_level than at on_level: check that %g and %g are the right way round", d.OffLevel, d.OnLevel)
	}
	if math.Abs(x.Control.Line.Residual) > x.Problem.Model.Coupling {
		r.Warn("device.residual_coupling is above model.coupling, so off couples more than on: check the unit of %s", r.Text("device.residual_coupling"))
	}
}

// LevelSlack is the share of its swing by which a level may be off. Photons go as its square, so that is 1 % of them.
const LevelSlack = 0.005

// LevelAdvice says what to do about levels that the DAC changes.
const LevelAdvice = "give levels that the DAC has and calibrate at those, or attenuate the line to use more of full scale"

// RoundedLevels says which levels the device's DAC changes, and the largest change as a share of the line's swing.
func (x *Experiment) RoundedLevels() (text string, share float64) {
	d, played := x.Setup.Device, x.Setup.Levels()
	var changes []string
	add := func(name string, asked, played, swing float64) {
		if off := math.Abs((played - asked) / swing); off > 1e-12 {
			changes = append(changes, fmt.Sprintf("%s %g as %.6g (off by %.2g %%)", name, asked, played, 100*off))
			share = max(share, off)
		}
	}
	add("on_level", d.OnLevel, played.On, d.OnLevel-d.OffLevel)
	add("off_level", d.OffLevel, played.Off, d.OnLevel-d.OffLevel)
	if x.Setup.Pulsed() {
		add("z_level", d.ZLevel, played.Gate-played.ZOff+d.ZOffLevel, d.ZLevel-d.ZOffLevel)
	} else if x.Setup.Inverts() {
		add("the inverted level", 2*d.OffLevel-d.OnLevel, played.Inverted, d.OnLevel-d.OffLevel)
	}
	return fmt.Sprintf("the DAC has %d bits and plays %s", d.DACBits, strings.Join(changes, ", ")), share
}
