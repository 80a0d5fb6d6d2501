// Package qua is a Python file with the configuration and the QUA program for a
// Quantum Machines OPX. Use it through package exporters.
package qua

import (
	_ "embed"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/casimir/casimir/exporters/internal/codec"
	"github.com/casimir/casimir/exporters/internal/track"
	"github.com/casimir/casimir/sequencer"
)

const (
	fileName   = "program.py"
	controller = "con1"
	dacBits    = 16
	// fullScale is the highest voltage of an output, one code under 0.5 V.
	fullScale = 0.5 - 1.0/(1<<dacBits)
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
		Needs:       codec.SampleRate,
		Instruments: []codec.Instrument{
			{Name: "OPX", MinRate: 1e9, MaxRate: 1e9, FullScale: 0.5, MinSamples: minLength, Granularity: cycle, Memory: 65000, FileBits: dacBits, Channels: 10, Markers: 10},
		},
		Loader: loader,
		Check:  checkSwing,
		Limits: cutter().Limits,
		Write:  write,
		Read:   track.ProgramReader(fileName, codec.LevelSlack(dacBits), run),
	}
}

func cutter() track.Cutter {
	return track.Cutter{Granularity: cycle, MinPiece: minLength, MinHold: minLength, MaxHold: maxCycles * cycle, Instructions: maxPlays, PerPiece: 1}
}

// checkSwing refuses a pulse beyond full scale. Pulses add to the output's offset,
// which is the idle level, so that this level stays when the program ends.
func checkSwing(t codec.Target, _ sequencer.Sequence) error {
	levels := t.Levels()
	if swing := codec.Code(levels.On, dacBits) - codec.Code(levels.Off, dacBits); math.Abs(codec.Level(swing, dacBits)) > 1 {
		return codec.Unplayable("device.on_level", "an OPX's pulse is at most full scale above or below its idle level: keep on_level within 1 of off_level")
	}
	return nil
}

// write gives each line one pulse where memory allows: only that leaves the
// OPX's compiler no place for a gap.
func write(t codec.Target, q sequencer.Sequence) ([]codec.File, error) {
	safe, err := cutter().Limits(t, q)
	if err != nil {
		return nil, err
	}
	lines := track.Sample(t, q)
	var s script
	for _, output := range lines.Outputs(t) {
		pieces := make([]track.Lines, 1)
		pieces[0][output.Line] = *output.Track // each element has its own pulses, so it is cut alone
		if lines.Len() > t.Instrument.Memory {
			pieces = cutter().Cut(pieces[0])
		}
		s.addElement(t, output, pieces)
	}
	text := s.text(t)
	if lines.Len() > t.Instrument.Memory {
		if _, err := run(t, text); err != nil {
			return nil, track.Overflow(t, err, safe)
		}
	}
	return []codec.File{{Name: fileName, Data: []byte(text)}}, nil
}

// script collects the entries of each part of the file.
type script struct {
	analogOutputs, digitalOutputs                []string
	elements, pulses, waveforms, markers, played []string
}

// addElement makes the element that plays these pieces of an output.
func (s *script) addElement(t codec.Target, output track.Output, pieces []track.Lines) {
	var table track.WaveTable[track.Track]
	for _, lines := range pieces {
		piece := lines[output.Line]
		if !piece.Constant() {
			s.played = append(s.played, fmt.Sprintf(`play("p%d", %q)`, table.Add(piece), output.Line))
			continue
		}
		number := table.Add(piece.Slice(0, minLength))
		for _, samples := range cutter().Split(piece.Len()) {
			s.played = append(s.played, fmt.Sprintf(`play("p%d", %q, duration=%d)`, number, output.Line, samples/cycle))
		}
	}
	// The z line's pulses add to a bias that only the lab knows. The vendor's
	// package takes a missing offset for 0 V, but refuses None.
	idle, offset := 0.0, "None"
	if output.Line == track.Coupler {
		idle = volts(t.Levels().Off)
		offset = codec.Float(idle)
	}
	var operations []string
	for number, wave := range table.Waves {
		name := fmt.Sprint(output.Line.String(), number)
		operations = append(operations, fmt.Sprintf(`"p%d": %q`, number, name))
		if output.Line.IsMarker() {
			s.addMarkerPulse(name, wave)
		} else {
			s.addPulse(name, wave, idle)
		}
	}
	port := fmt.Sprintf(`"port": (%q, %d)`, controller, output.Number)
	input := `"singleInput": {` + port + `}`
	if output.Line.IsMarker() {
		input = fmt.Sprintf(`"digitalInputs": {"marker": {%s, "delay": %d, "buffer": 0}}`, port, analogLatency)
		s.digitalOutputs = append(s.digitalOutputs, fmt.Sprintf("%d: {}", output.Number))
	} else {
		s.analogOutputs = append(s.analogOutputs, fmt.Sprintf(`%d: {"offset": %s}`, output.Number, offset))
	}
	s.elements = append(s.elements, fmt.Sprintf(`%q: {%s, "operations": {%s}}`, output.Line, input, strings.Join(operations, ", ")))
}

