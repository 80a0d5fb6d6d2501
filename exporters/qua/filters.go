package qua

import (
	"fmt"
	"math"

	"github.com/casimir/casimir/exporters/internal/codec"
	"github.com/casimir/casimir/exporters/internal/track"
	"github.com/casimir/casimir/sequencer"
)

// An OPX delays its markers and its other outputs by the latency of any filter ("Output Filter", Quantum Machines).
// A stage is the line's own term, in ns.

func plusFilters() *codec.Filters {
	return &codec.Filters{Stages: 3, Range: timeRange, Encode: encode, Decode: decode, Port: taps}
}

// femFilters are those of an OPX1000 from QOP 3.5 on. Before that, the same numbers were a cascade.
func femFilters() *codec.Filters {
	return &codec.Filters{Stages: 6, Sum: true, Range: timeRange, Encode: encode, Decode: decode, Port: exponentials}
}

const timeRange = "times from 1 ns to 1 s"

func encode(term sequencer.Term, sample float64) (codec.Stage, bool) {
	return codec.Stage{Amplitude: term.Amplitude, TimeConstant: term.Time / sample}, term.Time >= sample && term.Time <= 1
}

func decode(stage codec.Stage, sample float64) sequencer.Term {
	return sequencer.Term{Amplitude: stage.Amplitude, Time: stage.TimeConstant * sample}
}

func exponentials(stages []codec.Stage) codec.Port {
	port := codec.Port{PulseScale: 1}
	for _, stage := range stages {
		if stage.Amplitude != 0 {
			port.Filter.Exponential = append(port.Filter.Exponential, [2]float64{stage.Amplitude, stage.TimeConstant})
		}
	}
	return port
}

// taps has a feedback tap for each stage, and the product of their feedforward taps. An OPX+ takes
// those only below 2, so larger ones are scaled down, and the pulses up.
func taps(stages []codec.Stage) codec.Port {
	const largestTap = 1.999
	port, product := codec.Port{PulseScale: 1}, []float64{1}
	for _, stage := range stages {
		if stage.Amplitude == 0 {
			continue
		}
		time, decay := 2*stage.TimeConstant, 2*stage.TimeConstant*(1+stage.Amplitude)
		port.Filter.Feedback = append(port.Filter.Feedback, (decay-1)/(decay+1))
		next := make([]float64, len(product)+1)
		for i, tap := range product {
			next[i] += tap * (1 + time) / (1 + decay)
			next[i+1] += tap * (1 - time) / (1 + decay)
		}
		product, port.Filter.Feedforward = next, next
	}
	for _, tap := range product {
		port.PulseScale = max(port.PulseScale, math.Abs(tap)/largestTap)
	}
	for i := range product {
		product[i] /= port.PulseScale
	}
	return port
}

// portOf returns the filter of a line's output, which is empty unless the instrument predistorts.
func portOf(t codec.Target, line track.Line) codec.Port {
	return t.Instrument.Filters.Port(t.Stages(line.String()))
}

// warnings say what scaled or nearly cancelling taps mean for the lab.
func warnings(t codec.Target) (all []string) {
	for _, output := range new(track.Lines).Analog(t) {
		port, sum := portOf(t, output.Line), 0.0
		for _, tap := range port.Filter.Feedforward {
			sum += tap
		}
		if port.PulseScale > 1 {
			all = append(all, fmt.Sprintf("the qua export's filter on the %s line has a gain of %.4g, as an OPX+ takes no tap above 2: its own pulses allow for that, but yours on that output do not",
				output.Line, 1/port.PulseScale))
		}
		if sum > 0 && sum < 100.0/(1<<dacBits) {
			all = append(all, fmt.Sprintf(`the qua export's feedforward taps on the %s line add up to only %.2g, and the photons do not allow for an OPX+ rounding them: measure the step response, or use predistortion = "samples"`,
				output.Line, sum))
		}
	}
	return all
}
