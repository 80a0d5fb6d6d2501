package seqc

import (
	"fmt"

	"github.com/casimir/casimir/exporters/internal/codec"
	"github.com/casimir/casimir/exporters/internal/scan"
	"github.com/casimir/casimir/exporters/internal/track"
	"github.com/casimir/casimir/sequencer"
)

func read(t codec.Target, folder codec.Folder) (sequencer.Waveforms, error) {
	return codec.ParseText(folder, fileName, func(text string) (sequencer.Waveforms, error) {
		lines, err := run(t, text)
		return lines.Waveforms(t.Device.SampleRate, 0), err
	})
}

// wave is one channel's samples. Both tracks have the same length.
type wave struct{ analog, marker track.Track }

// machine is one AWG core.
type machine struct {
	*scan.Scanner
	target     codec.Target
	waves      map[string]wave
	built      int // runs in all waves made so far
	loaded     track.Library
	statements int
	out        track.Lines
}

func run(t codec.Target, text string) (track.Lines, error) {
	m := machine{Scanner: scan.New(text, scan.Slashes, ""), target: t, waves: map[string]wave{}}
	for !m.Done() {
		m.statement()
		m.Expect(";")
	}
	switch waves := len(m.loaded.Waves); {
	case m.Err() != nil:
		return track.Lines{}, m.Err()
	case m.statements*perStatement > maxInstructions-4:
		return track.Lines{}, fmt.Errorf("%d statements may take more than %d instructions", m.statements, maxInstructions)
	case m.loaded.Samples > t.Model.Memory || waves > 1 && (waves > cacheWaves || m.loaded.Samples > cacheSamples):
		return track.Lines{}, fmt.Errorf("%d waveforms of %d samples in all do not fit the waveform cache", waves, m.loaded.Samples)
	}
	return m.out, nil
}

func (m *machine) statement() {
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
		m.hold(0, 0, 0)
	case "playHold":
		m.hold(m.out.Coupler.Last(), m.out.Z.Last(), m.out.Trigger.Last())
	default:
		m.Fail("the statement %.40q is not one that Casimir can replay", keyword)
	}
	m.statements++
}

func (m *machine) hold(coupler, z, trigger float64) {
	m.Expect("(")
	samples := m.Count("a length", minLength, maxHold)
	m.Expect(")")
	if samples%grain != 0 {
		m.Fail("%d samples is %d more than a multiple of %d", samples, samples%grain, grain)
	}
	m.out.Coupler.Add(samples, coupler)
	m.out.Z.Add(samples, z)
	m.out.Trigger.Add(samples, trigger)
}

func (m *machine) playWave() {
	var played track.Lines
	var spare track.Track // the core's other output, where the job has no z line
	index, _ := core(m.target.Device.CouplerChannel)
	m.Expect("(")
	for more := true; more; more = m.Accept(",") {
		output := track.Output{Number: 2*index + m.Count("a channel", 1, 2)}
		m.Expect(",")
		w := m.sum(0)
		line, err := played.AtPort(m.target, output.Port())
		if err != nil && w.analog.Silent() && w.marker.Silent() {
			line, err = &spare, nil
		}
		m.Check(err)
		m.Check(m.target.CheckLength(w.analog.Len()))
		switch other := max(played.Len(), spare.Len()); {
		case m.Err() != nil:
			return
		case line.Len() > 0:
			m.Fail("output %d is given two waves", output.Number)
		case other > 0 && other != w.analog.Len():
			m.Fail("the two waves have %d and %d samples", other, w.analog.Len())
		case line == &played.Coupler:
			played.Trigger = w.marker
		case !w.marker.Silent():
			m.Fail("only the coupler's wave has a marker that the job's device uses")
		}
		*line = w.analog
	}
	m.Expect(")")
	m.loaded.Add(played)
	m.out.Coupler.Extend(played.Coupler)
	m.out.Z.Extend(played.Z)
	m.out.Trigger.Extend(played.Trigger)
	track.Align(&m.out.Coupler, &m.out.Z, &m.out.Trigger)
}

func (m *machine) sum(depth int) wave {
	w := m.term(depth)
	for m.Accept("+") {
		other := m.term(depth)
		if other.analog.Len() != w.analog.Len() {
			m.Fail("waves of %d and %d samples are added", w.analog.Len(), other.analog.Len())
		}
		w = m.count(wave{w.analog.Plus(other.analog), w.marker.Plus(other.marker)})
	}
	return w
}

func (m *machine) term(depth int) wave {
	const maxDepth = 16
	name := m.Name()
	if !m.Accept("(") {
		w, known := m.waves[name]
		if !known {
			m.Fail("there is no wave %.40q", name)
		}
		return m.count(w)
	}
	var w wave
	switch {
	case depth > maxDepth:
		m.Fail("waves are nested more than %d deep", maxDepth)
	case name == "join":
		for more := true; more; more = m.Accept(",") {
			part := m.sum(depth + 1)
			w.analog.Extend(part.analog)
			w.marker.Extend(part.marker)
			m.Check(w.analog.CheckSize())
		}
	default:
		w = m.generate(name)
	}
	m.Expect(")")
	return w
}

func (m *machine) generate(generator string) (w wave) {
	samples := m.Count("a length", 1, m.target.Model.Memory)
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
	w.analog.Add(samples, level)
	w.marker.Add(samples, float64(marker))
	return w
}

// count bounds the work that a program can ask for by using long waves again and again.
func (m *machine) count(w wave) wave {
	const maxRuns = 1 << 22
	if m.built += len(w.analog) + len(w.marker); m.built > maxRuns {
		m.Fail("the waves have more than %d edges in all", maxRuns)
	}
	return w
}