func volts(level float64) float64 { return math.Ldexp(float64(codec.Code(level, dacBits)), -dacBits) }

func (s *script) addPulse(name string, wave track.Track, idle float64) {
	s.pulses = append(s.pulses, fmt.Sprintf(`%q: {"operation": "control", "length": %d, "waveforms": {"single": %[1]q}}`, name, wave.Len()))
	if wave.Constant() {
		s.waveforms = append(s.waveforms, fmt.Sprintf(`%q: {"type": "constant", "sample": %s}`, name, codec.Float(volts(wave.Last())-idle)))
		return
	}
	// Python's compiler recurses over a sum, so many runs are written as one flat list.
	const perLine = 4
	var runs []string
	for samples, level := range wave.Runs() {
		runs = append(runs, fmt.Sprintf("*[%s] * %d,", codec.Float(volts(level)-idle), samples))
	}
	var rows strings.Builder
	for row := range slices.Chunk(runs, perLine) {
		rows.WriteString("\n            " + strings.Join(row, " "))
	}
	s.waveforms = append(s.waveforms, fmt.Sprintf("%q: {\"type\": \"arbitrary\", \"samples\": [%s\n        ]}", name, &rows))
}

func (s *script) addMarkerPulse(name string, wave track.Track) {
	s.pulses = append(s.pulses, fmt.Sprintf(`%q: {"operation": "control", "length": %d, "digital_marker": %[1]q}`, name, wave.Len()))
	var runs string
	for samples, level := range wave.Slice(0, wave.LastEdge()).Runs() {
		runs += fmt.Sprintf("(%g, %d), ", level, samples)
	}
	// A length of 0 lasts until the pulse ends.
	s.markers = append(s.markers, fmt.Sprintf(`%q: {"samples": [%s(%g, 0)]}`, name, runs, wave.Last()))
}

func (s *script) text(t codec.Target) string {
	var text strings.Builder
	// Python looks for an encoding in the first two lines, so the name comes third.
	fmt.Fprintf(&text, "# Times are ns, but duration counts cycles of %d ns. Levels are volts.\n", cycle)
	fmt.Fprintf(&text, "# Add it to your own configuration with load.py. Opening this config alone would drop your other biases.\n# Casimir schedule %s\n", t.Label())
	fmt.Fprintf(&text, "from qm.qua import align, play, program\n\nversion = %d\nconfig = {\n", version)
	section := func(key string, entries ...string) {
		fmt.Fprintf(&text, "    %q: {\n", key)
		for _, entry := range entries {
			fmt.Fprintf(&text, "        %s,\n", entry)
		}
		text.WriteString("    },\n")
	}
	section("controllers", fmt.Sprintf(`%q: {"analog_outputs": {%s}, "digital_outputs": {%s}}`,
		controller, strings.Join(s.analogOutputs, ", "), strings.Join(s.digitalOutputs, ", ")))
	section("elements", s.elements...)
	section("pulses", s.pulses...)
	section("waveforms", s.waveforms...)
	section("digital_waveforms", s.markers...)
	fmt.Fprintf(&text, "}\n\nwith program() as prog:\n    align()\n    %s\n", strings.Join(s.played, "\n    "))
	return text.String()
}
