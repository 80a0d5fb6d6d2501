package keysight

import (
	"fmt"
	"strings"

	"github.com/casimir/casimir/exporters/internal/codec"
	"github.com/casimir/casimir/exporters/internal/track"
)

// settings tells a person how to set the instrument up, since the binary files have no header.
// The reader does not look at it.
func settings(t codec.Target, lines track.Lines) string {
	var text strings.Builder
	fmt.Fprintf(&text, "Casimir schedule %s\nInstrument: %s, %d bits\nSample rate: %s\nSamples: %d\n",
		t.Label(), t.Instrument.Name, t.Instrument.FileBits, t.FormatRate(t.Device.SampleRate), lines.Len())
	if t.Instrument.Name == m8195A {
		fmt.Fprintf(&text, "Mode: %s\nDAC clock: %s, with the sample rate divider at %d\n",
			dacMode(t), t.FormatRate(t.Device.SampleRate*float64(divider(t))), divider(t))
		text.WriteString("Memory: extended, for each output below. The internal memory would repeat the file for ever\n")
		text.WriteString("FIR filter: zero-order hold, with scale 1, so that each sample is held\n")
	} else if t.Pulsed() {
		text.WriteString("Channels: coupled, so that both start together\n")
	}
	switch repeat := t.Repeat(); {
	case repeat == nil || repeat.TriggerInput > 0:
		text.WriteString("Trigger mode: triggered, with loop count 1 and advancement mode auto. Each trigger plays one shot\n")
	case repeat.Count == 0:
		text.WriteString("Trigger mode: continuous. The file is one period long, and repeats until you stop it\n")
	default:
		fmt.Fprintf(&text, "Trigger mode: triggered, with loop count %d and advancement mode auto. The file is one period long, and one trigger plays all shots\n", repeat.Count)
	}
	for _, output := range lines.Analog(t) {
		l := layoutOf(t, output)
		fmt.Fprintf(&text, "Output %d, the %s line: import %s as %s, with scaling off\n", output.Number, output.Line, l.file, l.kind)
	}
	for _, output := range lines.Outputs(t) {
		if output.Line.IsMarker() && t.Instrument.Name == m8195A {
			fmt.Fprintf(&text, "Output %d sends marker %d, the %s\n", 2+output.Number, output.Number, output.Line)
		} else if output.Line.IsMarker() {
			fmt.Fprintf(&text, "The %s marker is the sample marker of output %d\n", output.Line, t.Device.CouplerChannel)
		}
	}
	text.WriteString("Give these outputs the amplitude at which you calibrated and leave their offsets alone. Turn them on, and no others\n")
	return text.String()
}

// dacMode names the mode of an M8195A that has the job's outputs, as its user's guide does.
func dacMode(t codec.Target) string {
	marker := track.MasksOf(t).Any()
	switch {
	case !t.Pulsed() && !marker:
		return "single channel"
	case !t.Pulsed():
		return "single channel with markers"
	case marker:
		return "dual channel with markers"
	case t.Device.ZChannel == 4:
		return "dual channel"
	default:
		return "four channel"
	}
}
