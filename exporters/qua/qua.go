// Package qua is a Python file with the configuration and the QUA program for a
// Quantum Machines OPX or OPX1000. Use it through package exporters.
package qua

import (
	"cmp"
	_ "embed"
	"encoding/json"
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
	// Version 2 has no loops or filters, and a file that needs none is still written as that.
	version = 3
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
			opx("OPX", 10, plusFilters()),
			opx("OPX1000", 8, femFilters()),
		},
		Loader: loader,
		Check:  checkSwing,
		Limits: limits,
		Warn:   warnings,
		Write:  write,
		Read:   track.ProgramReader(fileName, codec.LevelSlack(dacBits), run),
	}
}

func opx(name string, outputs int, filters *codec.Filters) codec.Instrument {
	return codec.Instrument{
		Name: name, MinRate: 1e9, MaxRate: 1e9, FullScale: 0.5, MinSamples: minLength, Granularity: cycle, Memory: 65000, FileBits: dacBits,
		Channels: outputs, Markers: outputs, Triggers: 1, Rest: minLength, Filters: filters,
	}
}

func cutter() track.Cutter {
	return track.Cutter{Granularity: cycle, MinPiece: minLength, MinHold: minLength, MaxHold: maxCycles * cycle, Instructions: maxPlays, PerPiece: 1}
}

// afterBusy is the most samples that a tail's steps and the markers' edges add to a line's waveforms.
const afterBusy = 4096

func limits(t codec.Target, q sequencer.Sequence) (codec.Limits, error) {
	w := q.Waveforms()
	return cutter().Limits(t, q, min(t.Length(w), t.Samples(w.Busy)+afterBusy), t.Instrument.Memory)
}

// checkSwing refuses a pulse beyond full scale, before or after its filter. Pulses add to the
// output's offset, which is the idle level, so that this level stays when the program ends.
func checkSwing(t codec.Target, q sequencer.Sequence) error {
	levels := t.Levels()
	coupler, z := q.Swings()
	check := func(line track.Line, key string, idle, level, predistorted float64) error {
		swing := math.Abs(codec.Level(codec.Code(level, dacBits)-codec.Code(idle, dacBits), dacBits))
		if swing = max(swing*portOf(t, line).PulseScale, predistorted); swing <= 1 {
			return nil
		}
		return codec.Unplayable("device."+key, "an OPX's pulse is at most full scale above or below its idle level, and this one would be %.4g of it: %s = %g would fit",
			swing, key, codec.Round15(math.Round(1000*(idle+(level-idle)/swing)-math.Copysign(1, level-idle))/1000))
	}
	return cmp.Or(check(track.Coupler, "on_level", levels.Off, levels.On, coupler), check(track.Z, "z_level", levels.ZOff, levels.Gate, z))
}

// write gives each line one pulse where memory allows: only that leaves the OPX's compiler
// no place for a gap. Failing that, the schedule is one pulse and only what follows it is cut.
func write(t codec.Target, q sequencer.Sequence) ([]codec.File, error) {
	safe, err := limits(t, q)
	if err != nil {
		return nil, err
	}
	lines, busy := track.Sample(t, q), max(t.Samples(q.Waveforms().Busy)+cycle-1, minLength)/cycle*cycle
	var s script
	for _, output := range lines.Outputs(t) {
		var alone track.Lines // each element has its own pulses, so it is cut alone
		alone[output.Line] = *output.Track
		switch {
		case lines.Len() <= t.Instrument.Memory:
			s.addElement(t, output, []track.Lines{alone})
		case safe.MaxEdges == 0:
			s.addElement(t, output, append([]track.Lines{alone.Slice(0, busy)}, cutter().Cut(alone.Slice(busy, lines.Len()))...))
		default:
			s.addElement(t, output, cutter().Cut(alone))
		}
	}
	text := s.text(t, lines.Len())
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
	idle, filter := volts(output.Last()), portOf(t, output.Line)
	settings := `"offset": ` + codec.Float(idle)
	if output.Line == track.Z && idle == 0 {
		// The z line's pulses then add to a bias that only the lab knows. The vendor's
		// package takes a missing offset for 0 V, but refuses None.
		settings = `"offset": None`
	}
	if t.Predistortion() == sequencer.InInstrument {
		taps, _ := json.Marshal(filter.Filter) // finite numbers always marshal
		settings += `, "filter": ` + string(taps)
	}
	var operations []string
	for number, wave := range table.Waves {
		name := fmt.Sprint(output.Line.String(), number)
		operations = append(operations, fmt.Sprintf(`"p%d": %q`, number, name))
		if output.Line.IsMarker() {
			s.addMarkerPulse(name, wave)
		} else {
			s.addPulse(name, wave, func(level float64) string { return codec.Float((volts(level) - idle) * filter.PulseScale) })
		}
	}
	port := fmt.Sprintf(`"port": (%q, %d)`, controller, output.Number)
	input := `"singleInput": {` + port + `}`
	if output.Line.IsMarker() {
		input = fmt.Sprintf(`"digitalInputs": {"marker": {%s, "delay": %d, "buffer": 0}}`, port, analogLatency)
		s.digitalOutputs = append(s.digitalOutputs, fmt.Sprintf("%d: {}", output.Number))
	} else {
		s.analogOutputs = append(s.analogOutputs, fmt.Sprintf("%d: {%s}", output.Number, settings))
	}
	s.elements = append(s.elements, fmt.Sprintf(`%q: {%s, "operations": {%s}}`, output.Line, input, strings.Join(operations, ", ")))
}

