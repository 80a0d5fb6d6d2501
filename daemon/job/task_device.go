package job

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/casimir/casimir/exporters"
	"github.com/casimir/casimir/optimizer"
	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim"
)

// sample is the device's sample time in cavity units, or 0 with no device.
func (t *task) sample() float64 {
	if t.setup.Device == nil {
		return 0
	}
	return t.perSecond() / t.setup.Device.SampleRate
}

// samples counts the device's samples of the schedule, its delays and its padding. It is 0 with no device.
func (t *task) samples() float64 {
	d := t.setup.Device
	if d == nil {
		return 0
	}
	played := t.total()/t.sample() + math.Abs(d.ZDelay-d.CouplerDelay)*d.SampleRate
	return max(played, float64(d.MinSamples), float64(d.Granularity))
}

func (t *task) resolveDevice() error {
	t.setup = sequencer.Setup{Name: t.job.Name, Protocol: sim.Protocol(t.job.Model.Protocol), Cavity: t.cavity}
	d := &t.job.Device
	switch {
	case *d == Device{}:
		return nil
	case d.SampleRate == "":
		return errorf(InvalidJob, "device.sample_rate", `a device needs its clock: give a sample_rate, as in "1 GS/s", or a profile`)
	case d.Profile != "" && t.cavity == 0:
		return errorf(InvalidJob, "model.cavity", `the profile %s runs in seconds, so the cavity needs its frequency, as in "25 MHz"`, d.Profile)
	}
	var err error
	if d.Format != "" {
		d.Format, err = formatNamed("device.format", d.Format)
	} else if d.Instrument != "" {
		d.Format, err = formatOf(d.Instrument)
	}
	if err != nil {
		return err
	}
	t.setup.Device = t.readDevice(d)
	if t.err != nil {
		return t.err
	}
	t.fitPulse(d)
	if t.err != nil {
		return t.err
	}
	if err := t.setup.Check(); err != nil {
		return err
	}
	t.problem.Device = &optimizer.Device{Control: t.setup.Control(), Sample: t.sample()}
	return nil
}

func (t *task) readDevice(d *Device) *sequencer.Device {
	seconds := func(key string, text Quantity) float64 {
		return t.duration("device."+key, text, shortestDetail) / t.perSecond()
	}
	delay := func(key string, text Quantity) float64 {
		if size, negative := strings.CutPrefix(string(text), "-"); negative {
			return -seconds(key, Quantity(size))
		}
		return seconds(key, text)
	}
	d.ZGate = cmp.Or(d.ZGate, string(sequencer.Flux))
	return &sequencer.Device{
		Format: d.Format, Instrument: d.Instrument,

		SampleRate: t.rate("device.sample_rate", d.SampleRate),
		MinSamples: valueOr(d.MinSamples, 0), Granularity: valueOr(d.Granularity, 0),
		MemorySamples: valueOr(d.MemorySamples, 0), DACBits: valueOr(d.DACBits, 0),
		ShortestRun: seconds("shortest_run", d.ShortestRun),

		CouplerChannel: fill(&d.CouplerChannel, 1), ZChannel: fill(&d.ZChannel, 2), TriggerMarker: valueOr(d.TriggerMarker, 0),
		CouplerDelay: delay("coupler_delay", d.CouplerDelay), ZDelay: delay("z_delay", d.ZDelay),

		OnLevel: fill(&d.OnLevel, 1), OffLevel: fill(&d.OffLevel, 0),
		RiseTime:         seconds("rise_time", d.RiseTime),
		ResidualCoupling: t.shift("device.residual_coupling", d.ResidualCoupling) * t.perSecond(),
		AtomShift:        t.shift("device.atom_shift", d.AtomShift) * t.perSecond(),
		CavityShift:      t.shift("device.cavity_shift", d.CavityShift) * t.perSecond(),

		ZGate: sequencer.ZGate(d.ZGate), ZLevel: fill(&d.ZLevel, 1),
	}
}

