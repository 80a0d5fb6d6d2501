package job

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/casimir/casimir/daemon/job/internal/document"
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
	if d.Format != "" {
		var err error
		if d.Format, err = formatNamed("device.format", d.Format); err != nil {
			return err
		}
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
	d.ZGate = cmp.Or(d.ZGate, string(sequencer.Flux))
	return &sequencer.Device{
		Format: d.Format, Instrument: d.Instrument,

		SampleRate: t.rate("device.sample_rate", d.SampleRate),
		MinSamples: valueOr(d.MinSamples, 0), Granularity: valueOr(d.Granularity, 0),
		MemorySamples: valueOr(d.MemorySamples, 0), DACBits: valueOr(d.DACBits, 0),
		ShortestRun: seconds("shortest_run", d.ShortestRun),

		CouplerChannel: fill(&d.CouplerChannel, 1), ZChannel: fill(&d.ZChannel, 2), TriggerMarker: valueOr(d.TriggerMarker, 0),
		CouplerDelay: seconds("coupler_delay", d.CouplerDelay), ZDelay: seconds("z_delay", d.ZDelay),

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
		t.warn("device.z_duration moved from %s to %s, a whole number of samples: calibrate z_level for that length", d.ZDuration, t.write(samples*sample, 6))
	}
	d.ZDuration = t.write(samples*sample, stepDigits)
}

func formatNamed(field, name string) (string, error) {
	var known []string
	for _, f := range exporters.Formats() {
		known = append(known, f.Name)
	}
	if folded := document.Fold(name); slices.Contains(known, folded) {
		return folded, nil
	}
	return "", errorf(InvalidJob, field, "unknown format %.40q: did you mean %s? There are: %s",
		name, document.Nearest(document.Fold(name), slices.Values(known)), strings.Join(known, ", "))
}

func (t *task) resolveExport() error {
	e, own := &t.job.Export, t.job.Device.Format
	if *e.Tolerance <= 0 || *e.Tolerance >= 1 {
		return errorf(InvalidJob, "export.tolerance", "%g is not a relative gap above 0 and below 1: for 1 %% write 0.01", *e.Tolerance)
	}
	asked := e.Formats
	if asked == nil {
		asked = []string{"schedule", "csv", cmp.Or(own, "csv")}
	}
	e.Formats = []string{}
	for _, name := range asked {
		format, err := formatNamed("export.formats", name)
		if err != nil {
			return err
		}
		if !slices.Contains(e.Formats, format) {
			e.Formats = append(e.Formats, format)
		}
	}
	// The device's rules hold whether or not its file is asked for. Those of "schedule" are the device's alone.
	judges := slices.Clone(e.Formats)
	if t.setup.Device != nil && !slices.Contains(judges, cmp.Or(own, "schedule")) {
		judges = append(judges, cmp.Or(own, "schedule"))
	}
	for _, format := range judges {
		rules, err := exporters.Fit(format, t.setup, t.total())
		if err != nil {
			return err
		}
		if rules.Warning != "" && slices.Contains(e.Formats, format) {
			t.warn("%s", rules.Warning)
		}
		t.obey(rules)
	}
	return t.checkPlayable()
}

// obey tightens the search's constraints to what an instrument is sure to play.
func (t *task) obey(rules exporters.Rules) {
	if !t.searches() && !t.settings.Refine {
		return
	}
	c := &t.problem.Constraints
	if shortest := rules.ShortestRun * t.perSecond(); shortest > t.sample()*(1+wholeSlack) {
		c.MinRun = max(c.MinRun, min(shortest, t.total()))
	}
	if edges := rules.MaxEdges; edges > 0 && edges < valueOr(c.MaxSwitches, t.problem.Steps-1) {
		c.MaxSwitches = &edges
	}
}

// checkPlayable finds before any search what the device would refuse after it.
func (t *task) checkPlayable() error {
	if t.setup.Device == nil {
		return nil
	}
	if t.searches() {
		if err := t.problem.Check(); err != nil {
			return errorf(Unplayable, "constraints", "they cannot be kept within the device's shortest run, σz pulses and memory (%v): loosen them, or use a faster device", err)
		}
		return nil
	}
	if _, err := t.setup.Sequence(t.settings.Start.Schedule(t.problem.Step), t.problem.Step); err != nil {
		return err
	}
	if !t.settings.Refine {
		return nil
	}
	if err := t.problem.Allows(t.settings.Start); err != nil {
		return errorf(Unplayable, "search.bits", "refinement must start within the device's shortest run, σz pulses and memory (%v): lengthen the short runs, or leave refine out", err)
	}
	return nil
}
