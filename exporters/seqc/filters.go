package seqc

import (
	"math"

	"github.com/casimir/casimir/exporters/internal/codec"
	"github.com/casimir/casimir/sequencer"
)

// filters take a line's amplitude and time in seconds, from which the HDAWG works out its recurrence as
// LabOne Q's precompensation.rs has it. They are given the term that leads to our recurrence, which is within
// a few percent of the line's own.
func filters() *codec.Filters {
	return &codec.Filters{
		Stages: 8,
		Range:  `amplitudes above about −0.48 with (1 + amplitude)·time of 15.5 samples or more, or half that with device.format = "seqc"`,
		Encode: func(term sequencer.Term, sample float64) (codec.Stage, bool) {
			r := codec.RecurrenceFor(term, sample)
			amplitude := r.Weight * r.Pole / (1 - r.Weight*r.Pole)
			if r.Weight > 0 {
				amplitude = r.Weight * r.Pole / (1 - r.Weight)
			}
			return codec.Stage{Amplitude: amplitude, TimeConstant: -sample / math.Log(r.Pole) / (1 + amplitude)}, math.Abs(r.Weight) < 1 && r.Pole >= 15.0/16
		},
		Decode: func(stage codec.Stage, sample float64) sequencer.Term {
			a := stage.Amplitude
			pole := math.Exp(-sample / (stage.TimeConstant * (1 + a)))
			weight := a / ((1 + a) * pole)
			if a > 0 {
				weight = a / (a + pole)
			}
			return codec.Recurrence{Weight: weight, Pole: pole}.Term(sample)
		},
		Latency: func(stages int) int { return 72 + 88*stages },
	}
}
