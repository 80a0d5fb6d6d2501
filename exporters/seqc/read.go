package seqc

import (
	"fmt"

	"github.com/casimir/casimir/exporters/internal/codec"
	"github.com/casimir/casimir/exporters/internal/scan"
	"github.com/casimir/casimir/exporters/internal/track"
)

// interpreter plays a program as one AWG core does.
type interpreter struct {
	*scan.Scanner
	target     codec.Target
	waves      map[string]track.Channel
	built      int // runs in all waves made so far
	loaded     track.WaveTable[track.Lines]
	statements int
	out        track.Lines
}

func run(t codec.Target, text string) (track.Lines, error) {
	m := interpreter{Scanner: scan.New(text, "//", ""), target: t, waves: map[string]track.Channel{}}
	for !m.Done() {
		m.statement()
		m.Expect(";")
	}
	switch waves := len(m.loaded.Waves); {
	case m.Err() != nil:
		return track.Lines{}, m.Err()
	case m.statements*perStatement > maxInstructions-4: // the compiler adds a few of its own
		return track.Lines{}, fmt.Errorf("%d statements may take more than %d instructions", m.statements, maxInstructions)
	case m.loaded.Samples > t.Instrument.Memory || waves > 1 && (waves > cacheWaves || m.loaded.Samples > cacheSamples):
		return track.Lines{}, fmt.Errorf("%d waveforms of %d samples in all do not fit the waveform cache", waves, m.loaded.Samples)
	}
	return m.out, nil
}

func (m *interpreter) statement() {
	switch keyword := m.Name(); keyword {
	case "wave":
		name := m.Name()
		if _, taken := m.waves[name]; taken {
			m.Fail("the wave %.40q is declared twice", name)
		}
		m.Expect("=")
		m.waves[name] = m.sum(0)
		return
	case "playWave":
		m.playWave()
	case "playZero":
		m.hold(track.Lines{})
	case "playHold":
		m.hold(m.out)
	default:
		m.Fail("the statement %.40q is not one that Casimir can replay", keyword)
	}
	m.statements++
}

// hold plays the last levels of some lines.
func (m *interpreter) hold(lines track.Lines) {
	m.Expect("(")
	samples := m.Count("a length", minLength, maxHold)
	m.Expect(")")
	if samples%granularity != 0 {
		m.Fail("%d samples is %d more than a multiple of %d", samples, samples%granularity, granularity)
	}
	for line, level := range lines.Last() {
		m.out[line].Add(samples, level)
	}
}

func (m *interpreter) playWave() {
	var played track.Lines
	var spare track.Track // the core's other output, where the job has no z line
	index, _ := core(m.target.Device.CouplerChannel)
	m.Expect("(")
	for more := true; more; more = m.Accept(",") {
		number := 2*index + m.Count("a channel", 1, 2)
		m.Expect(",")
		w := m.sum(0)
		line, err := played.AtPort(m.target, track.Port(number, false))
		if err != nil && w.Analog.AllZero() && w.Marker.AllZero() {
			line, err = &spare, nil
		}
		m.Check(err)
		m.Check(m.target.CheckLength(w.Analog.Len()))
		switch other := max(played.Len(), spare.Len()); {
		case m.Err() != nil:
			return
		case line.Len() > 0:
			m.Fail("output %d is given two waves", number)
		case other > 0 && other != w.Analog.Len():
			m.Fail("the two waves have %d and %d samples", other, w.Analog.Len())
		case line == &played[track.Coupler]:
			played[track.Trigger] = w.Marker
		case !w.Marker.AllZero():
			m.Fail("only the coupler's wave has a marker that the job's device uses")
		}
		*line = w.Analog
	}
	m.Expect(")")
	played[track.Z].Add(spare.Len()-played.Len(), 0) // zeros on the unused output take time too
	m.loaded.Add(played)
	m.out.Extend(played)
}

func (m *interpreter) sum(depth int) track.Channel {
	w := m.term(depth)
	for m.Accept("+") {
		other := m.term(depth)
		if other.Analog.Len() != w.Analog.Len() {
			m.Fail("waves of %d and %d samples are added", w.Analog.Len(), other.Analog.Len())
		}
		w = m.count(track.Channel{Analog: w.Analog.Plus(other.Analog), Marker: w.Marker.Plus(other.Marker)})
	}
	return w
}

func (m *interpreter) term(depth int) (w track.Channel) {
	const maxDepth = 16
	name := m.Name()
	if !m.Accept("(") {
		w, known := m.waves[name]
		if !known {
			m.Fail("there is no wave %.40q", name)
		}
		return m.count(w)
	}
	switch {
	case depth > maxDepth:
		m.Fail("waves are nested more than %d deep", maxDepth)
	case name == "join":
		for more := true; more; more = m.Accept(",") {
			part := m.sum(depth + 1)
			w.Analog.Extend(part.Analog)
			w.Marker.Extend(part.Marker)
			m.Check(w.Analog.CheckSize())
		}
	default:
		w = m.generate(name)
	}
	m.Expect(")")
	return w
}

func (m *interpreter) generate(generator string) (w track.Channel) {
	samples := m.Count("a length", 1, m.target.Instrument.Memory)
	level, marker := 0.0, 0
	switch generator {
	case "zeros":
	case "ones":
		level = 1
	case "rect":
		m.Expect(",")
		level = m.Level()
	case "marker":
		m.Expect(",")
		marker = m.Count("the marker", 0, 1)
	default:
		m.Fail("the function %.40q is not one that Casimir can replay", generator)
	}
	w.Analog.Add(samples, level)
	w.Marker.Add(samples, float64(marker))
	return w
}

// count bounds the work that a program can ask for by using long waves again and again.
func (m *interpreter) count(w track.Channel) track.Channel {
	const maxRuns = 1 << 22
	if m.built += len(w.Analog) + len(w.Marker); m.built > maxRuns {
		m.Fail("the waves have more than %d edges in all", maxRuns)
	}
	return w
}
