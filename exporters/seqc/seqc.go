// Package seqc is the sequence program of one AWG core of a Zurich Instruments
// HDAWG, with its waveforms inline. Use it through package exporters.
package seqc

import (
	_ "embed"
	"fmt"
	"slices"
	"strings"

	"github.com/casimir/casimir/exporters/internal/codec"
	"github.com/casimir/casimir/exporters/internal/track"
	"github.com/casimir/casimir/sequencer"
)

const (
	fileName    = "program.seqc"
	granularity = 16
	minLength   = 32
	// A core's cache holds this many samples of both channels. One waveform may be
	// longer, as the rest is streamed, but of many only those in the cache play without gaps.
	cacheSamples = 1 << 18
	cacheWaves   = 128
	maxHold      = 1<<19 - granularity

	maxInstructions = 16384
	perStatement    = 4 // instructions that the compiler makes of a statement, at most
)

//go:embed load_seqc.py
var loader string

// Codec returns the format for the registry.
func Codec() codec.Codec {
	return codec.Codec{
		Name:        "seqc",
		Description: "SeqC program for a Zurich Instruments HDAWG",
		Needs:       codec.SampleRate,
		Instruments: []codec.Instrument{
			{
				Name: "HDAWG", MinRate: 100e6, MaxRate: 2.4e9, MinSamples: minLength, Granularity: granularity, Memory: 64_000_000, DACBits: dacBits, Channels: 8, Markers: 8,
				Triggers: 8, Rest: minLength, Filters: filters(),
			},
		},
		Idle:   codec.IdleAtLastLevel,
		Loader: loader,
		Check:  checkCore,
		Limits: limits,
		Write:  write,
		Read:   track.ProgramReader(fileName, 0, run),
	}
}

// masks put the trigger on the first of a wave's two marker bits, and the readout on the second.
func masks(s sequencer.Setup) track.Masks {
	return track.Masks{Trigger: min(s.Device.TriggerMarker, 1), Readout: 2 * min(s.ReadoutMarker(), 1)}
}

// dacBits allows for the markers, which take the lowest bits of each sample.
func dacBits(s sequencer.Setup) int { return 16 - max(masks(s).Trigger, masks(s).Readout) }

func limits(t codec.Target, q sequencer.Sequence) (codec.Limits, error) {
	return cutter().Limits(t, q, t.Length(q.Waveforms()), t.Instrument.Memory)
}

// cutter leaves room for a short waveform that sets the level before each hold.
func cutter() track.Cutter {
	return track.Cutter{Granularity: granularity, MinPiece: minLength, MinHold: 2 * minLength, MaxHold: maxHold, Instructions: maxInstructions, PerPiece: 2 * perStatement}
}

// core returns the AWG core of an output, from 0, and the output's channel in it, 1 or 2.
func core(output int) (index, channel int) { return (output - 1) / 2, (output-1)%2 + 1 }

// checkCore refuses outputs that one AWG core does not have.
func checkCore(t codec.Target, _ sequencer.Sequence) error {
	own, _ := core(t.Device.CouplerChannel)
	for _, output := range new(track.Lines).Outputs(t) {
		if index, _ := core(output.Number); index != own {
			field := map[track.Line]string{track.Z: "device.z_channel", track.Trigger: "device.trigger_marker", track.Readout: "shots.readout_marker"}[output.Line]
			return codec.Unplayable(field, "one program drives one pair of an HDAWG's outputs: beside coupler_channel %d, use %d or %d",
				t.Device.CouplerChannel, 2*own+1, 2*own+2)
		}
	}
	return nil
}

// write plays a short schedule as one waveform. A long one is cut into holds,
// which load far faster, unless it has too many edges for that.
func write(t codec.Target, q sequencer.Sequence) ([]codec.File, error) {
	safe, err := limits(t, q)
	if err != nil {
		return nil, err
	}
	lines := track.Sample(t, q)
	if lines.Len() > min(cacheSamples, t.Instrument.Memory) {
		text := program(t, cutter().Cut(lines))
		_, err := run(t, text)
		if err == nil {
			return []codec.File{{Name: fileName, Data: []byte(text)}}, nil
		}
		if lines.Len() > t.Instrument.Memory {
			return nil, track.Overflow(t, err, safe)
		}
	}
	return []codec.File{{Name: fileName, Data: []byte(program(t, []track.Lines{lines}))}}, nil
}

