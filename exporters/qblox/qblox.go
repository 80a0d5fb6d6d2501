// Package qblox is the sequence file of a Qblox QCM: a Q1ASM program with its
// waveforms, as JSON. Path 0 is the coupler line and path 1 the z line. Use it
// through package exporters.
package qblox

import (
	_ "embed"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/casimir/casimir/exporters/internal/codec"
	"github.com/casimir/casimir/exporters/internal/track"
	"github.com/casimir/casimir/sequencer"
)

const (
	fileName         = "sequence.json"
	dacBits          = 16
	maxInstructions  = 16384
	maxWaveforms     = 1024
	minDuration      = 4 // ns, which are samples
	maxDuration      = 65535
	triggerAddresses = 15
	// rest is the idle ns after each shot, in which the processor takes the loop and gets ahead again.
	rest         = 100
	syncDuration = minDuration // the schedule starts this long after the sequencers meet
)

//go:embed load_qblox.py
var loader string

// Codec returns the format for the registry.
func Codec() codec.Codec {
	return codec.Codec{
		Name:        "qblox",
		Description: "Q1ASM sequence JSON for a Qblox QCM",
		Needs:       codec.SampleRate,
		Instruments: []codec.Instrument{
			{
				Name: "QCM", MinRate: 1e9, MaxRate: 1e9, FullScale: 2.5, Granularity: 1, Memory: 16384, FileBits: dacBits, Channels: 4, Markers: 4,
				Triggers: triggerAddresses, Rest: rest, Filters: filters(),
			},
		},
		Idle:   codec.IdleAtLastLevel,
		Loader: loader,
		Limits: limits,
		Write:  write,
		Read:   track.ProgramReader(fileName, codec.LevelSlack(dacBits), read),
	}
}

type document struct {
	Waveforms    map[string]waveform `json:"waveforms"`
	Weights      struct{}            `json:"weights"`
	Acquisitions struct{}            `json:"acquisitions"`
	Program      string              `json:"program"`
}

type waveform struct {
	Data  samples `json:"data"`
	Index int     `json:"index"`
}

type samples []float64

// MarshalJSON writes 1.0 for 1: the vendor's driver refuses what Python reads as an integer.
func (s samples) MarshalJSON() ([]byte, error) {
	numbers := make([]json.Number, len(s))
	for i, level := range s {
		numbers[i] = json.Number(codec.Float(level))
	}
	return json.Marshal(numbers)
}

// cutter makes pieces of at least this many ns. Pieces shorter than [sustainedRun]
// drain the processor's queue, so only a few may follow one another.
func cutter(shortest int) track.Cutter {
	return track.Cutter{Granularity: 1, MinPiece: shortest, MinHold: shortest, MaxHold: maxDuration / 4 * 4, Instructions: maxInstructions, PerPiece: 2}
}

// sustainedRun is the ns that the processor takes for an offset: one instruction to set it and one to apply it.
const sustainedRun = 2 * cycle

// limits sets none while the whole schedule would fit in waveform memory.
func limits(t codec.Target, q sequencer.Sequence) (codec.Limits, error) {
	// afterBusy is the most that a tail's steps and the markers' edges add to the waveforms.
	const afterBusy = 512
	cuts, err := boundaries(t, track.Sample(t, q))
	if err != nil {
		return codec.Limits{}, err
	}
	// Each play needs a waveform for both paths. Without flux pulses the z line's is a few zeros.
	room := t.Instrument.Memory - minDuration
	if t.Pulsed() {
		room = t.Instrument.Memory / 2
	}
	busy := t.Samples(q.Waveforms().Busy)
	return cutter(sustainedRun).Limits(t, q, min(max(cuts[len(cuts)-1], busy), busy+afterBusy), room)
}

// boundaries returns the samples at which an instruction must start: 0, each edge of a marker, and one from which all lines are idle.
func boundaries(t codec.Target, lines track.Lines) ([]int, error) {
	cuts := []int{0}
	for samples := range track.MasksOf(t).Join(lines).Runs() {
		cuts = append(cuts, cuts[len(cuts)-1]+samples)
	}
	cuts = cuts[:max(len(cuts)-1, 1)]
	for i := 1; i < len(cuts); i++ {
		switch gap := cuts[i] - cuts[i-1]; {
		case gap >= minDuration:
		case lines[track.Readout].At(cuts[i-1]) > 0:
			return nil, codec.Unplayable("shots.readout_width", "a QCM's markers change at least %d ns apart, and here it would be %d ns: make it longer", minDuration, gap)
		case lines[track.Readout].At(cuts[i]) > 0:
			return nil, codec.Unplayable("shots.readout_marker", "a QCM's markers change at least %d ns apart, and this one would rise %d ns after the last change: "+
				"add %d ns to time.readout_delay, or set device.trigger_marker = 0", minDuration, gap, minDuration-gap)
		default:
			return nil, codec.Unplayable("device.trigger_marker", "a QCM's marker stays high for at least %d ns, longer than this schedule: set it to 0", minDuration)
		}
	}
	if last, idle := cuts[len(cuts)-1], max(lines[track.Coupler].LastEdge(), lines[track.Z].LastEdge(), 1); idle > last {
		cuts = append(cuts, max(idle, last+minDuration))
	}
	return cuts, nil
}

