package codec

import (
	"math"
	"slices"

	"github.com/casimir/casimir/sequencer"
)

// Filters describe the exponential filters of an instrument's outputs. Every instrument is
// set to the same response, the bilinear inverse of the line, and only the numbers for it differ.
type Filters struct {
	Stages int
	Sum    bool   // the stages are the terms of a sum, and not a cascade
	Range  string // what a stage can undo, for a refusal

	// Encode returns the stage that undoes a term, and whether the instrument has it. Decode is its inverse.
	Encode func(term sequencer.Term, sample float64) (Stage, bool)
	Decode func(stage Stage, sample float64) sequencer.Term

	// Latency is the samples by which so many stages delay the analog outputs.
	// It is nil if the instrument delays its markers to match.
	Latency func(stages int) int
	// Port joins an output's stages, for an instrument that takes them as one filter. It is nil for the others.
	Port func([]Stage) Port
}

// Stage is one filter, in its instrument's convention and unit of time.
type Stage struct {
	Amplitude    float64 `json:"amplitude"`
	TimeConstant float64 `json:"time_constant"`
}

// Port is the filter of an OPX's output. The pulses through it must be multiplied by PulseScale.
type Port struct {
	Filter     Taps    `json:"filter"`
	PulseScale float64 `json:"pulse_scale"`
}

// Taps are the "filter" of a port in a QUA configuration.
type Taps struct {
	Feedforward []float64    `json:"feedforward,omitempty"`
	Feedback    []float64    `json:"feedback,omitempty"`
	Exponential [][2]float64 `json:"exponential,omitempty"`
}

// Near reports whether two filters are the same but for rounding errors.
func (t Taps) Near(other Taps) bool {
	near := func(a, b float64) bool { return math.Abs(a-b) <= 1e-10*math.Abs(b) }
	return slices.EqualFunc(t.Feedforward, other.Feedforward, near) && slices.EqualFunc(t.Feedback, other.Feedback, near) &&
		slices.EqualFunc(t.Exponential, other.Exponential, func(a, b [2]float64) bool { return near(a[0], b[0]) && near(a[1], b[1]) })
}

// Recurrence is a stage as a QCM and an HDAWG run it: y = x + Weight·(u − x), where u = Pole·u + (1 − Pole)·x.
type Recurrence struct{ Weight, Pole float64 }

// RecurrenceFor returns the bilinear inverse of a term.
func RecurrenceFor(term sequencer.Term, sample float64) Recurrence {
	decay := (1 + term.Amplitude) * term.Time
	return Recurrence{Weight: 2 * term.Amplitude * term.Time / (2*decay - sample), Pole: (2*decay - sample) / (2*decay + sample)}
}

// Term is the inverse of [RecurrenceFor].
func (r Recurrence) Term(sample float64) sequencer.Term {
	decay := sample / 2 * (1 + r.Pole) / (1 - r.Pole)
	time := decay - r.Weight*(decay-sample/2)
	return sequencer.Term{Amplitude: decay/time - 1, Time: time}
}

// terms returns what the instrument's filters must undo on each line that is in use, by the line's name. The lines get
// the same number of terms, and so the same latency. It is nil unless the instrument's filters are to be set.
func (t Target) terms() map[string][]sequencer.Term {
	if t.Predistortion() != sequencer.InInstrument || t.Instrument.Filters == nil {
		return nil
	}
	filters := t.Filters()
	lines := map[string]*sequencer.Settling{"coupler": filters.Coupler}
	if t.Pulsed() {
		lines["z"] = filters.Z
	}
	terms, most := map[string][]sequencer.Term{}, 0
	for name, settling := range lines {
		if settling == nil || t.Instrument.Filters.Sum {
			settling = settling.AsSum()
		}
		terms[name], most = settling.Terms, max(most, len(settling.Terms))
	}
	none := sequencer.Term{Time: 100 / t.Device.SampleRate}
	for name, own := range terms {
		terms[name] = slices.Concat(own, slices.Repeat([]sequencer.Term{none}, max(most, 1)-len(own)))
	}
	return terms
}

// Stages returns the settings of a line's filters, or nil.
func (t Target) Stages(line string) (stages []Stage) {
	for _, term := range t.terms()[line] {
		stage, _ := t.Instrument.Filters.Encode(term, 1/t.Device.SampleRate) // checkFilters refuses the others
		stages = append(stages, stage)
	}
	return stages
}

// MarkerLag returns the samples by which a file must delay its markers to keep time with the analog outputs.
func (t Target) MarkerLag() int {
	if terms := t.terms(); terms != nil && t.Instrument.Filters.Latency != nil {
		return t.Instrument.Filters.Latency(len(terms["coupler"]))
	}
	return 0
}

// checkFilters refuses filters that the instrument does not have.
func (t Target) checkFilters() error {
	const key, otherwise = "device.predistortion", `use predistortion = "samples"`
	f, name, filters := t.Instrument.Filters, t.Instrument.Name, t.Filters()
	for _, settling := range []*sequencer.Settling{filters.Coupler, filters.Z} {
		if settling != nil && !settling.Cascade && !f.Sum {
			return Unplayable(key, "the %s's filters are a cascade of exponentials, but the inverse of this settling oscillates: %s", name, otherwise)
		}
	}
	for _, line := range []string{"coupler", "z"} {
		terms := t.terms()[line]
		if len(terms) > f.Stages {
			return Unplayable(key, "the %s has filters for %d terms, and the settling has %d: give fewer, or %s", name, f.Stages, len(terms), otherwise)
		}
		for _, term := range terms {
			if _, ok := f.Encode(term, 1/t.Device.SampleRate); !ok {
				return Unplayable(key, "the %s line has a stage of amplitude %.3g and time %s, but the %s's filters undo only %s: %s",
					line, term.Amplitude, t.FormatTime(term.Time), name, f.Range, otherwise)
			}
		}
	}
	return nil
}