func program(t codec.Target, pieces []track.Lines) string {
	var table track.WaveTable[track.Lines]
	var plays strings.Builder
	zeros := track.Lines{}.Last()
	held := zeros
	playWave := func(wave track.Lines) {
		fmt.Fprintf(&plays, "playWave(%s);\n", arguments(t, wave, table.Add(wave)))
	}
	for _, piece := range pieces {
		levels := piece.Last()
		hold, instruction := piece.Len(), "playHold"
		switch {
		case !piece.Constant() || hold < cutter().MinHold:
			playWave(piece)
			hold = 0
		case levels == zeros:
			instruction = "playZero"
		case levels != held:
			playWave(piece.Slice(0, minLength))
			hold -= minLength
		}
		for _, samples := range cutter().Split(hold) {
			fmt.Fprintf(&plays, "%s(%d);\n", instruction, samples)
		}
		held = levels
	}
	return header(t) + declarations(t, table.Waves) + "\n" + loop(t, plays.String(), pieces)
}

// loop repeats the statements that play these pieces, and fills the period with idle.
func loop(t codec.Target, shot string, pieces []track.Lines) string {
	repeat := t.Repeat()
	if repeat == nil {
		return shot
	}
	if repeat.TriggerInput > 0 {
		// Without waitWave, the sequencer would take the next trigger while the shot still plays.
		shot = "waitDigTrigger(1);\n" + shot + "waitWave();\n"
	} else {
		idle, instruction := t.Period(), "playHold"
		for _, piece := range pieces {
			idle -= piece.Len()
		}
		if levels := t.Levels(); levels.Off == 0 && levels.ZOff == 0 {
			instruction = "playZero"
		}
		parts, holds := cutter().SplitIdle(idle)
		for _, samples := range parts {
			shot += fmt.Sprintf("%s(%d);\n", instruction, samples)
		}
		if holds > 0 {
			shot += fmt.Sprintf("repeat (%d) { %s(%d); }\n", holds, instruction, maxHold)
		}
	}
	opening := "while (true)"
	if repeat.Count > 0 {
		opening = fmt.Sprintf("repeat (%d)", repeat.Count)
	}
	return opening + " {\n  " + strings.ReplaceAll(strings.TrimSpace(shot), "\n", "\n  ") + "\n}\n"
}

// arguments returns those of playWave, always channel 1 first. Otherwise the compiler stores the
// coupler's wave first and crosses the outputs over, which may move the marker.
func arguments(t codec.Target, wave track.Lines, number int) string {
	channels := []string{fmt.Sprintf("1, zeros(%d)", wave.Len())}
	for _, output := range wave.Analog(t) {
		if _, channel := core(output.Number); channel == 1 {
			channels[0] = fmt.Sprintf("1, %s%d", output.Line, number)
		} else {
			channels = append(channels, fmt.Sprintf("2, %s%d", output.Line, number))
		}
	}
	return strings.Join(channels, ", ")
}

func header(t codec.Target) string {
	index, channel := core(t.Device.CouplerChannel)
	text := fmt.Sprintf("// Casimir schedule %s\n// For AWG core %d (outputs %d and %d), with the sample clock at %s and modulation off.\n",
		t.Label(), index, 2*index+1, 2*index+2, t.FormatRate(t.Device.SampleRate))
	// Sources 4 and 5 are the two marker bits of the core's first channel, and 6 and 7 those of its second.
	for bit, marker := range []int{t.Device.TriggerMarker, t.ReadoutMarker()} {
		if marker > 0 {
			text += fmt.Sprintf("// Set triggers/out/%d/source to %d.\n", marker-1, 2+2*channel+bit)
		}
	}
	if repeat := t.Repeat(); repeat != nil && repeat.TriggerInput > 0 {
		text += fmt.Sprintf("// Set awgs/%d/auxtriggers/0/channel to %d, and its slope to rising.\n", index, repeat.TriggerInput-1)
	}
	if t.Predistortion() == sequencer.InInstrument {
		text += "// Set the precompensation of settings.json. The markers allow for its latency.\n"
	}
	return text + "// load.py makes these settings, sets the ranges and turns the outputs on.\n\n"
}

func declarations(t codec.Target, waves []track.Lines) string {
	var text strings.Builder
	for number, wave := range waves {
		fmt.Fprintf(&text, "wave coupler%d = %s", number, expression("rect", wave[track.Coupler]))
		if masks(t.Setup).Any() {
			fmt.Fprintf(&text, "\n  + %s", expression("marker", masks(t.Setup).Join(wave)))
		}
		text.WriteString(";\n")
		if t.Pulsed() {
			fmt.Fprintf(&text, "wave z%d = %s;\n", number, expression("rect", wave[track.Z]))
		}
	}
	return text.String()
}

// expression joins one call of the generator for each run.
func expression(generator string, line track.Track) string {
	const perLine = 6
	var calls, rows []string
	for samples, level := range line.Runs() {
		calls = append(calls, fmt.Sprintf("%s(%d, %s)", generator, samples, codec.Decimal(level)))
	}
	if len(calls) == 1 {
		return calls[0]
	}
	for row := range slices.Chunk(calls, perLine) {
		rows = append(rows, strings.Join(row, ", "))
	}
	return "join(" + strings.Join(rows, ",\n  ") + ")"
}