func volts(level float64) float64 { return math.Ldexp(float64(codec.Code(level, dacBits)), -dacBits) }

func (s *script) addPulse(name string, wave track.Track, sample func(level float64) string) {
	s.pulses = append(s.pulses, fmt.Sprintf(`%q: {"operation": "control", "length": %d, "waveforms": {"single": %[1]q}}`, name, wave.Len()))
	if wave.Constant() {
		s.waveforms = append(s.waveforms, fmt.Sprintf(`%q: {"type": "constant", "sample": %s}`, name, sample(wave.Last())))
		return
	}
	// Python's compiler recurses over a sum, so many runs are written as one flat list.
	const perLine = 4
	var runs []string
	for samples, level := range wave.Runs() {
		runs = append(runs, fmt.Sprintf("*[%s] * %d,", sample(level), samples))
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

// text returns the file for a shot of so many samples.
func (s *script) text(t codec.Target, length int) string {
	var text strings.Builder
	// Python looks for an encoding in the first two lines, so the name comes third.
	fmt.Fprintf(&text, "# Times are ns, but duration counts cycles of %d ns. Levels are volts.\n", cycle)
	fmt.Fprintf(&text, "# Add it to your own configuration with load.py. Opening this config alone would drop your other biases.\n# Casimir schedule %s\n", t.Label())
	own := version
	if t.Repeat() == nil && t.Predistortion() != sequencer.InInstrument {
		own = 2
	}
	fmt.Fprintf(&text, "from qm.qua import %s\n\nversion = %d\nconfig = {\n", imports(own), own)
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
	fmt.Fprintf(&text, "}\n\n%s\n", strings.Join(block("with program() as prog:", s.statements(t, length)...), "\n"))
	return text.String()
}

func imports(version int) string {
	if version < 3 {
		return "align, play, program"
	}
	return "align, declare, for_, infinite_loop_, play, program, strict_timing_, wait, wait_for_trigger"
}

// statements puts the shot into its loop. With strict timing, a gap that would lengthen the period is a compile error.
func (s *script) statements(t codec.Target, length int) []string {
	repeat := t.Repeat()
	if repeat == nil {
		return append([]string{"align()"}, s.played...)
	}
	counters, loop := []string{"shot = declare(int)", "idle = declare(int)"}, "with infinite_loop_():"
	if repeat.Count > 0 {
		loop = fmt.Sprintf("with for_(shot, 0, shot < %d, shot + 1):", repeat.Count)
	}
	if repeat.TriggerInput > 0 {
		return slices.Concat(counters[:1], block(loop, append([]string{`wait_for_trigger("coupler")`, "align()"}, s.played...)...))
	}
	var elements string
	for _, output := range new(track.Lines).Outputs(t) {
		elements += fmt.Sprintf(", %q", output.Line)
	}
	shot := s.played
	parts, holds := cutter().SplitIdle(t.Period() - length)
	for _, samples := range parts {
		shot = append(shot, fmt.Sprintf("wait(%d%s)", samples/cycle, elements))
	}
	if holds > 0 {
		shot = append(shot, block(fmt.Sprintf("with for_(idle, 0, idle < %d, idle + 1):", holds), fmt.Sprintf("wait(%d%s)", maxCycles, elements))...)
	}
	return slices.Concat(counters, block("with strict_timing_():", block(loop, shot...)...))
}

func block(opening string, body ...string) []string {
	lines := []string{opening}
	for _, line := range body {
		lines = append(lines, "    "+line)
	}
	return lines
}
