package codec

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/casimir/casimir/sequencer"
)

// Instrument is the limits of one model of AWG, in one of its modes. Modes share the model's name.
type Instrument struct {
	Name                    string
	MinRate, MaxRate        float64 // samples per second
	FullScale               float64 // volts at level 1; 0 where that is a setting of the instrument
	MinSamples, Granularity int     // a waveform's least length, and what it is a multiple of
	Memory                  int     // samples
	Channels, Markers       int
	Triggers                int      // inputs
	Rest                    int      // the idle samples that it needs between two shots
	Filters                 *Filters // nil: none
	Caveat                  string   // a warning for a user who did not ask for this instrument

	// FileBits is the width of the file's integer samples. For a file of floats it is 0,
	// and DACBits returns the bits to which the instrument rounds them.
	FileBits int
	DACBits  func(sequencer.Setup) int
}

// MaxFileSamples is the longest waveform that a format stores sample by sample.
// Some instruments hold more, but a job's files must fit in memory.
const MaxFileSamples = 1 << 25

// InstrumentNames returns the values that device.instrument may have.
func (c Codec) InstrumentNames() (names []string) {
	for _, instrument := range c.Instruments {
		names = append(names, instrument.Name)
	}
	return slices.Compact(names)
}

// Target picks the instrument that the device names, or else the first that can play the set-up.
func (c Codec) Target(s sequencer.Setup) (Target, error) {
	if c.Needs >= PhysicalUnits && s.Cavity == 0 {
		return Target{}, Invalid("model.cavity", `the %s format counts in seconds: give the cavity's frequency, such as "25 MHz"`, c.Name)
	}
	if c.Needs >= SampleRate && s.Device == nil {
		return Target{}, Invalid("device.sample_rate", "the %s format needs a clock: give device.profile or device.sample_rate", c.Name)
	}
	if len(c.Instruments) == 0 || c.OnlyNamed && (s.Device == nil || s.Device.Format != c.Name || s.Device.Instrument == "") {
		return Target{Setup: s}, nil
	}
	instruments, err := c.candidates(s.Device)
	if err != nil {
		return Target{}, err
	}
	var refusal error
	for _, instrument := range instruments {
		if rate := s.Device.SampleRate; rate < instrument.MinRate*(1-1e-9) || rate > instrument.MaxRate*(1+1e-9) {
			continue
		}
		if s.Device.MemorySamples > 0 {
			instrument.Memory = min(instrument.Memory, s.Device.MemorySamples)
		}
		target := Target{Setup: s, Instrument: instrument}
		if refusal = target.check(); refusal == nil {
			return target, nil
		}
	}
	return Target{}, cmp.Or(refusal, Unplayable("device.sample_rate", "the %s format cannot play %s: %s",
		c.Name, s.FormatRate(s.Device.SampleRate), describeRates(s, instruments)))
}

func (c Codec) candidates(d *sequencer.Device) ([]Instrument, error) {
	if d.Instrument == "" || d.Format != "" && d.Format != c.Name {
		return c.Instruments, nil
	}
	named := slices.DeleteFunc(slices.Clone(c.Instruments), func(m Instrument) bool { return !strings.EqualFold(m.Name, d.Instrument) })
	if len(named) == 0 {
		return nil, Invalid("device.instrument", "the %s format has no %q: choose from %s", c.Name, d.Instrument, strings.Join(c.InstrumentNames(), ", "))
	}
	return named, nil
}

func describeRates(s sequencer.Setup, instruments []Instrument) string {
	ranges := make([]string, len(instruments))
	for i, instrument := range instruments {
		ranges[i] = fmt.Sprintf("the %s plays %s", instrument.Name, s.FormatRate(instrument.MinRate))
		if instrument.MaxRate > instrument.MinRate {
			ranges[i] += " to " + s.FormatRate(instrument.MaxRate)
		}
	}
	return strings.Join(ranges, "; ")
}

// check refuses outputs that the instrument lacks, and a level that the file's integers
// would move so far that the photons, which were found without that rounding, would not hold.
func (t Target) check() error {
	d, m := t.Device, t.Instrument
	switch {
	case d.CouplerChannel > m.Channels:
		return Unplayable("device.coupler_channel", "the %s has no output %d: its last is %d", m.Name, d.CouplerChannel, m.Channels)
	case t.Pulsed() && m.Channels == 1:
		return Unplayable("device.z_gate", `the %s has one output, and flux pulses need a second: use "phase", or another device.instrument`, m.Name)
	case t.Pulsed() && d.ZChannel > m.Channels:
		return Unplayable("device.z_channel", "the %s has no output %d: its last is %d", m.Name, d.ZChannel, m.Channels)
	case d.TriggerMarker > m.Markers:
		return Unplayable("device.trigger_marker", "the %s has no marker %d: use one up to %d, or 0 for none", m.Name, d.TriggerMarker, m.Markers)
	case t.ReadoutMarker() > m.Markers:
		return Unplayable("shots.readout_marker", "the %s has no marker %d: use one up to %d that is not the device's trigger_marker, which may be 0 for none", m.Name, t.ReadoutMarker(), m.Markers)
	case m.FileBits > 0 && t.movedLevel(m.FileBits) != "":
		return Unplayable("device.dac_bits", "%s", t.movedLevel(m.FileBits))
	}
	return nil
}
