package qblox

import (
	"math"

	"github.com/casimir/casimir/exporters/internal/codec"
	"github.com/casimir/casimir/sequencer"
)

// filters take the weight and the decay time in ns of the filter itself, and not the line's term.
// load.py has the QCM delay its markers by the same stages.
func filters() *codec.Filters {
	return &codec.Filters{
		Stages: 4,
		Range:  `amplitudes above about −0.45 with (1 + amplitude)·time of 6 ns or more, or 3 ns with device.format = "qblox"`,
		Encode: func(term sequencer.Term, sample float64) (codec.Stage, bool) {
			r := codec.RecurrenceFor(term, sample)
			stage := codec.Stage{Amplitude: r.Weight, TimeConstant: -1 / math.Log(r.Pole)}
			return stage, math.Abs(stage.Amplitude) <= 1 && stage.TimeConstant >= 6
		},
		Decode: func(stage codec.Stage, sample float64) sequencer.Term {
			return codec.Recurrence{Weight: stage.Amplitude, Pole: math.Exp(-1 / stage.TimeConstant)}.Term(sample)
		},
	}
}
