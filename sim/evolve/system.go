package evolve

import (
	"math"

	"github.com/casimir/casimir/sim/line"
	"github.com/casimir/casimir/sim/plant"
)

// System is a model together with its lines. sim.Model.System makes one.
type System struct {
	Cavity, Atom, Coupling float64
	Loss                   Loss
	Line                   Line
	ThermalStart           bool
	Anharmonicity          float64
	// QubitLevels counts only with an Anharmonicity, and is then at least 3. Without, the qubit has two.
	QubitLevels int
}

type (
	// Loss holds the rates of the Lindblad operators.
	Loss plant.Loss
	// Line is how the qubit answers the coupler line.
	Line line.Line
	// Segment is a stretch of time in which both outputs are held.
	Segment line.Segment
)

// After is the level of a line with only a rise at the end of seg, given its level at the start.
func (l Line) After(level float64, seg Segment) float64 {
	if l.Tau == 0 {
		return seg.Coupler
	}
	m := memoryAt(level)
	line.Filter{Poles: []line.Pole{{Rate: 1 / l.Tau}}}.Advance(&m.Coupler, seg.Coupler, seg.Duration)
	return m.Coupler[0]
}

// memoryAt is that of a line with only a rise.
func memoryAt(level float64) line.Memory { return line.Memory{Coupler: line.State{level}} }

func (s System) loss() plant.Loss { return plant.Loss(s.Loss) }

// Mixed reports whether a State is a density matrix.
func (s System) Mixed() bool { return s.loss().Acts() || s.StartPhotons() > 0 }

// StartPhotons is the mean photon number at time 0.
func (s System) StartPhotons() float64 {
	if s.ThermalStart {
		return s.Loss.ThermalPhotons
	}
	return 0
}

// bare is the Hamiltonian before the lines act on it.
func (s System) bare() plant.Hamiltonian {
	return plant.Hamiltonian{Cavity: s.Cavity, Atom: s.Atom, Anharmonicity: s.Anharmonicity, Coupling: s.Coupling}
}

// unevenPart is the part of an uncoupled H that does not commute with the loss: the uneven spacing of a
// ladder that decays. An even spacing is added to it, which makes its spectrum as narrow as can be.
func (s System) unevenPart(b plant.Basis) plant.Hamiltonian {
	if s.Loss.AtomDecay == 0 {
		return plant.Hamiltonian{}
	}
	return plant.Hamiltonian{Anharmonicity: s.Anharmonicity, Atom: -s.Anharmonicity * float64(b.Qubit()-2) / 2}
}

// Hamiltonian is H with the coupler line at level and the atom raised by z.
func (s System) Hamiltonian(level, z float64) plant.Hamiltonian {
	return line.Line(s.Line).Hamiltonian(s.bare(), level, z)
}

// Slope is the derivative of H by the coupler line's level.
func (s System) Slope(level float64) plant.Hamiltonian {
	return line.Line(s.Line).Slope(s.bare(), level)
}

// Basis is the states that are kept with that many cavity levels.
func (s System) Basis(levels int) plant.Basis {
	if s.Anharmonicity == 0 {
		return plant.Basis{Levels: levels}
	}
	return plant.Basis{Levels: levels, QubitLevels: max(s.QubitLevels, 3)}
}

// Pieces is the whole number of equal steps into which a careful caller cuts seg.
// Each takes about 10 ms at most, and is too short for the state to swing out to
// the top levels and back unseen.
func (s System) Pieces(levels int, seg Segment) float64 {
	// The cavity's amplitude turns at ω_c, and grows at g at most.
	turning := math.Abs(s.Cavity) + math.Abs(s.Line.CavityShift)
	swing := max(turning, math.Abs(s.Coupling), math.Abs(s.Hamiltonian(seg.Coupler, 0).Coupling))
	return stepsFor(max(seg.Duration*swing/2, s.Seconds(levels, seg)/0.01))
}

// stepsFor rounds a number of steps up, to 1 at least. It stays a float64 so that it cannot overflow.
func stepsFor(count float64) float64 { return max(1, math.Ceil(count)) }

// Size is the length of a State with that many levels.
func (s System) Size(levels int) int {
	if s.Mixed() {
		return (&blocks{basis: s.Basis(levels)}).size()
	}
	return 2 * s.Basis(levels).Size()
}

// Bytes is a rough figure for the memory that a Stepper and a few states hold.
func (s System) Bytes(levels int) int64 {
	vectors := int64(8)
	if s.Line.Tau > 0 || !line.Line(s.Line).RiseOnly() {
		vectors += 40
	}
	return 8 * int64(s.Size(levels)) * vectors
}
