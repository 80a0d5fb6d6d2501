package evolve

import "math"

// System is a model together with its coupler line. sim.Model.System makes one.
type System struct {
	Cavity, Atom, Coupling float64
	Loss                   Loss
	Line                   Line
}

// Loss converts from sim.Loss, which explains the fields.
type Loss struct {
	CavityDecay, ThermalPhotons, AtomDecay, Dephasing float64
}

// Line converts from sim.Line, which explains the fields.
type Line struct {
	Tau, Residual, AtomShift, CavityShift float64
}

// Segment converts from sim.Segment, which explains the fields.
type Segment struct {
	Duration, Coupler, Z float64
}

// After is the line's level at the end of seg, given its level at the start.
func (l Line) After(level float64, seg Segment) float64 {
	if l.Tau == 0 {
		return seg.Coupler
	}
	return level - (seg.Coupler-level)*math.Expm1(-seg.Duration/l.Tau)
}

// fastest bounds the rate at which any element of ρ decays.
func (l Loss) fastest(levels int) float64 {
	return 2*l.cavityRate(levels) + l.AtomDecay + l.Dephasing
}

// cavityRate bounds the rate of the cavity's jumps out of any level.
func (l Loss) cavityRate(levels int) float64 {
	return l.CavityDecay * (1 + 2*l.ThermalPhotons) * float64(levels)
}

// hamiltonian is cavity·a†a + atom·σ₊σ₋ + coupling·σx(a† + a) + offset.
type hamiltonian struct {
	cavity, atom, coupling, offset float64
}

// plus is h + weight·v.
func (h hamiltonian) plus(weight float64, v hamiltonian) hamiltonian {
	return hamiltonian{
		cavity:   h.cavity + weight*v.cavity,
		atom:     h.atom + weight*v.atom,
		coupling: h.coupling + weight*v.coupling,
		offset:   h.offset + weight*v.offset,
	}
}

func (h hamiltonian) times(weight float64) hamiltonian {
	return hamiltonian{}.plus(weight, h)
}

// spectrum encloses the eigenvalues of h on either parity chain.
func (h hamiltonian) spectrum(levels int) (low, high float64) {
	top := float64(levels - 1)
	hop := 2 * math.Abs(h.coupling) * math.Sqrt(top)
	low, high = min(0, h.cavity*top)-hop, max(0, h.cavity*top)+hop
	if h.cavity > 0 { // the ground energy of a displaced oscillator
		low = max(low, -h.coupling*h.coupling/h.cavity)
	}
	return low + min(0, h.atom) + h.offset, high + max(0, h.atom) + h.offset
}

// width bounds the frequencies at which anything moves under h.
func (h hamiltonian) width(levels int) float64 {
	low, high := h.spectrum(levels)
	return high - low
}

// slope is dH/du where the line's level u has the sign of side.
func (s System) slope(side float64) hamiltonian {
	sign := math.Copysign(1, side)
	return hamiltonian{
		cavity:   sign * s.Line.CavityShift,
		atom:     sign * s.Line.AtomShift,
		coupling: s.Coupling - s.Line.Residual,
	}
}

// idle is H with the coupler line at 0.
func (s System) idle(z float64) hamiltonian {
	return hamiltonian{cavity: s.Cavity, atom: s.Atom + z, coupling: s.Line.Residual}
}

// at is H with the coupler line at level.
func (s System) at(level, z float64) hamiltonian {
	return s.idle(z).plus(level, s.slope(level))
}

// stretch is a time in which H(t) = steady + exp(−t/τ)·transient.
type stretch struct {
	duration          float64
	steady, transient hamiltonian
}

func (p stretch) settled() bool { return p.transient == hamiltonian{} }

// stretches cuts seg where the line crosses 0, at which the shifts have a kink,
// and where it has settled to within tolerance. Some may be empty.
func (s System) stretches(level float64, seg Segment, tolerance float64) [3]stretch {
	var parts [3]stretch
	left, tau := seg.Duration, s.Line.Tau
	if gap := level - seg.Coupler; tau > 0 && math.Abs(gap) > tolerance {
		moving := func(duration, side float64) stretch {
			slope := s.slope(side)
			duration = max(0, min(duration, left))
			left -= duration
			return stretch{duration, s.idle(seg.Z).plus(seg.Coupler, slope), slope.times(gap)}
		}
		if shifts := s.Line.AtomShift != 0 || s.Line.CavityShift != 0; shifts && level*seg.Coupler < 0 {
			parts[0] = moving(tau*math.Log(gap/-seg.Coupler), level)
			level, gap = 0, -seg.Coupler
		}
		parts[1] = moving(tau*math.Log(math.Abs(gap)/tolerance), level+seg.Coupler)
	}
	parts[2] = stretch{duration: left, steady: s.at(seg.Coupler, seg.Z)}
	return parts
}

// lossy reports whether any Lindblad operator acts.
func (s System) lossy() bool { return s.Loss.fastest(1) > 0 }

// Seconds is a rough figure for the time that one step through seg takes on one
// core. Here and in Pieces, 0 levels stand for the cumulant equations.
func (s System) Seconds(levels int, seg Segment) float64 {
	if levels == 0 {
		steps := 1 + s.at(seg.Coupler, seg.Z).width(3)*seg.Duration/2
		if tau := s.Line.Tau; tau > 0 {
			steps += min(seg.Duration/tau, 30)
		}
		return 1.5e-6 * steps
	}
	n, width := float64(levels), s.at(seg.Coupler, seg.Z).width(levels)
	decay := s.Loss.fastest(levels)
	terms, term := 16+(6+0.7*width)*seg.Duration, 10e-9+2.5e-9*n
	if decay > 0 {
		terms += (0.7*width+4*math.Sqrt(decay*width))*seg.Duration + 4*math.Sqrt(decay*seg.Duration)
		term = 20e-9 + 1.5e-9*n*n
	}
	if tau := s.Line.Tau; tau > 0 {
		terms += 50 + min(seg.Duration, 30*tau)*(12*(width+decay)+20/tau)
	}
	return terms * term
}

// Pieces is the whole number of equal steps into which a careful caller cuts seg.
// Each takes about 10 ms at most, and is too short for the state to swing out to
// the top levels and back unseen.
func (s System) Pieces(levels int, seg Segment) float64 {
	// The cavity's amplitude turns at ω_c, and grows at g at most.
	turning := math.Abs(s.Cavity) + math.Abs(s.Line.CavityShift)
	swing := max(turning, math.Abs(s.Coupling), math.Abs(s.at(seg.Coupler, 0).coupling))
	return stepsFor(max(seg.Duration*swing/2, s.Seconds(levels, seg)/0.01))
}

// stepsFor rounds a number of steps up, to 1 at least. It stays a float64 so that it cannot overflow.
func stepsFor(count float64) float64 { return max(1, math.Ceil(count)) }

// Size is the length of a State with that many levels.
func (s System) Size(levels int) int {
	if s.lossy() {
		return blocksSize(levels)
	}
	return chainSize(levels)
}

// Bytes is a rough figure for the memory that a Stepper and a few states hold.
func (s System) Bytes(levels int) int64 {
	vectors := int64(8)
	if s.Line.Tau > 0 {
		vectors += 40
	}
	return 8 * int64(s.Size(levels)) * vectors
}