// write prefers offsets, whose durations can be read in the program. Where the
// processor would fall behind or memory runs out, more goes into waveforms.
func write(t codec.Target, q sequencer.Sequence) ([]codec.File, error) {
	if err := cutter(sustainedRun).CheckDuration(t, q, maxInstructions); err != nil {
		return nil, err
	}
	lines := track.Sample(t, q)
	cuts, err := boundaries(t, lines)
	if err != nil {
		return nil, err
	}
	body := cuts[len(cuts)-1]
	end := max(lines.Len(), body+minDuration)
	if t.Repeat() != nil {
		end = max(lines.Len()+rest, t.Period())
	}
	lines = lines.Padded(end)

	var cause error
	for _, shortest := range []int{minDuration, sustainedRun, 8 * sustainedRun} {
		var pieces []track.Lines
		for i, cut := range cuts[1:] {
			pieces = slices.Concat(pieces, cutter(shortest).Cut(lines.Slice(cuts[i], cut)))
		}
		doc := assemble(t, pieces, lines.Slice(body, end))
		if _, cause = run(t, doc); cause == nil {
			data, err := json.Marshal(doc)
			return []codec.File{{Name: fileName, Data: append(data, '\n')}}, err
		}
	}
	if _, err := limits(t, q); err != nil {
		return nil, err
	}
	safe, err := cutter(sustainedRun).PieceLimits(t, q)
	if err != nil {
		return nil, err
	}
	return nil, track.Overflow(t, cause, safe)
}

// assembler writes only the settings that change.
type assembler struct {
	program  strings.Builder
	masks    track.Masks
	table    track.WaveTable[track.Track]
	settings map[string]string
	staged   bool // a setting waits for the next upd_param or play
}

// assemble plays the pieces and then the idle lines, once for each shot.
func assemble(t codec.Target, pieces []track.Lines, idle track.Lines) document {
	a, repeat := assembler{masks: track.MasksOf(t), settings: map[string]string{}}, t.Repeat()
	a.emit("# Casimir schedule %s", t.Label())
	a.emit("# Load it with load.py, or set on its sequencer: %s, sync_en(True), mod_en_awg(False)", routing(t))
	if t.Predistortion() == sequencer.InInstrument {
		a.emit("# It also needs the filters of settings.json")
	}
	a.emit("wait_sync %d", syncDuration)
	a.set("set_awg_gain", codec.Code(1, dacBits), codec.Code(1, dacBits))
	if repeat != nil {
		a.openLoop(*repeat)
	}
	for _, piece := range pieces {
		a.play(piece, cutter(minDuration).Split(piece.Len()))
	}
	durations, holds := cutter(minDuration).Split(idle.Len()), 0
	if repeat != nil {
		durations, holds = cutter(minDuration).SplitIdle(idle.Len())
	}
	if a.play(idle, durations); holds > 0 {
		a.emit("move %d,R1\nidle: wait %d\nloop R1,@idle", holds, cutter(minDuration).MaxHold)
	}
	if repeat != nil && repeat.Count > 0 {
		a.emit("loop R0,@shot")
	} else if repeat != nil {
		a.emit("jmp @shot")
	}
	a.emit("stop")

	doc := document{Waveforms: map[string]waveform{}, Program: a.program.String()}
	for i, wave := range a.table.Waves {
		doc.Waveforms[fmt.Sprint("w", i)] = waveform{Data: wave.Samples(), Index: i}
	}
	return doc
}

func (a *assembler) openLoop(repeat sequencer.Repeat) {
	if repeat.Count > 0 {
		a.emit("move %d,R0", repeat.Count)
	}
	a.emit("shot:")
	if repeat.TriggerInput > 0 {
		a.emit("wait_trigger %d,%d", repeat.TriggerInput, syncDuration)
	}
}

// routing names all four outputs, because after a reset a sequencer drives them all.
func routing(t codec.Target) string {
	calls := make([]string, t.Instrument.Channels)
	for i := range calls {
		path := "off"
		if i+1 == t.Device.CouplerChannel {
			path = "I"
		} else if i+1 == t.Device.ZChannel && t.Pulsed() {
			path = "Q"
		}
		calls[i] = fmt.Sprintf("connect_out%d(%q)", i, path)
	}
	return strings.Join(calls, ", ")
}

func (a *assembler) emit(format string, args ...any) { fmt.Fprintf(&a.program, format+"\n", args...) }

func (a *assembler) set(instruction string, values ...any) {
	operands := strings.ReplaceAll(fmt.Sprint(values...), " ", ",")
	if a.settings[instruction] != operands {
		a.settings[instruction], a.staged = operands, true
		a.emit("%s %s", instruction, operands)
	}
}

// play holds a constant line with its offset, and gives a changing one a waveform.
func (a *assembler) play(piece track.Lines, durations []int) {
	if a.masks.Any() {
		a.set("set_mrk", int(a.masks.Join(piece).Last()))
	}
	var offsets [2]int
	var waves [2]track.Track
	for path, line := range []track.Track{piece[track.Coupler], piece[track.Z]} {
		if waves[path] = line; line.Constant() {
			offsets[path], waves[path] = codec.Code(line.Last(), dacBits), nil
			waves[path].Add(minDuration, 0)
		}
	}
	a.set("set_awg_offs", offsets[0], offsets[1])
	wave := !piece.Constant()
	for _, duration := range durations {
		switch {
		case wave:
			a.emit("play %d,%d,%d", a.table.Add(waves[0]), a.table.Add(waves[1]), duration)
		case a.staged:
			a.emit("upd_param %d", duration)
		default:
			a.emit("wait %d", duration)
		}
		wave, a.staged = false, false
	}
}
