package codec

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/casimir/casimir/sequencer"
)

// Model is one instrument's limits.
type Model struct {
	Name              string
	MinRate, MaxRate  float64 // samples per second
	FullScale         float64 // volts at level 1; 0 where that is a setting of the instrument
	MinSamples, Grain int     // a waveform's least length, and what it is a multiple of
	Memory            int     // samples
	Bits              int     // of the file's integers; 0: it holds floats
	Channels, Markers int
	Caveat            string // for a user who did not ask for this model

	// DAC returns the bits with which the instrument plays a file of floats.
	DAC func(*sequencer.Device) int
}

// Target is a set-up with the instrument model that plays it.
type Target struct {
	sequencer.Setup
	Model Model // zero for a neutral format. Its Memory is no more than the device's
}

// Instruments returns the names of the models.
func (c Codec) Instruments() []string {
	var names []string
	for _, model := range c.Models {
		names = append(names, model.Name)
	}
	return slices.Compact(names)
}

// Target picks the model that the device names, or else the first that can play it.
func (c Codec) Target(s sequencer.Setup) (Target, error) {
	if c.Needs >= Seconds && s.Cavity == 0 {
		return Target{}, invalid("model.cavity", `the %s format counts in seconds: give the cavity's frequency, such as "25 MHz"`, c.Name)
	}
	if c.Needs >= Clock && s.Device == nil {
		return Target{}, invalid("device.sample_rate", "the %s format needs a clock: give device.profile or device.sample_rate", c.Name)
	}
	if len(c.Models) == 0 {
		return Target{Setup: s}, nil
	}
	models, err := c.candidates(s.Device)
	if err != nil {
		return Target{}, err
	}
	var refusal error
	for _, model := range models {
		if rate := s.Device.SampleRate; rate < model.MinRate*(1-1e-9) || rate > model.MaxRate*(1+1e-9) {
			continue
		}
		if s.Device.MemorySamples > 0 {
			model.Memory = min(model.Memory, s.Device.MemorySamples)
		}
		target := Target{Setup: s, Model: model}
		if refusal = cmp.Or(target.checkOutputs(), target.checkResolution()); refusal == nil {
			return target, nil
		}
	}
	return Target{}, cmp.Or(refusal, Unplayable("device.sample_rate", "the %s format cannot play %s: %s",
		c.Name, s.FormatRate(s.Device.SampleRate), describeRates(s, models)))
}

func (c Codec) candidates(d *sequencer.Device) ([]Model, error) {
	if d.Instrument == "" || d.Format != "" && d.Format != c.Name {
		return c.Models, nil
	}
	named := slices.DeleteFunc(slices.Clone(c.Models), func(m Model) bool { return !strings.EqualFold(m.Name, d.Instrument) })
	if len(named) == 0 {
		return nil, invalid("device.instrument", "the %s format has no %q: choose from %s", c.Name, d.Instrument, strings.Join(c.Instruments(), ", "))
	}
	return named, nil
}

func describeRates(s sequencer.Setup, models []Model) string {
	ranges := make([]string, len(models))
	for i, model := range models {
		ranges[i] = fmt.Sprintf("the %s plays %s", model.Name, s.FormatRate(model.MinRate))
		if model.MaxRate > model.MinRate {
			ranges[i] += " to " + s.FormatRate(model.MaxRate)
		}
	}
	return strings.Join(ranges, "; ")
}

func (t Target) checkOutputs() error {
	d, m := t.Device, t.Model
	switch {
	case d.CouplerChannel > m.Channels:
		return Unplayable("device.coupler_channel", "the %s has no output %d: its last is %d", m.Name, d.CouplerChannel, m.Channels)
	case t.Pulsed() && m.Channels == 1:
		return Unplayable("device.z_gate", `the %s has one output, and flux pulses need a second: use "phase", or another device.instrument`, m.Name)
	case t.Pulsed() && d.ZChannel > m.Channels:
		return Unplayable("device.z_channel", "the %s has no output %d: its last is %d", m.Name, d.ZChannel, m.Channels)
	case d.TriggerMarker > m.Markers:
		return Unplayable("device.trigger_marker", "the %s has no marker %d: use one up to %d, or 0 for none", m.Name, d.TriggerMarker, m.Markers)
	}
	return nil
}

// checkResolution refuses levels that the instrument's DAC would move so far
// that the photons found without that rounding would not hold.
func (t Target) checkResolution() error {
	if t.Model.Bits == 0 {
		return nil
	}
	if moved := t.movedLevel(t.Model.Bits); moved != "" {
		return Unplayable("device.dac_bits", "%s", moved)
	}
	return nil
}

