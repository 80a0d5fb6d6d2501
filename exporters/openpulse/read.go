package openpulse

import (
	"math"

	"github.com/casimir/casimir/exporters/internal/codec"
	"github.com/casimir/casimir/exporters/internal/scan"
	"github.com/casimir/casimir/exporters/internal/track"
)

// interpreter plays a program. Each frame keeps its own time, which is the length of its track.
type interpreter struct {
	*scan.Scanner
	target        codec.Target
	ports, frames map[string]*track.Track
	units         map[string]float64 // seconds, by name
	out           track.Lines
}

func run(t codec.Target, text string) (track.Program, error) {
	m := interpreter{Scanner: scan.New(text, "//", ""), target: t, ports: map[string]*track.Track{}, frames: map[string]*track.Track{}}
	m.units = map[string]float64{"dt": 1 / t.Device.SampleRate, "ns": 1e-9, "us": 1e-6, "µs": 1e-6, "ms": 1e-3, "s": 1}
	m.Expect(`OPENQASM 3.0 ; defcalgrammar "openpulse" ; cal {`)
	m.Expect("extern constant ( complex [ float [ 64 ] ] , duration ) - > waveform ;")
	m.block(m.declaration)
	m.Expect("defcal")
	gate := m.Name()
	m.Expect("$ 0 {")
	m.block(m.instruction)
	var loop *track.Loop
	switch {
	case m.Accept("while"):
		loop = &track.Loop{}
		m.Expect("( true ) { " + gate + " $ 0 ; }")
	case m.Accept("for"):
		m.Expect("int shot in [ 1 :")
		loop = &track.Loop{Count: m.Count("the last shot", 1, math.MaxInt32)} // a range includes its end
		m.Expect("] { " + gate + " $ 0 ; }")
	default:
		m.Expect(gate + " $ 0 ;")
	}
	if !m.Done() {
		m.Unexpected("the end")
	}
	return track.Program{Shot: m.out, Loop: loop}, m.Err()
}

func (m *interpreter) block(statement func()) {
	for !m.Done() && m.Text != "}" {
		statement()
		m.Expect(";")
	}
	m.Expect("}")
}

func (m *interpreter) declaration() {
	if m.Accept("port") {
		name := m.Name()
		port, err := m.out.AtPort(m.target, name)
		m.Check(err)
		m.ports[name] = port
		return
	}
	m.Expect("frame")
	name := m.Name()
	m.Expect("= newframe (")
	portName := m.Name()
	m.Expect(",")
	frequency := m.Number()
	m.Expect(",")
	if phase := m.Number(); frequency != 0 || phase != 0 {
		m.Fail("the frame %.40q has frequency %g and phase %g, but the lines are at baseband", name, frequency, phase)
	}
	m.Expect(")")
	port := m.ports[portName]
	for other, taken := range m.frames {
		if other == name || taken == port {
			m.Fail("the frame %.40q needs a name and a port of its own", name)
		}
	}
	if m.frames[name] = port; port == nil {
		m.Fail("the port %.40q is not declared", portName)
	}
}

func (m *interpreter) instruction() {
	switch name := m.Name(); name {
	case "play":
		m.Expect("(")
		frame := m.frame()
		m.Expect(", constant (")
		level := m.Level()
		m.Expect(",")
		frame.Add(m.duration(), level)
		m.Expect(") )")
		m.Check(frame.CheckSize())
	case "delay":
		m.Expect("[")
		samples := m.duration()
		m.Expect("]")
		frame := m.frame()
		frame.Add(samples, 0)
		m.Check(frame.CheckSize())
	case "barrier":
		var frames []*track.Track
		for more := true; more; more = m.Accept(",") {
			frames = append(frames, m.frame())
		}
		track.Align(frames...)
	default:
		m.Fail("the statement %.40q is not one that Casimir can replay", name)
	}
}

func (m *interpreter) frame() *track.Track {
	name := m.Name()
	if m.frames[name] == nil {
		m.Fail("there is no frame %.40q", name)
		return new(track.Track)
	}
	return m.frames[name]
}

func (m *interpreter) duration() int {
	number, unit := m.Number(), m.Name()
	if m.units[unit] == 0 {
		m.Fail("%.40q is not a unit of time", unit)
	}
	samples, err := m.target.WholeSamples(number * m.units[unit])
	m.Check(err)
	return samples
}
