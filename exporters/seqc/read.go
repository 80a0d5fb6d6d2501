package seqc

import (
	"fmt"
	"math"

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
	loop       *track.Loop
}

func run(t codec.Target, text string) (track.Program, error) {
	m := interpreter{Scanner: scan.New(text, "//", ""), target: t, waves: map[string]track.Channel{}}
	for m.Text == "wave" {
		m.statement()
	}
	if m.Text == "repeat" || m.Text == "while" {
		m.shots()
	}
	for !m.Done() {
		m.statement()
	}
	switch waves := len(m.loaded.Waves); {
	case m.Err() != nil:
		return track.Program{}, m.Err()
	case m.statements*perStatement > maxInstructions-4: // the compiler adds a few of its own
		return track.Program{}, fmt.Errorf("%d statements may take more than %d instructions", m.statements, maxInstructions)
	case m.loaded.Samples > t.Instrument.Memory || waves > 1 && (waves > cacheWaves || m.loaded.Samples > cacheSamples):
		return track.Program{}, fmt.Errorf("%d waveforms of %d samples in all do not fit the waveform cache", waves, m.loaded.Samples)
	}
	return track.Program{Shot: m.out, Loop: m.loop}, nil
}

// shots reads the loop that ends the program.
func (m *interpreter) shots() {
	m.loop = &track.Loop{}
	if m.Accept("while") {
		m.Expect("( true ) {")
	} else {
		m.Expect("repeat")
		m.loop.Count = m.rounds()
	}
	if m.Accept("waitDigTrigger") {
		m.Expect("( 1 ) ;")
		m.loop.TriggerInput = 1
		if repeat := m.target.Repeat(); repeat != nil { // which input feeds the core's first trigger is a setting
			m.loop.TriggerInput = max(repeat.TriggerInput, 1)
		}
	}
	for !m.Done() && m.Text != "}" && m.Text != "waitWave" {
		m.statement()
	}
	if m.loop.TriggerInput > 0 {
		m.Expect("waitWave ( ) ;")
	}
	if m.Expect("}"); !m.Done() {
		m.Unexpected("the end")
	}
}

// rounds reads what follows "repeat", up to its brace.
func (m *interpreter) rounds() int {
	m.Expect("(")
	rounds := m.Count("a number of rounds", 1, math.MaxInt32)
	m.Expect(") {")
	return rounds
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
		m.Expect(";")
		return
	case "playWave":
		m.playWave()
		m.Expect(";")
	case "repeat":
		rounds := m.rounds()
		m.hold(m.Name(), rounds)
		m.Expect("}")
	default:
		m.hold(keyword, 1)
	}
	m.statements++
}

// hold plays zeros or the last levels, so many times over.
func (m *interpreter) hold(keyword string, rounds int) {
	var held track.Lines
	if keyword == "playHold" {
		held = m.out
	} else if keyword != "playZero" {
		m.Fail("the statement %.40q is not one that Casimir can replay", keyword)
	}
	m.Expect("(")
	samples := m.Count("a length", minLength, maxHold)
	m.Expect(") ;")
	if samples%granularity != 0 {
		m.Fail("%d samples is %d more than a multiple of %d", samples, samples%granularity, granularity)
	}
	for line, level := range held.Last() {
		m.out[line].Add(samples*rounds, level)
		m.Check(m.out[line].CheckSize())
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
			m.Check(masks(m.target.Setup).Split(&played, w.Marker))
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
		if !w.Marker.AllZero() && !other.Marker.AllZero() {
			m.Fail("two waves with markers are added")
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
		marker = m.Count("the markers", 0, 3)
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