// Resolution returns the bits with which the instrument plays, or 0 for a neutral format.
// Where they are a setting, it is the one nearest to dac_bits that leaves room for the marker.
func (t Target) Resolution() int {
	if t.Model.DAC == nil {
		return t.Model.Bits
	}
	return t.Model.DAC(t.Device)
}

// movedLevel describes a level that a DAC of so many bits would move too far. It is empty if there is none.
func (t Target) movedLevel(bits int) string {
	const allowed = 0.002 // of the swing; photons go at least as its square
	levels := t.Levels()
	swing := levels.On - levels.Off
	for _, pair := range [][2]float64{{levels.On, swing}, {levels.Off, swing}, {levels.Inverted, swing}, {levels.Gate, levels.Gate}} {
		level, scale := pair[0], math.Abs(pair[1])
		if played := Level(Code(level, bits), bits); math.Abs(played-level) > allowed*scale {
			return fmt.Sprintf("the %s would play level %.6g as %.6g: set dac_bits = %d, so that the photons allow for it",
				t.Model.Name, level, played, bits)
		}
	}
	return ""
}

// MarkerMask has the trigger marker's bit set, marker 1 being the lowest. It is 0 for none.
func (t Target) MarkerMask() int { return 1 << t.Device.TriggerMarker >> 1 }

// Samples returns the number of samples nearest to a time.
func (t Target) Samples(time float64) int { return int(math.Round(time * t.Device.SampleRate)) }

// WholeSamples converts a duration that a file gives in seconds.
func (t Target) WholeSamples(seconds float64) (int, error) {
	exact := seconds * t.Device.SampleRate
	if !(exact >= 0.5 && exact < 1e12 && math.Abs(exact-math.Round(exact)) <= 1e-6+1e-14*exact) {
		return 0, fmt.Errorf("%s is %.9g samples at %s, not a whole number", t.FormatTime(seconds), exact, t.FormatRate(t.Device.SampleRate))
	}
	return int(math.Round(exact)), nil
}

// Duration writes a number of samples as a time.
func (t Target) Duration(samples int) string {
	return t.FormatTime(float64(samples) / t.Device.SampleRate)
}

// Length returns the samples that w fills under the length rules of both the device and the model.
func (t Target) Length(w sequencer.Waveforms) int {
	own := max(t.Device.Granularity, 1)
	grain := own
	for t.Model.Grain > 0 && grain%t.Model.Grain != 0 {
		grain += own
	}
	return (max(t.Samples(w.End), t.Model.MinSamples) + grain - 1) / grain * grain
}

// CheckLength refuses a waveform that the instrument would reject, pad or repeat.
func (t Target) CheckLength(samples int) error {
	m := t.Model
	switch {
	case samples < m.MinSamples:
		return fmt.Errorf("a waveform has %d samples, but the %s needs at least %d", samples, m.Name, m.MinSamples)
	case samples%m.Grain != 0:
		return fmt.Errorf("a waveform has %d samples, %d more than a multiple of %d, which the %s needs", samples, samples%m.Grain, m.Grain, m.Name)
	case samples > m.Memory:
		return fmt.Errorf("a waveform has %d samples, but the %s holds %d", samples, m.Name, m.Memory)
	}
	return nil
}

// Holds refuses a schedule of more samples than its holder has room for.
func (t Target) Holds(samples, room int, holder string) error {
	if samples <= room {
		return nil
	}
	return Unplayable("time.total", "with its delays and padding the schedule is %d samples, but %s holds %d: stay under %s, lower the sample rate, or export other formats",
		samples, holder, room, t.Duration(room))
}

// FitWhole is the Fit of a format that stores every sample.
func FitWhole(t Target, q sequencer.Sequence) (Limits, error) {
	return Limits{}, t.Holds(t.Length(q.Waveforms()), t.Model.Memory, "a waveform for the "+t.Model.Name)
}

// Code is the integer for a level. The range is symmetric, so neither +1 nor −1 wraps.
func Code(level float64, bits int) int { return int(math.Round(level * float64(topCode(bits)))) }

// Level is the inverse of [Code].
func Level(code, bits int) float64 { return float64(code) / float64(topCode(bits)) }

// LevelSlack is the furthest that [Code] moves a level.
func LevelSlack(bits int) float64 { return Level(1, bits) / 2 }

func topCode(bits int) int { return 1<<(bits-1) - 1 }
