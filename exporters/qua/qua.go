// Package qua is a Python file with the configuration and the QUA program for a
// Quantum Machines OPX. Use it through package exporters.
package qua

import (
	_ "embed"
	"fmt"
	"math"
	"strings"

	"github.com/casimir/casimir/exporters/internal/codec"
	"github.com/casimir/casimir/exporters/internal/track"
	"github.com/casimir/casimir/sequencer"
)

const (
	fileName   = "program.py"
	controller = "con1"
	bits       = 16
	// fullScale is the highest voltage of an output, one code under 0.5 V.
	fullScale = 0.5 - 1.0/(1<<bits)
	cycle     = 4 // ns, which are samples
	minLength = 16
	maxCycles = 1<<24 - 1
	// analogLatency is how many ns the analog outputs lag the digital ones ("QUA Overview", Quantum Machines).
	analogLatency = 136
	// version is that of the file. Version 1 has no version line, and makes no allowance for the latency.
	version = 2
	// maxPlays is our own limit for an element, as the size of the program memory is not published.
	maxPlays = 8192
)

//go:embed load_qua.py
var loader string

// Codec returns the format for the registry.
func Codec() codec.Codec {
	return codec.Codec{
		Name:        "qua",
		Description: "QUA program and configuration for a Quantum Machines OPX",
		Needs:       codec.Clock,
		Models: []codec.Model{
			{Name: "OPX", MinRate: 1e9, MaxRate: 1e9, FullScale: 0.5, MinSamples: minLength, Grain: cycle, Memory: 65000, Bits: bits, Channels: 10, Markers: 10},
		},
		Fit:   fit,
		Write: write,
		Read:  read,
	}
}

func cutter() track.Cutter {
	return track.Cutter{Grain: cycle, MinPiece: minLength, MinHold: minLength, MaxHold: maxCycles * cycle}
}

func fit(t codec.Target, q sequencer.Sequence) (codec.Limits, error) {
	// The idle level is the output's offset, so that it stays when the program ends.
	levels := t.Levels()
	if swing := codec.Code(levels.On, bits) - codec.Code(levels.Off, bits); math.Abs(codec.Level(swing, bits)) > 1 {
		return codec.Limits{}, codec.Unplayable("device.on_level", "an OPX's pulse is at most full scale above or below its idle level: keep on_level within 1 of off_level")
	}
	if t.Length(q.Waveforms()) <= t.Model.Memory {
		return codec.Limits{}, nil
	}
	return cutter().Limits(t, q, track.Budget{Instructions: maxPlays, PerPiece: 1})
}

// write gives each line one pulse where memory allows: only that leaves the
// OPX's compiler no place for a gap.
func write(t codec.Target, q sequencer.Sequence) ([]codec.File, error) {
	limits, err := fit(t, q)
	if err != nil {
		return nil, err
	}
	lines := track.Sample(t, q)
	var s script
	for _, output := range lines.Outputs(t) {
		pieces := []track.Lines{{Coupler: *output.Track}}
		if lines.Len() > t.Model.Memory {
			pieces = cutter().Cut(pieces[0])
		}
		s.addElement(t, output, pieces)
	}
	text := s.text(t)
	if lines.Len() > t.Model.Memory {
		if _, err := run(t, text); err != nil {
			return nil, track.Overflow(t, err, limits)
		}
	}
	return []codec.File{{Name: fileName, Data: []byte(text)}, codec.Loader(t, loader)}, nil
}

// script collects the entries of each part of the file.
type script struct {
	analogOutputs, digitalOutputs                []string
	elements, pulses, waveforms, markers, played []string
}

