package qblox

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/casimir/casimir/exporters/internal/codec"
	"github.com/casimir/casimir/exporters/internal/track"
)

// The processor runs ahead of the outputs and fills a queue of timed instructions.
// Cycle and head start are those of q1simulator; the queue is half of its 32, for a margin.
const (
	cycle      = 4 // ns for one instruction
	headStart  = 10 * cycle
	queueDepth = 16
	loopTime   = 6 * cycle // of a jump that is taken
)

func read(t codec.Target, text string) (track.Program, error) {
	var doc document
	if err := codec.DecodeJSON(text, &doc); err != nil {
		return track.Program{}, err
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
	markers      int
}

// interpreter plays a program as one of the QCM's sequencers does.
type interpreter struct {
	target         codec.Target
	waves          map[int]track.Track
	program        []instruction
	next           int // the index of the next instruction
	registers      [registers]int
	staged, active settings
	playing        [2]track.Track // a waveform goes on until it ends or the next play
	playedAt       int
	out            track.Lines
	triggerInput   int

	processorTime int
	queue         []int // when the timed instructions that wait in it start
}

// run carries out the program. Time 0 is the end of the shortest wait_sync, or wait_trigger.
func run(t codec.Target, doc document) (track.Program, error) {
	waves, err := loadWaveforms(t, doc)
	if err != nil {
		return track.Program{}, err
	}
	program, err := parse(doc.Program)
	if err != nil {
		return track.Program{}, err
	}
	m := interpreter{target: t, waves: waves, program: program, next: 1}
	m.staged.gain = [2]float64{1, 1}
	m.active, m.processorTime = m.staged, cycle-headStart-syncDuration
	if late := program[0].operands[0] - syncDuration; late > 0 {
		m.out[track.Coupler].Add(late, t.Levels().Off)
		m.out[track.Z].Add(late, t.Levels().ZOff)
		m.out[track.Trigger].Add(late, 0)
		m.out[track.Readout].Add(late, 0)
	}
	if last := len(program) - 2; program[last].jumps() {
		return m.runShots(last)
	}
	if err := m.runUntil(len(program)); err != nil {
		return track.Program{}, err
	}
	if m.playedAt+max(m.playing[0].Len(), m.playing[1].Len()) > m.out.Len() {
		return track.Program{}, errors.New("the program stops while a waveform plays")
	}
	return track.Program{Shot: m.out}, nil
}

// runShots plays two rounds of the loop that ends at this instruction. The second starts
// with what the first leaves behind, as all later ones do, and must play the same.
func (m *interpreter) runShots(last int) (track.Program, error) {
	jump := m.program[last]
	if err := m.runUntil(jump.target); err != nil || m.out.Len() > 0 {
		return track.Program{}, cmp.Or(err, errors.New("the program plays or waits before its loop"))
	}
	var loop track.Loop
	counter := &m.registers[jump.operands[0]]
	if jump.name == "loop" {
		if loop.Count = *counter; loop.Count == 0 {
			return track.Program{}, errors.New("the number of shots is not set before the loop")
		}
	}
	var rounds [2]track.Lines
	for i := range rounds {
		start := m.out.Len()
		m.next = jump.target
		if err := m.runUntil(last); err != nil {
			return track.Program{}, err
		}
		rounds[i] = m.out.Slice(start, m.out.Len())
		m.processorTime += loopTime
	}
	if !rounds[0].Equal(rounds[1]) || jump.name == "loop" && *counter != loop.Count {
		return track.Program{}, errors.New("a shot changes the next one, or the count")
	}
	loop.TriggerInput = m.triggerInput
	return track.Program{Shot: rounds[0], Loop: &loop}, nil
}

// runUntil carries out instructions until the one with this index is next.
func (m *interpreter) runUntil(end int) error {
	const maxSteps = 1 << 22 // the longest period takes three million
	for steps := 0; m.next != end; steps++ {
		in := m.program[m.next]
		m.next++
		m.processorTime += cycle
		err := m.step(in)
		if steps == maxSteps {
			err = errors.New("this loop is too long to replay")
		}
		if err != nil {
			return fmt.Errorf("program line %d: %w", in.line, err)
		}
	}
	return nil
}

func (m *interpreter) step(in instruction) error {
	a, b := in.operands[0], in.operands[1]
	switch in.name {
	case "nop":
	case "set_awg_offs":
		m.staged.offset = [2]float64{codec.Level(a, dacBits), codec.Level(b, dacBits)}
	case "set_awg_gain":
		m.staged.gain = [2]float64{codec.Level(a, dacBits), codec.Level(b, dacBits)}
	case "set_mrk":
		m.staged.markers = a
	case "play":
		for path := range m.playing {
			wave, ok := m.waves[in.operands[path]]
			if !ok {
				return fmt.Errorf("there is no waveform with index %d", in.operands[path])
			}
			m.playing[path] = wave
		}
		m.active, m.playedAt = m.staged, m.out.Len()
		return m.render(in.operands[2])
	case "upd_param":
		m.active = m.staged
		return m.render(a)
	case "wait":
		return m.render(a)
	case "wait_trigger":
		if last := m.program[len(m.program)-2]; !last.jumps() || last.target != m.next-1 {
			return errors.New("only the start of a shot may wait for a trigger")
		}
		m.triggerInput, m.processorTime = a, m.processorTime-syncDuration
		return m.render(b - syncDuration)
	case "move":
		m.registers[b] = a
	case "loop":
		if m.registers[a]--; m.registers[a] != 0 {
			m.next, m.processorTime = in.target, m.processorTime+loopTime-cycle
		}
	case "stop":
		return m.enqueue()
	default:
		return fmt.Errorf("%s is not in a place where Casimir can replay it", in.name)
	}
	return nil
}

// enqueue hands a timed instruction to the outputs, which must not be waiting for it.
func (m *interpreter) enqueue() error {
	now := m.out.Len()
	if m.processorTime > now {
		return fmt.Errorf("the processor reaches this instruction %d ns after the outputs need it (an underrun)", m.processorTime-now)
	}
	if len(m.queue) == queueDepth {
		m.processorTime, m.queue = max(m.processorTime, m.queue[0]), m.queue[1:]
	}
	m.queue = append(m.queue, now)
	return nil
}

// render plays the active settings and waveforms for so many ns.
func (m *interpreter) render(duration int) error {
	err, from := m.enqueue(), m.out.Len()-m.playedAt
	for path, out := range []*track.Track{&m.out[track.Coupler], &m.out[track.Z]} {
		wave := m.playing[path].Slice(from, from+duration)
		wave.Add(duration-wave.Len(), 0)
		for samples, level := range wave.Runs() {
			out.Add(samples, m.active.offset[path]+m.active.gain[path]*level)
		}
		err = cmp.Or(err, out.CheckSize())
	}
	return cmp.Or(err, track.MasksOf(m.target).Add(&m.out, duration, m.active.markers), m.out[track.Trigger].CheckSize(), m.out[track.Readout].CheckSize())
}
