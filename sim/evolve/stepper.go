package evolve

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// State is a state or a costate. A wave function has the real and the imaginary
// part of each level in turn; the layout of ρ is private. Either may be copied
// over the start of the vacuum of a Stepper with more levels.
type State []float64

// space is how states are stored and read: as a wave function or as ρ.
type space interface {
	// size is the length of a State, and ground the index of the weight of |0,g⟩.
	size() int
	ground() int
	// photonScale is the size of the elements that hold the photons, in a state
	// whose part outside the vacuum has this norm.
	photonScale(excited float64) float64
	newGenerator() generator
	// population is the probability of m photons with the atom in that state.
	population(x State, m int, excited bool) float64
	// element is ⟨m|ρ|n⟩ of the cavity, for even m − n ≥ 0.
	element(x State, m, n int) complex128
	// rotate applies the motion under an h with no coupling.
	rotate(x State, h hamiltonian, duration float64)
	costate(c, x State, photons float64)
	score(c, x State) float64
	// change is the derivative of score(c, x) as x moves along dx.
	change(c, x, dx State) float64
}

// generator is the linear map G of the equation of motion dx/dt = G x.
type generator interface {
	// load makes G of h and of lossWeight times the loss, or its adjoint.
	load(h hamiltonian, lossWeight float64, adjoint bool)
	// advance does dst += G src, then sum += weight·dst. G's coupling term acts
	// on coupled instead, which is src too unless the coupling changes in time.
	advance(dst, src, coupled, sum State, weight float64)
}

// Stepper moves the states of one System. It owns scratch space, so each
// goroutine needs its own; once that has grown, no method but Vacuum allocates.
type Stepper struct {
	system    System
	levels    int
	tolerance float64
	headroom  float64 // the logarithm of the cancellation that a series may suffer
	space     space

	steady, shifts generator
	vectors        []State
	series         besselSeries
	tails          []float64 // the weights of a stiff series
}

// New makes a Stepper for photon numbers below levels, which is at least 1.
// Each step errs by about tolerance: 1e-9 suits a search, and 1e-15 is rounding.
func New(system System, levels int, tolerance float64) *Stepper {
	s := &Stepper{system: system, levels: levels, tolerance: max(tolerance, 1e-16)}
	s.headroom = min(max(math.Log(s.tolerance/1e-15), 5), 14)
	roots := make([]float64, levels+1) // ⟨m−1|a|m⟩, which is 0 past the last level
	for m := range levels {
		roots[m] = math.Sqrt(float64(m))
	}
	if system.lossy() {
		s.space = blocks{roots, system.Loss}
	} else {
		s.space = chain{roots}
	}
	s.steady = s.space.newGenerator()
	if system.Line.Tau > 0 {
		s.shifts = s.space.newGenerator()
	}
	return s
}

// Levels is the number of cavity levels.
func (s *Stepper) Levels() int { return s.levels }

// Size is the length of a State.
func (s *Stepper) Size() int { return s.space.size() }

// Vacuum returns a new state |0,g⟩.
func (s *Stepper) Vacuum() State {
	x := make(State, s.Size())
	x[s.space.ground()] = 1
	return x
}

// Forward moves x from the start of seg to its end. It takes the line's level
// at the start and returns that at the end.
func (s *Stepper) Forward(x State, level float64, seg Segment) float64 {
	for _, part := range s.system.stretches(level, seg, s.tolerance) {
		s.cross(x, part, false)
	}
	return s.system.Line.After(level, seg)
}

// Backward moves the costate c from the end of seg to its start. As for
// Forward, level is the line's at the start.
func (s *Stepper) Backward(c State, level float64, seg Segment) {
	parts := s.system.stretches(level, seg, s.tolerance)
	for i := len(parts) - 1; i >= 0; i-- {
		s.cross(c, parts[i], true)
	}
}

func (s *Stepper) cross(x State, part stretch, adjoint bool) {
	switch {
	case part.duration <= 0:
	case !part.settled():
		s.taylor(x, part, adjoint)
	case part.steady.coupling == 0:
		s.uncoupled(x, part, adjoint)
	default:
		s.chebyshev(x, part, adjoint)
	}
}

// uncoupled crosses a stretch with no coupling. There H only turns phases, and
// commutes with the loss, which is far slower and so needs a much shorter series.
func (s *Stepper) uncoupled(x State, part stretch, adjoint bool) {
	s.space.rotate(x, part.steady, signed(part.duration, adjoint))
	if s.system.lossy() {
		s.decay(x, part, adjoint)
	}
}

// Costate sets c to the costate at the end of a drive that led to x.
func (s *Stepper) Costate(c, x State) { s.space.costate(c, x, s.Photons(x)) }

// Score is the photon number that x gives at the end, if it meets the drive that
// c came back through. With loss that is exact. Without, it is the lower bound
// |⟨c|x⟩|², which is exact in value and slope at the state that c was made from.
func (s *Stepper) Score(c, x State) float64 { return s.space.score(c, x) }

// Rate is how fast Score(c, x) grows if x alone moves under seg, with the line at level.
func (s *Stepper) Rate(c, x State, level float64, seg Segment) float64 {
	if s.system.Line.Tau == 0 {
		level = seg.Coupler
	}
	dx, unused := s.vector(0), s.vector(1)
	clear(dx)
	s.steady.load(s.system.at(level, seg.Z), 1, false)
	s.steady.advance(dx, x, x, unused, 0)
	return s.space.change(c, x, dx)
}

// Photons is ⟨a†a⟩.
func (s *Stepper) Photons(x State) float64 {
	sum := 0.0
	for m := 1; m < s.levels; m++ {
		sum += float64(m) * s.Probability(x, m)
	}
	return sum
}

// Probability is that of finding m photons, for m below Levels.
func (s *Stepper) Probability(x State, m int) float64 {
	return s.space.population(x, m, false) + s.space.population(x, m, true)
}

// Tail is the probability of the top two levels. Where it is not tiny, levels are too few.
func (s *Stepper) Tail(x State) float64 {
	tail := 0.0
	for m := max(0, s.levels-2); m < s.levels; m++ {
		tail += s.Probability(x, m)
	}
	return tail
}

// AtomExcitation is the probability of finding the atom excited.
func (s *Stepper) AtomExcitation(x State) float64 {
	sum := 0.0
	for m := range s.levels {
		sum += s.space.population(x, m, true)
	}
	return sum
}

// Cavity is ⟨m|ρ|n⟩ with the atom traced out. Parity makes it 0 for odd m − n.
func (s *Stepper) Cavity(x State, m, n int) complex128 {
	switch {
	case (m-n)%2 != 0:
		return 0
	case m < n:
		return conj(s.space.element(x, n, m))
	}
	return s.space.element(x, m, n)
}

// vector is the i-th scratch state.
func (s *Stepper) vector(i int) State {
	for len(s.vectors) <= i {
		s.vectors = append(s.vectors, make(State, s.Size()))
	}
	return s.vectors[i]
}

func conj(z complex128) complex128 { return complex(real(z), -imag(z)) }

func norm(x State) float64 { return math.Sqrt(floats.Dot(x, x)) }

// signed is a time or an energy as it acts in the given direction.
func signed(value float64, adjoint bool) float64 {
	if adjoint {
		return -value
	}
	return value
}
