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

// Period returns the samples from the start of one shot to the next, or 0 if there is no period.
func (t Target) Period() int {
	if r := t.Repeat(); r != nil {
		return t.Samples(r.Period)
	}
	return 0
}

// Length returns the samples that one shot fills under the length rules of both the device and the instrument.
func (t Target) Length(w sequencer.Waveforms) int {
	samples := t.Samples(w.End)
	for _, marker := range []sequencer.Trace{w.Trigger, w.Readout} {
		if len(marker) > 0 {
			samples = max(samples, t.Samples(marker[len(marker)-1].Time)+t.MarkerLag()+1)
		}
	}
	return t.roundUp(max(samples, t.Instrument.MinSamples))
}

// roundUp returns the next multiple of both the device's and the instrument's granularity.
func (t Target) roundUp(samples int) int {
	own := max(t.Device.Granularity, 1)
	granularity := own
	for t.Instrument.Granularity > 0 && granularity%t.Instrument.Granularity != 0 {
		granularity += own
	}
	return (samples + granularity - 1) / granularity * granularity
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
