// Package quilt is a Quil-T program with one baseband frame for each line. Use
// it through package exporters.
package quilt

import (
	"fmt"
	"strings"

	"github.com/casimir/casimir/exporters/internal/codec"
	"github.com/casimir/casimir/exporters/internal/track"
	"github.com/casimir/casimir/sequencer"
)

const fileName = "program.quil"

// Codec returns the format for the registry.
func Codec() codec.Codec {
	return codec.Codec{
		Name:        "quilt",
		Description: "Quil-T program",
		Needs:       codec.SampleRate,
		Idle:        codec.IdleAtZero,
		Check:       codec.CheckUntriggered,
		Write:       write,
		Read:        track.ProgramReader(fileName, 0, run),
	}
}

func write(t codec.Target, q sequencer.Sequence) ([]codec.File, error) {
	lines, rate := track.SamplePeriod(t, q), t.Device.SampleRate
	var text strings.Builder
	fmt.Fprintf(&text, "# Casimir schedule %s\n# Times are seconds. Levels are fractions of full scale.\n", t.Label())
	for _, output := range lines.Outputs(t) {
		fmt.Fprintf(&text, "DEFFRAME 0 %q:\n    SAMPLE-RATE: %s\n    INITIAL-FREQUENCY: 0.0\n", output.Port(), codec.Float(rate))
	}
	repeat, closing := t.Repeat(), ""
	if repeat != nil && repeat.Count > 0 {
		fmt.Fprintf(&text, "\nDECLARE shots INTEGER[1]\nMOVE shots[0] %d\nLABEL @shot\n", repeat.Count)
		closing = "\nSUB shots[0] 1\nJUMP-WHEN @shot shots[0]\n"
	} else if repeat != nil {
		text.WriteString("\nLABEL @shot\n")
		closing = "\nJUMP @shot\n"
	}
	for _, output := range lines.Outputs(t) {
		fmt.Fprintf(&text, "\n# The %s line\n", output.Line)
		for samples, level := range output.Runs() {
			duration := codec.Float(codec.Round15(float64(samples) / rate))
			if level == 0 {
				fmt.Fprintf(&text, "DELAY 0 %q %s\n", output.Port(), duration)
			} else {
				// A plain PULSE would make the other lines wait.
				fmt.Fprintf(&text, "NONBLOCKING PULSE 0 %q flat(duration: %s, iq: %s)\n", output.Port(), duration, codec.Float(level))
			}
		}
	}
	return []codec.File{{Name: fileName, Data: []byte(text.String() + closing)}}, nil
}