// fitPulse gives the flux pulse a whole number of samples, two by default.
func (t *task) fitPulse(d *Device) {
	sample, samples := t.sample(), 2.0
	asked := t.span("device.z_duration", d.ZDuration, shortestDetail) / sample
	if d.ZDuration != "" {
		samples = max(1, math.Round(asked))
	}
	t.setup.Device.ZDuration = samples / t.setup.Device.SampleRate
	switch {
	case !t.setup.Pulsed() || t.err != nil || d.ZDuration != "" && math.Abs(asked-samples) < 1e-6:
		return
	case d.ZDuration == "":
	case asked < 0.5:
		t.err = errorf(Unplayable, "device.z_duration", "%s is under half a sample at %s: it needs a sample rate of %s, or else a pulse of %s or more",
			d.ZDuration, d.SampleRate, t.writeRate(1/(asked*sample)), t.write(sample, 6))
	default:
		t.warn("device.z_duration moved from %s to %s, a whole number of samples: calibrate z_level for that length, or each gate turns by %.0f° and not 180°",
			d.ZDuration, t.write(samples*sample, 6), 180*samples/asked)
	}
	d.ZDuration = t.write(samples*sample, stepDigits)
}

// formatOf finds the format that has this instrument.
func formatOf(instrument string) (string, error) {
	var known []string
	for _, f := range exporters.Formats() {
		if slices.ContainsFunc(f.Instruments, func(name string) bool { return strings.EqualFold(name, instrument) }) {
			return f.Name, nil
		}
		known = append(known, f.Instruments...)
	}
	return "", errorf(InvalidJob, "device.instrument", "unknown instrument %.40q: choose from %s, or put its name in device.description",
		instrument, strings.Join(known, ", "))
}

// doubtDevice warns of values that are legal, but more likely a slip than meant.
func (t *task) doubtDevice(asked Device) {
	d := t.job.Device
	if t.setup.Device == nil {
		return
	}
	t.doubtFullScale(asked)
	if text, share := t.roundedLevels(); share > levelSlack {
		t.warn("%s; photons allows for that: %s", text, levelAdvice)
	}
	if t.setup.Device.RiseTime*t.perSecond() > t.total() {
		t.warn("device.rise_time is longer than time.total, so the coupler never gets on: check the unit of %s", d.RiseTime)
	}
	if residual := math.Abs(t.problem.Device.Control.Line.Residual); residual > t.problem.Model.Coupling {
		t.warn("device.residual_coupling is above model.coupling, so off couples more than on: check the unit of %s", d.ResidualCoupling)
	}
}

// doubtFullScale warns of a level that is left out, and so is the most that an instrument can send.
func (t *task) doubtFullScale(asked Device) {
	if t.instrument.Instrument == "" {
		return
	}
	volts := ", the whole amplitude that the " + t.instrument.Instrument + " is set to"
	if t.instrument.FullScale > 0 {
		volts = fmt.Sprintf(", %g V on the %s", t.instrument.FullScale, t.instrument.Instrument)
	}
	if asked.OnLevel == nil {
		t.warn("device.on_level is not given, so the coupler line is driven at full scale%s: set it to the fraction that gives model.coupling", volts)
	}
	if asked.ZLevel == nil && t.setup.Pulsed() {
		t.warn("device.z_level is not given, so the z line is pulsed at full scale%s: set it to the fraction that makes a σz gate", volts)
	}
}

// levelSlack is the share of its swing by which a level may be off. Photons go as its square, so that is 1 % of them.
const levelSlack = 0.005

const levelAdvice = "give levels that the DAC has and calibrate at those, or attenuate the line to use more of full scale"

// roundedLevels says which levels the DAC changes, and the largest change as a share of the line's swing.
func (t *task) roundedLevels() (text string, share float64) {
	d, played := t.setup.Device, t.setup.Levels()
	var changes []string
	add := func(name string, asked, played, swing float64) {
		if off := math.Abs((played - asked) / swing); off > 1e-12 {
			changes = append(changes, fmt.Sprintf("%s %g as %.6g (off by %.2g %%)", name, asked, played, 100*off))
			share = max(share, off)
		}
	}
	add("on_level", d.OnLevel, played.On, d.OnLevel-d.OffLevel)
	add("off_level", d.OffLevel, played.Off, d.OnLevel-d.OffLevel)
	if t.setup.Pulsed() {
		add("z_level", d.ZLevel, played.Gate, d.ZLevel)
	} else if t.setup.Inverts() {
		add("the inverted level", 2*d.OffLevel-d.OnLevel, played.Inverted, d.OnLevel-d.OffLevel)
	}
	return fmt.Sprintf("the DAC has %d bits and plays %s", d.DACBits, strings.Join(changes, ", ")), share
}
