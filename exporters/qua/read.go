package qua

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/casimir/casimir/exporters/internal/codec"
	"github.com/casimir/casimir/exporters/internal/scan"
	"github.com/casimir/casimir/exporters/internal/track"
)

// player is the state of a QUA element, which plays its pulses in turn, whatever the other elements do.
type player struct {
	out        *track.Track
	idle       float64
	operations map[string]track.Track
	plays      int
}

// interpreter plays a program as an OPX does.
type interpreter struct {
	*scan.Scanner
	version int
	players map[string]*player
	out     track.Lines
}

// run reads the file without Python, so nothing in it is executed.
func run(t codec.Target, text string) (track.Lines, error) {
	m := interpreter{Scanner: scan.New(text, "#", ""), players: map[string]*player{}}
	m.statement(1, func() { m.Expect("from qm . qua import align , play , program") })
	if m.version = 1; m.Text == "version" {
		m.statement(1, func() {
			m.Expect("version =")
			if m.version = int(m.Number()); m.version != version {
				m.Fail("the version is %d, and this Casimir reads %d: use the one that wrote it, or a later one", m.version, version)
			}
		})
	}
	m.indented(1)
	m.Expect("config =")
	c := parseConfig(m.Scanner)
	for _, name := range slices.Sorted(maps.Keys(c.Elements)) {
		if err := m.load(t, c, name); err != nil {
			return track.Lines{}, fmt.Errorf("element %.40q: %w", name, err)
		}
	}
	m.statement(1, func() { m.Expect("with program ( ) as prog :") })
	for indent := max(m.Column, 2); !m.Done(); {
		m.statement(indent, m.instruction)
	}
	// Every output returns to its offset when its pulses end.
	for _, p := range m.players {
		if p.out.Last() != p.idle {
			p.out.Add(1, p.idle)
		}
	}
	return m.out, m.Err()
}

func (m *interpreter) indented(column int) {
	if m.Column != column || !m.StartsLine() {
		m.Unexpected(fmt.Sprintf("a statement at column %d", column))
	}
}

func (m *interpreter) statement(column int, parse func()) {
	m.indented(column)
	line := m.Line
	parse()
	m.EndLine(line)
}

func (m *interpreter) load(t codec.Target, c config, name string) error {
	output, err := c.connector(c.Elements[name], m.version)
	if err != nil {
		return err
	}
	port := track.Port(output.number, output.marker)
	p := &player{idle: output.idle, operations: map[string]track.Track{}}
	if p.out, err = m.out.AtPort(t, port); err != nil {
		return err
	}
	for _, other := range m.players {
		if other.out == p.out {
			return fmt.Errorf("it shares %s with another", port)
		}
	}
	memory := 0
	for operation, pulse := range c.Elements[name].Operations {
		wave, size, err := c.samples(t, pulse, output.marker)
		if err != nil {
			return err
		}
		for _, level := range wave.Runs() {
			if math.Abs(level) > 1+2*codec.LevelSlack(dacBits) {
				return fmt.Errorf("the pulse %.40q reaches %g V, beyond an output's range", pulse, level*fullScale)
			}
		}
		if memory += size; memory > t.Instrument.Memory {
			return fmt.Errorf("its waveforms have more than %d samples", t.Instrument.Memory)
		}
		p.operations[operation] = wave
	}
	m.players[name] = p
	return nil
}

func (m *interpreter) instruction() {
	switch name := m.Name(); name {
	case "align":
		m.Expect("( )")
		end := m.out.Len()
		for _, p := range m.players {
			p.out.Add(end-p.out.Len(), p.idle)
		}
	case "play":
		m.play()
	default:
		m.Fail("the statement %.40q is not one that Casimir can replay", name)
	}
}

func (m *interpreter) play() {
	m.Expect("(")
	operation := m.Quoted()
	m.Expect(",")
	name := m.Quoted()
	p := m.players[name]
	if p == nil || p.operations[operation] == nil {
		m.Fail("there is no element %.40q with an operation %.40q", name, operation)
		return
	}
	wave := p.operations[operation]
	if m.Accept(",") {
		m.Expect("duration =")
		level := wave.Last()
		if !wave.Constant() {
			m.Fail("a duration would stretch the samples of %.40q", operation)
		}
		wave = nil
		wave.Add(cycle*m.Count("a duration in cycles", minLength/cycle, maxCycles), level)
	}
	m.Expect(")")
	for samples, level := range wave.Runs() {
		p.out.Add(samples, p.idle+level)
	}
	if p.plays++; p.plays > maxPlays {
		m.Fail("the element %.40q plays more than %d pulses", name, maxPlays)
	}
	m.Check(p.out.CheckSize())
}
