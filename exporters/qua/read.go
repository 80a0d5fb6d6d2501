package qua

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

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
	version  int
	players  map[string]*player
	out      track.Lines
	counters map[string]bool // the declared variables that no loop uses yet
	loop     *track.Loop
}

// run reads the file without Python, so nothing in it is executed.
func run(t codec.Target, text string) (track.Program, error) {
	m := interpreter{Scanner: scan.New(text, "#", ""), players: map[string]*player{}, counters: map[string]bool{}}
	imported := 2 // the latest version whose names are imported
	m.statement(1, func() {
		if m.Expect("from qm . qua import align ,"); m.Text == "declare" {
			imported = version
		}
		m.Expect(strings.ReplaceAll(strings.TrimPrefix(imports(imported), "align,"), ",", " ,"))
	})
	if m.version = 1; m.Text == "version" {
		m.statement(1, func() {
			m.Expect("version =")
			if m.version = int(m.Number()); m.version != imported {
				m.Fail("the version is %d, and this Casimir reads such a file as %d: use the one that wrote it, or a later one", m.version, imported)
			}
		})
	}
	m.indented(1)
	m.Expect("config =")
	c := parseConfig(m.Scanner)
	for _, name := range slices.Sorted(maps.Keys(c.Elements)) {
		if err := m.load(t, c, name); err != nil {
			return track.Program{}, fmt.Errorf("element %.40q: %w", name, err)
		}
	}
	m.statement(1, func() { m.Expect("with program ( ) as prog :") })
	if indent := max(m.Column, 2); imported == version && m.Text != "align" {
		m.shots(indent)
	} else {
		for !m.Done() {
			m.statement(indent, m.instruction)
		}
	}
	// Every output returns to its offset when its pulses end.
	for _, p := range m.players {
		if p.out.Last() != p.idle {
			p.out.Add(1, p.idle)
		}
	}
	return track.Program{Shot: m.out, Loop: m.loop}, m.Err()
}

// shots reads the loop that ends the program. It either keeps strict time or waits for a trigger.
func (m *interpreter) shots(column int) {
	for !m.Done() && m.Text != "with" {
		m.statement(column, func() {
			m.counters[m.Name()] = true
			m.Expect("= declare ( int )")
		})
	}
	m.indented(column)
	m.Expect("with")
	strict := m.Accept("strict_timing_")
	if strict {
		m.Expect("( ) :")
		column = max(m.Column, column+1)
		m.indented(column)
		m.Expect("with")
	}
	m.loop = &track.Loop{}
	if m.Accept("infinite_loop_") {
		m.Expect("( ) :")
	} else {
		m.loop.Count = m.rounds()
	}
	if column = max(m.Column, column+1); !strict {
		m.statement(column, func() { m.Expect(`wait_for_trigger ( "coupler" )`) })
		m.statement(column, func() { m.Expect("align ( )") })
		m.loop.TriggerInput = 1
	}
	for !m.Done() {
		if m.indented(column); m.Accept("with") {
			rounds := m.rounds()
			m.align()
			m.statement(max(m.Column, column+1), func() { m.Expect("wait"); m.wait(rounds) })
		} else {
			m.statement(column, m.instruction)
		}
	}
}

// rounds reads a for_ that counts from 0 with a variable of its own.
func (m *interpreter) rounds() int {
	m.Expect("for_ (")
	counter := m.Name()
	if !m.counters[counter] {
		m.Fail("%.40q is not a variable that is declared for this loop alone", counter)
	}
	delete(m.counters, counter)
	m.Expect(", 0 , " + counter + " <")
	rounds := m.Count("a number of rounds", 1, math.MaxInt32)
	m.Expect(", " + counter + " + 1 ) :")
	return rounds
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
	scale := 1.0
	for _, analog := range m.out.Analog(t) {
		if want := portOf(t, analog.Line); analog.Track == p.out {
			if scale = want.PulseScale; !output.filter.Near(want.Filter) {
				return fmt.Errorf("the filter of %s is %+v, not %+v", port, output.filter, want.Filter)
			}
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
		p.operations[operation] = wave.Times(1 / scale)
	}
	m.players[name] = p
	return nil
}

func (m *interpreter) instruction() {
	switch name := m.Name(); name {
	case "align":
		m.Expect("( )")
		m.align()
	case "play":
		m.play()
	case "wait":
		m.wait(1)
	default:
		m.Fail("the statement %.40q is not one that Casimir can replay", name)
	}
}

func (m *interpreter) align() {
	end := m.out.Len()
	for _, p := range m.players {
		p.out.Add(end-p.out.Len(), p.idle)
	}
}

// wait idles the elements that it names, so many times over.
func (m *interpreter) wait(rounds int) {
	if m.loop == nil {
		m.Fail(`the statement "wait" is not one that Casimir can replay outside a loop`)
	}
	m.Expect("(")
	samples := rounds * cycle * m.Count("a duration in cycles", minLength/cycle, maxCycles)
	for more := true; more; more = m.Text == "," {
		m.Expect(",")
		name := m.Quoted()
		p := m.players[name]
		if p == nil {
			m.Fail("there is no element %.40q", name)
			return
		}
		p.out.Add(samples, p.idle)
		m.Check(p.out.CheckSize())
	}
	m.Expect(")")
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
