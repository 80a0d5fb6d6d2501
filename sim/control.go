package sim

import (
	"slices"

	"github.com/casimir/casimir/sim/line"
)

// Protocol says what bit 0 means. Bit 1 is always the coupling on.
type Protocol string

// The protocols.
const (
	Switch Protocol = "switch" // the coupling is off
	SigmaZ Protocol = "sigmaz" // between two σz gates, so g acts as −g
)

// Line describes the coupler line and the z line. The zero value is perfect.
type Line line.Line

// Pulse is a σz gate made by raising the atom's frequency for a while.
type Pulse struct {
	Duration float64 // 0: there are no pulses
	Lead     float64 // how long before its edge a pulse starts
	Height   float64 // added to ω_a; π/Duration is a whole gate
}

// Control is how a set-up turns a schedule into a drive.
type Control struct {
	High, Low float64 // the coupler line's level for bit 1 and bit 0; both are on where pulses make the gates
	Pulse     Pulse
	Line      Line

	ReadoutDelay float64 // how long both lines idle after the schedule, before the state is read
	Idle         float64 // the coupler line's level before and after the schedule; 0 unless a DAC rounds it
}

// Ideal is the protocol with a perfect switch, or with σz gates that take no time.
func Ideal(p Protocol) Control {
	if p == SigmaZ {
		return Control{High: 1, Low: -1}
	}
	return Control{High: 1}
}

// Segment is a stretch of time in which both outputs are held.
type Segment line.Segment

// Drive is all that is sent to the qubit from time 0 until the photons are read.
type Drive struct {
	Line     Line
	Segments []Segment
	Idle     float64 // the level at which the coupler line has settled by time 0
}

// Drive lays out the schedule. Pulses must neither overlap nor stick out of it.
func (c Control) Drive(s Schedule) Drive {
	return Drive{Line: c.Line, Idle: c.Idle, Segments: slices.DeleteFunc(c.Segments(s), func(seg Segment) bool { return seg.Duration == 0 })}
}

// Segments are those of Drive with the empty ones kept, so that each run has
// one and, where there are pulses, each edge has one. A readout delay adds the last.
func (c Control) Segments(s Schedule) []Segment {
	segments := make([]Segment, 0, 2*len(s.Edges)+2)
	now, bit := 0.0, s.First
	hold := func(until, z float64) {
		until = max(min(until, s.Total), now)
		segments = append(segments, Segment{Duration: until - now, Coupler: c.Level(bit), Z: z})
		now = until
	}
	for _, edge := range s.Edges {
		start := edge - c.Pulse.Lead
		if hold(start, 0); c.Pulse.Duration > 0 {
			hold(start+c.Pulse.Duration, c.Pulse.Height)
		}
		bit = !bit
	}
	if hold(s.Total, 0); c.ReadoutDelay > 0 {
		segments = append(segments, Segment{Duration: c.ReadoutDelay, Coupler: c.Idle})
	}
	return segments
}

// Level is what the coupler line is sent for a bit.
func (c Control) Level(bit bool) float64 {
	if bit {
		return c.High
	}
	return c.Low
}
