package qblox

import (
	"errors"
	"fmt"
	"math"

	"github.com/casimir/casimir/exporters/internal/codec"
	"github.com/casimir/casimir/exporters/internal/scan"
	"github.com/casimir/casimir/exporters/internal/track"
)

// The processor runs ahead of the outputs and fills a queue of timed instructions.
// Cycle and head start are those of q1simulator; the queue is half of its 32, for a margin.
const (
	cycle      = 4 // ns for one instruction
	headStart  = 10 * cycle
	queueDepth = 16
)

func read(t codec.Target, text string) (track.Lines, error) {
	var doc document
	if err := codec.DecodeJSON(text, &doc); err != nil {
		return track.Lines{}, err
	}
	return run(t, doc)
}

func loadWaveforms(t codec.Target, doc document) (map[int]track.Track, error) {
	waves, memory := map[int]track.Track{}, 0
	for name, w := range doc.Waveforms {
		if _, taken := waves[w.Index]; taken || w.Index < 0 || w.Index >= maxWaveforms {
			return nil, fmt.Errorf("there is room for %d waveforms, each with its own index from 0", maxWaveforms)
		}
		var wave track.Track
		for _, level := range w.Data {
			if math.Abs(level) > 1 {
				return nil, fmt.Errorf("waveform %.40q has level %g, beyond full scale", name, level)
			}
			wave.Add(1, codec.Level(codec.Code(level, dacBits), dacBits))
		}
		waves[w.Index], memory = wave, memory+len(w.Data)
	}
	if memory > t.Instrument.Memory {
		return nil, fmt.Errorf("the waveforms have %d samples, but there is room for %d", memory, t.Instrument.Memory)
	}
	return waves, nil
}

// settings take effect at the next upd_param or play.
type settings struct {
	offset, gain [2]float64
	marker       float64
}

// interpreter plays a program as one of the QCM's sequencers does.
type interpreter struct {
	*scan.Scanner
	target         codec.Target
	waves          map[int]track.Track
	staged, active settings
	playing        [2]track.Track // a waveform goes on until it ends or the next play
	playedAt       int
	out            track.Lines

	processorTime int
	queue         []int // when the timed instructions that wait in it start
}

// run carries out the program. Time 0 is the end of the shortest wait_sync.
func run(t codec.Target, doc document) (track.Lines, error) {
	waves, err := loadWaveforms(t, doc)
	if err != nil {
		return track.Lines{}, err
	}
	m := interpreter{Scanner: scan.New(doc.Program, "#", ""), target: t, waves: waves}
	m.staged.gain = [2]float64{1, 1}
	m.active, m.processorTime = m.staged, cycle-headStart-syncDuration
	m.Expect("wait_sync")
	var waiting track.Lines
	waiting[track.Coupler].Add(m.duration()-syncDuration, t.Levels().Off)
	m.out.Extend(waiting)

	for count := 2; m.Text != "stop" && !m.Done(); count++ {
		if count == maxInstructions {
			return track.Lines{}, fmt.Errorf("the program has more than %d instructions", maxInstructions)
		}
		m.step()
	}
	m.begin()
	m.Expect("stop")
	m.enqueue()
	if !m.Done() {
		m.Unexpected("the end")
	}
	if m.Err() != nil {
		return track.Lines{}, fmt.Errorf("program %w", m.Err())
	}
	if m.playedAt+max(m.playing[0].Len(), m.playing[1].Len()) > m.out.Len() {
		return track.Lines{}, errors.New("the program stops while a waveform plays")
	}
	return m.out, nil
}

// begin starts an instruction, which takes the processor one cycle.
func (m *interpreter) begin() {
	if !m.StartsLine() {
		m.Unexpected("the end of the line")
	}
	m.processorTime += cycle
}

func (m *interpreter) step() {
	m.begin()
	line := m.Line
	switch instruction := m.Name(); instruction {
	case "nop":
	case "set_awg_offs":
		m.staged.offset = m.levels()
	case "set_awg_gain":
		m.staged.gain = m.levels()
	case "set_mrk":
		m.setMarker()
	case "play":
		for path := range m.playing {
			index := m.Count("a waveform's index", 0, maxWaveforms-1)
			wave, ok := m.waves[index]
			if !ok {
				m.Fail("there is no waveform with index %d", index)
			}
			m.playing[path] = wave
			m.Expect(",")
		}
		m.active, m.playedAt = m.staged, m.out.Len()
		m.render(m.duration())
	case "upd_param":
		m.active = m.staged
		m.render(m.duration())
	case "wait":
		m.render(m.duration())
	default:
		m.Fail("the instruction %.40q is not one that Casimir can replay", instruction)
	}
	m.EndLine(line)
}

func (m *interpreter) duration() int { return m.Count("a duration in ns", minDuration, maxDuration) }

func (m *interpreter) levels() [2]float64 {
	first := m.Count("a level", math.MinInt16, math.MaxInt16)
	m.Expect(",")
	return [2]float64{codec.Level(first, dacBits), codec.Level(m.Count("a level", math.MinInt16, math.MaxInt16), dacBits)}
}

func (m *interpreter) setMarker() {
	markers := m.Count("the marker mask", 0, 15)
	if markers&^m.target.MarkerMask() != 0 {
		m.Fail("set_mrk %d raises a marker that the job's device does not use", markers)
	}
	m.staged.marker = float64(min(markers, 1))
}

// enqueue hands a timed instruction to the outputs, which must not be waiting for it.
func (m *interpreter) enqueue() {
	now := m.out.Len()
	if m.processorTime > now {
		m.Fail("the processor reaches this instruction %d ns after the outputs need it (an underrun)", m.processorTime-now)
	}
	if len(m.queue) == queueDepth {
		m.processorTime, m.queue = max(m.processorTime, m.queue[0]), m.queue[1:]
	}
	m.queue = append(m.queue, now)
}

// render plays the active settings and waveforms for so many ns.
func (m *interpreter) render(duration int) {
	m.enqueue()
	from := m.out.Len() - m.playedAt
	for path, out := range []*track.Track{&m.out[track.Coupler], &m.out[track.Z]} {
		wave := m.playing[path].Slice(from, from+duration)
		wave.Add(duration-wave.Len(), 0)
		for samples, level := range wave.Runs() {
			out.Add(samples, m.active.offset[path]+m.active.gain[path]*level)
		}
		m.Check(out.CheckSize())
	}
	m.out[track.Trigger].Add(duration, m.active.marker)
}