// addElement makes an element of a line. Its pieces are in their Coupler tracks.
func (s *script) addElement(t codec.Target, output track.Output, pieces []track.Lines) {
	var library track.Library
	for _, piece := range pieces {
		if !piece.Steady() {
			s.played = append(s.played, fmt.Sprintf(`play("p%d", %q)`, library.Add(piece), output.Line))
			continue
		}
		number := library.Add(piece.Slice(0, minLength))
		for samples := range cutter().Split(piece.Len()) {
			s.played = append(s.played, fmt.Sprintf(`play("p%d", %q, duration=%d)`, number, output.Line, samples/cycle))
		}
	}
	// The z line's pulses add to a bias that only the lab knows. The vendor's
	// package takes a missing offset for 0 V, but refuses None.
	idle, offset := 0.0, "None"
	if output.Line == "coupler" {
		idle = volts(t.Levels().Off)
		offset = codec.Float(idle)
	}
	var operations []string
	for number, wave := range library.Waves {
		name := fmt.Sprint(output.Line, number)
		operations = append(operations, fmt.Sprintf(`"p%d": %q`, number, name))
		if output.Marker {
			s.addMarkerPulse(name, wave.Coupler)
		} else {
			s.addPulse(name, wave.Coupler, idle)
		}
	}
	port := fmt.Sprintf(`"port": (%q, %d)`, controller, output.Number)
	input := `"singleInput": {` + port + `}`
	if output.Marker {
		input = fmt.Sprintf(`"digitalInputs": {"marker": {%s, "delay": %d, "buffer": 0}}`, port, analogLatency)
		s.digitalOutputs = append(s.digitalOutputs, fmt.Sprintf("%d: {}", output.Number))
	} else {
		s.analogOutputs = append(s.analogOutputs, fmt.Sprintf(`%d: {"offset": %s}`, output.Number, offset))
	}
	s.elements = append(s.elements, fmt.Sprintf(`%q: {%s, "operations": {%s}}`, output.Line, input, strings.Join(operations, ", ")))
}

func volts(level float64) float64 { return math.Ldexp(float64(codec.Code(level, bits)), -bits) }

func (s *script) addPulse(name string, wave track.Track, idle float64) {
	s.pulses = append(s.pulses, fmt.Sprintf(`%q: {"operation": "control", "length": %d, "waveforms": {"single": %[1]q}}`, name, wave.Len()))
	if wave.Steady() {
		s.waveforms = append(s.waveforms, fmt.Sprintf(`%q: {"type": "constant", "sample": %s}`, name, codec.Float(volts(wave.Last())-idle)))
		return
	}
	// Python's compiler recurses over a sum, so many runs are written as one flat list.
	const perLine = 4
	var runs []string
	for samples, level := range wave.Runs() {
		gap := " "
		if len(runs)%perLine == 0 {
			gap = "\n            "
		}
		runs = append(runs, fmt.Sprintf("%s*[%s] * %d,", gap, codec.Float(volts(level)-idle), samples))
	}
	s.waveforms = append(s.waveforms, fmt.Sprintf(`%q: {"type": "arbitrary", "samples": [%s%s]}`, name, strings.Join(runs, ""), "\n        "))
}

func (s *script) addMarkerPulse(name string, wave track.Track) {
	s.pulses = append(s.pulses, fmt.Sprintf(`%q: {"operation": "control", "length": %d, "digital_marker": %[1]q}`, name, wave.Len()))
	var runs string
	for samples, level := range wave.Slice(0, wave.Settled()).Runs() {
		runs += fmt.Sprintf("(%g, %d), ", level, samples)
	}
	// A length of 0 lasts until the pulse ends.
	s.markers = append(s.markers, fmt.Sprintf(`%q: {"samples": [%s(%g, 0)]}`, name, runs, wave.Last()))
}

func (s *script) text(t codec.Target) string {
	var text strings.Builder
	// Python looks for an encoding in the first two lines, so the name comes third.
	fmt.Fprintf(&text, "# Times are ns, but duration counts cycles of %d ns. Levels are volts.\n", cycle)
	fmt.Fprintf(&text, "# Add it to your own configuration with load.py. Opening this config alone would drop your other biases.\n# Casimir schedule %s\n", codec.Label(t.Setup))
	fmt.Fprintf(&text, "from qm.qua import align, play, program\n\nversion = %d\nconfig = {\n", version)
	outputs := fmt.Sprintf(`%q: {"analog_outputs": {%s}, "digital_outputs": {%s}}`,
		controller, strings.Join(s.analogOutputs, ", "), strings.Join(s.digitalOutputs, ", "))
	for _, part := range []struct {
		key     string
		entries []string
	}{
		{"controllers", []string{outputs}},
		{"elements", s.elements},
		{"pulses", s.pulses},
		{"waveforms", s.waveforms},
		{"digital_waveforms", s.markers},
	} {
		fmt.Fprintf(&text, "    %q: {\n", part.key)
		for _, entry := range part.entries {
			fmt.Fprintf(&text, "        %s,\n", entry)
		}
		text.WriteString("    },\n")
	}
	fmt.Fprintf(&text, "}\n\nwith program() as prog:\n    align()\n    %s\n", strings.Join(s.played, "\n    "))
	return text.String()
}
