// Package openpulse is an OpenQASM 3 program with one OpenPulse calibration
// that plays the schedule at baseband. Use it through package exporters.
package openpulse

import (
	"fmt"
	"strings"

	"github.com/casimir/casimir/exporters/internal/codec"
	"github.com/casimir/casimir/exporters/internal/track"
	"github.com/casimir/casimir/sequencer"
)

const fileName = "program.qasm"

// Codec returns the format for the registry.
func Codec() codec.Codec {
	return codec.Codec{
		Name:        "openpulse",
		Description: "OpenQASM 3 program with an OpenPulse calibration",
		Needs:       codec.SampleRate,
		Idle:        codec.IdleAtZero,
		Check:       codec.CheckUntriggered,
		Write:       write,
		Read:        track.ProgramReader(fileName, 0, run),
	}
}

func write(t codec.Target, q sequencer.Sequence) ([]codec.File, error) {
	lines := track.SamplePeriod(t, q)
	var text strings.Builder
	fmt.Fprintf(&text, "OPENQASM 3.0;\n// Casimir schedule %s\n// Durations are whole samples at %s. Levels are fractions of full scale.\n",
		t.Label(), t.FormatRate(t.Device.SampleRate))
	text.WriteString("defcalgrammar \"openpulse\";\n\ncal {\n    extern constant(complex[float[64]], duration) -> waveform;\n")
	for _, output := range lines.Outputs(t) {
		// The specification also has "extern port", which its reference parser refuses.
		fmt.Fprintf(&text, "    port %s;\n    frame %s = newframe(%[1]s, 0.0, 0.0);\n", output.Port(), output.Line)
	}
	text.WriteString("}\n\n// The frames start together, and each keeps its own time.\ndefcal schedule $0 {\n")
	for _, output := range lines.Outputs(t) {
		for samples, level := range output.Runs() {
			duration := codec.Decimal(codec.Round15(float64(samples)*1e9/t.Device.SampleRate)) + "ns"
			if level == 0 {
				fmt.Fprintf(&text, "    delay[%s] %s;\n", duration, output.Line.String())
			} else {
				fmt.Fprintf(&text, "    play(%s, constant(%s, %s));\n", output.Line.String(), codec.Float(level), duration)
			}
		}
	}
	switch repeat := t.Repeat(); {
	case repeat == nil:
		text.WriteString("}\n\nschedule $0;\n")
	case repeat.Count == 0:
		text.WriteString("}\n\nwhile (true) { schedule $0; }\n")
	default:
		fmt.Fprintf(&text, "}\n\nfor int shot in [1:%d] { schedule $0; }\n", repeat.Count)
	}
	return []codec.File{{Name: fileName, Data: []byte(text.String())}}, nil
}
