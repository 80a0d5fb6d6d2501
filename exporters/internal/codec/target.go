package codec

import (
	"fmt"
	"math"

	"github.com/casimir/casimir/sequencer"
)

// Target is a set-up with the instrument that plays it. Make one with [Codec.Target].
type Target struct {
	sequencer.Setup
	Instrument Instrument // zero if the format has none. Its Memory is no more than the device's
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

// Length returns the samples that w fills under the length rules of both the device and the instrument.
func (t Target) Length(w sequencer.Waveforms) int {
	own := max(t.Device.Granularity, 1)
	granularity := own
	for t.Instrument.Granularity > 0 && granularity%t.Instrument.Granularity != 0 {
		granularity += own
	}
	return (max(t.Samples(w.End), t.Instrument.MinSamples) + granularity - 1) / granularity * granularity
}

// CheckLength refuses a waveform that the instrument would reject, pad or repeat.
func (t Target) CheckLength(samples int) error {
	m := t.Instrument
	switch {
	case samples < m.MinSamples:
		return fmt.Errorf("a waveform has %d samples, but the %s needs at least %d", samples, m.Name, m.MinSamples)
	case samples%m.Granularity != 0:
		return fmt.Errorf("a waveform has %d samples, %d more than a multiple of %d, which the %s needs", samples, samples%m.Granularity, m.Granularity, m.Name)
	case samples > m.Memory:
		return fmt.Errorf("a waveform has %d samples, but the %s holds %d", samples, m.Name, m.Memory)
	}
	return nil
}

// CheckRoom refuses a schedule of more samples than there is room for. The holder is what has that room, as in "the csv format".
func (t Target) CheckRoom(samples, room int, holder string) error {
	if samples <= room {
		return nil
	}
	return Unplayable("time.total", "with its delays and padding the schedule is %d samples, but %s holds %d: stay under %s, lower the sample rate, or export other formats",
		samples, holder, room, t.Duration(room))
}

// CheckMemory is the [Codec.Check] of a format that stores every sample.
func CheckMemory(t Target, q sequencer.Sequence) error {
	return t.CheckRoom(t.Length(q.Waveforms()), t.Instrument.Memory, "a waveform for the "+t.Instrument.Name)
}
