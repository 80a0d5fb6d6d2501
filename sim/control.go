package sim

// Protocol says what bit 0 means. Bit 1 is always the coupling on.
type Protocol string

// The protocols.
const (
	Switch Protocol = "switch" // the coupling is off
	SigmaZ Protocol = "sigmaz" // between two σz gates, so g acts as −g
)

// Line is how the qubit answers the coupler line. The line's level u is 0 for
// off, 1 for on and −1 for inverted. It starts at 0 and follows each segment's
// level through one pole. The zero value is a perfect line.
type Line struct {
	Tau         float64 // time constant of the pole: rise time (10 to 90 %) over ln 9
	Residual    float64 // g(u) = Residual + (Coupling − Residual)·u
	AtomShift   float64 // ω_a gains AtomShift·|u|
	CavityShift float64 // ω_c gains CavityShift·|u|
}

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
}

// Ideal is the protocol with a perfect switch, or with σz gates that take no time.
func Ideal(p Protocol) Control {
	if p == SigmaZ {
		return Control{High: 1, Low: -1}
	}
	return Control{High: 1}
}

// Segment is a stretch of time in which both lines are held.
type Segment struct {
	Duration float64
	Coupler  float64 // the level that the coupler line is sent
	Z        float64 // added to ω_a
}

// Drive is all that reaches the qubit from time 0 until the photons are read.
type Drive struct {
	Line     Line
	Segments []Segment
}

// Drive lays out the schedule. Pulses must neither overlap nor stick out of it.
func (c Control) Drive(s Schedule) Drive {
	d := Drive{Line: c.Line}
	now, bit := 0.0, s.First
	hold := func(until, z float64) {
		if until = min(until, s.Total); until <= now {
			return
		}
		level := c.Low
		if bit {
			level = c.High
		}
		d.Segments = append(d.Segments, Segment{Duration: until - now, Coupler: level, Z: z})
		now = until
	}
	for _, edge := range s.Edges {
		start := edge - c.Pulse.Lead
		hold(start, 0)
		hold(start+c.Pulse.Duration, c.Pulse.Height)
		bit = !bit
	}
	hold(s.Total, 0)
	return d
}
