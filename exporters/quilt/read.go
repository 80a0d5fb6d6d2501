package quilt

import (
	"maps"
	"math"
	"slices"

	"github.com/casimir/casimir/exporters/internal/codec"
	"github.com/casimir/casimir/exporters/internal/scan"
	"github.com/casimir/casimir/exporters/internal/track"
)

// interpreter plays a program. Each frame keeps its own time, which is the length of its track.
type interpreter struct {
	*scan.Scanner
	target codec.Target
	frames map[string]*track.Track // all on qubit 0
	out    track.Lines
}

func run(t codec.Target, text string) (track.Program, error) {
	m := interpreter{Scanner: scan.New(text, "#", "-"), target: t, frames: map[string]*track.Track{}}
	for m.Text == "DEFFRAME" {
		m.defineFrame()
	}
	var loop *track.Loop
	closing := ""
	if m.Accept("DECLARE") {
		m.Expect("shots INTEGER [ 1 ] MOVE shots [ 0 ]")
		loop, closing = &track.Loop{Count: m.Count("the number of shots", 1, math.MaxInt32)}, "SUB shots [ 0 ] 1 JUMP-WHEN @ shot shots [ 0 ]"
		m.Expect("LABEL @ shot")
	} else if m.Accept("LABEL") {
		loop, closing = &track.Loop{}, "JUMP @ shot"
		m.Expect("@ shot")
	}
	for !m.Done() && m.Text != "SUB" && m.Text != "JUMP" {
		line := m.Line
		m.instruction()
		m.EndLine(line)
	}
	if m.Expect(closing); !m.Done() {
		m.Unexpected("the end")
	}
	return track.Program{Shot: m.out, Loop: loop}, m.Err()
}

func (m *interpreter) defineFrame() {
	line := m.Line
	m.Expect("DEFFRAME 0")
	name := m.Quoted()
	frame, err := m.out.AtPort(m.target, name)
	m.Check(err)
	m.frames[name] = frame
	m.Expect(":")
	m.EndLine(line)

	attributes := map[string]float64{}
	for !m.Done() && m.Column > 1 {
		line, key := m.Line, m.Name()
		if key != "SAMPLE-RATE" && key != "INITIAL-FREQUENCY" {
			m.Fail("the attribute %.40q is not one that Casimir can replay", key)
		}
		m.Expect(":")
		attributes[key] = m.Number()
		m.EndLine(line)
	}
	if rate, want := attributes["SAMPLE-RATE"], m.target.Device.SampleRate; math.Abs(rate/want-1) > 1e-14 {
		m.Fail("the frame %.40q plays %s, not %s", name, m.target.FormatRate(rate), m.target.FormatRate(want))
	}
	if frequency := attributes["INITIAL-FREQUENCY"]; frequency != 0 {
		m.Fail("the frame %.40q has frequency %g, but the lines are at baseband", name, frequency)
	}
}

func (m *interpreter) instruction() {
	switch name := m.Name(); name {
	case "NONBLOCKING":
		m.Expect("PULSE")
		m.pulse()
	case "PULSE":
		m.fence()
		m.pulse()
		m.fence()
	case "DELAY":
		frame := m.frame()
		frame.Add(m.duration(), 0)
		m.Check(frame.CheckSize())
	case "FENCE":
		m.Accept("0")
		m.fence()
	default:
		m.Fail("the instruction %.40q is not one that Casimir can replay", name)
	}
}

func (m *interpreter) fence() {
	if m.Err() == nil {
		track.Align(slices.Collect(maps.Values(m.frames))...)
	}
}

func (m *interpreter) pulse() {
	frame := m.frame()
	m.Expect("flat ( duration :")
	samples := m.duration()
	m.Expect(", iq :")
	frame.Add(samples, m.Level())
	m.Expect(")")
	m.Check(frame.CheckSize())
}

func (m *interpreter) frame() *track.Track {
	m.Expect("0")
	name := m.Quoted()
	if m.frames[name] == nil {
		m.Fail("the frame %.40q is not defined", name)
		return new(track.Track)
	}
	return m.frames[name]
}

func (m *interpreter) duration() int {
	samples, err := m.target.WholeSamples(m.Number())
	m.Check(err)
	return samples
}
