package evolve

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/casimir/casimir/sim/internal/stretch"
	"github.com/casimir/casimir/sim/line"
	"github.com/casimir/casimir/sim/objective"
	"github.com/casimir/casimir/sim/plant"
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
	// frequencies is the generator of an h with no coupling, which only multiplies each element.
	frequencies(h plant.Hamiltonian) []cell
	// embed copies x, which has fewer levels, into y, which holds zeros.
	embed(y, x State, from plant.Basis)
	spectrum(h plant.Hamiltonian) (low, high float64)
	// probability is that of m photons.
	probability(x State, m int) float64
	photons(x State) float64
	// element is that of ρ between two states of one parity, for row ≥ column.
	element(x State, parity, row, column int) complex128
	// rotate applies the motion under an h with no coupling.
	rotate(x State, h plant.Hamiltonian, duration float64)
	// costate fills c, which holds zeros, for the final state x.
	costate(c, x State, g *objective.Gradient)
	score(c, x State) float64
	// change is the derivative of score(c, x) as x moves along dx.
	change(c, x, dx State) float64
}

// generator is the linear map G of the equation of motion dx/dt = G x.
type generator interface {
	// load makes G of h, with or without the loss, or its adjoint.
	load(h plant.Hamiltonian, lossy, adjoint bool)
	// advance does the work of t, and returns the squared norm of its dst.
	advance(t *term) float64
}

// Stepper moves the states of one System. Each goroutine needs its own.
// Once its scratch space has grown, stepping allocates nothing.
type Stepper struct {
	system    System
	basis     plant.Basis
	tolerance float64
	headroom  float64 // the logarithm of the cancellation that a series may suffer
	space     space

	lines                  *line.Response
	remembers              bool // whether the lines have a memory
	stretches              []stretch.Stretch
	divided                Segment // the last that gave stretches
	loaded                 loading // into steady
	steady                 generator
	coupling, atom, cavity varyingPart         // H is a fixed part, and these operators times functions of time
	gradient               *objective.Gradient // of the last objective that was asked for
	series                 besselSeries
	tails                  []float64 // the weights of a stiff series

	*scratch // only between borrow and giveBack
}

// New makes a Stepper for photon numbers below levels, which is at least 1.
// Each step errs by about tolerance: 1e-9 suits a search, and 1e-15 is rounding.
func New(system System, levels int, tolerance float64) *Stepper {
	if system.Mixed() {
		return newStepper(system, levels, tolerance, newBlocks(system.Basis(levels), system.loss()))
	}
	return NewPure(system, levels, tolerance, 0)
}

// NewPure is New for wave functions of that parity, and leaves the loss out.
// Their overall phase is that of energies measured from the first state.
func NewPure(system System, levels int, tolerance float64, parity int) *Stepper {
	system.Loss = Loss{}
	return newStepper(system, levels, tolerance, wave{system.Basis(levels), parity})
}

func newStepper(system System, levels int, tolerance float64, space space) *Stepper {
	s := &Stepper{system: system, basis: system.Basis(levels), tolerance: max(tolerance, 1e-16), space: space}
	s.headroom = min(max(math.Log(s.tolerance/1e-15), 5), 14)
	s.steady, s.lines = s.space.newGenerator(), line.Line(system.Line).Response()
	if s.remembers = s.lines.FastestRate() > 0; s.remembers {
		s.coupling.operator.Coupling, s.atom.operator.Atom, s.cavity.operator.Cavity = 1, 1, 1
		for _, p := range [...]*varyingPart{&s.coupling, &s.atom, &s.cavity} {
			p.width = p.operator.Width(s.basis)
		}
	}
	return s
}

// Levels is the number of cavity levels.
func (s *Stepper) Levels() int { return s.basis.Levels }

// Basis is the states that are kept.
func (s *Stepper) Basis() plant.Basis { return s.basis }

// Size is the length of a State.
func (s *Stepper) Size() int { return s.space.size() }

// Vacuum returns a new state |0,g⟩.
func (s *Stepper) Vacuum() State {
	x := make(State, s.Size())
	x[s.space.ground()] = 1
	return x
}

// Start returns a new state with the qubit in g, and the cavity empty or thermal as the system asks.
func (s *Stepper) Start() State {
	x := s.Vacuum()
	if photons := s.system.StartPhotons(); photons > 0 {
		for m, probability := range s.basis.Thermal(photons) {
			l := plant.Label{Photons: m}
			x[(&blocks{basis: s.basis}).at(l, l)] = probability
		}
	}
	return x
}

// Embed returns a new state that is x, a state of a Stepper with fewer levels of either kind.
func (s *Stepper) Embed(x State, from plant.Basis) State {
	y := make(State, s.Size())
	s.space.embed(y, x, from)
	return y
}

// Lines are the system's.
func (s *Stepper) Lines() *line.Response { return s.lines }

// Advance moves x and the lines' memory from the start of seg to its end.
func (s *Stepper) Advance(x State, m *line.Memory, seg Segment) {
	s.divide(m, seg)
	s.borrow(x)
	for i := range s.stretches {
		s.cross(s.moving, &s.stretches[i], false)
	}
	copy(x, s.moving)
	s.giveBack()
}

// CarryBack moves the costate c from the end of seg to its start, where the lines' memory is m.
func (s *Stepper) CarryBack(c State, m line.Memory, seg Segment) {
	s.divide(&m, seg)
	s.borrow(c)
	for i := len(s.stretches) - 1; i >= 0; i-- {
		s.cross(s.moving, &s.stretches[i], true)
	}
	copy(c, s.moving)
	s.giveBack()
}

// divide finds the stretches of seg, and moves the memory to its end.
func (s *Stepper) divide(m *line.Memory, seg Segment) {
	// Lines without a memory give one stretch, which is often the last one again.
	if !s.remembers && len(s.stretches) == 1 && seg.Duration > 0 && seg.Coupler == s.divided.Coupler && seg.Z == s.divided.Z {
		s.stretches[0].Duration = seg.Duration
		return
	}
	s.stretches, s.divided = stretch.Append(s.stretches[:0], s.lines, s.system.bare(), m, line.Segment(seg), s.tolerance), seg
}

// load is steady.load, unless that would change nothing.
func (s *Stepper) load(h plant.Hamiltonian, lossy, adjoint bool) {
	if wanted := (loading{h, lossy, adjoint, true}); wanted != s.loaded {
		s.steady.load(h, lossy, adjoint)
		s.loaded = wanted
	}
}

type loading struct {
	h                    plant.Hamiltonian
	lossy, adjoint, done bool
}

// Forward is Advance for lines that have only a rise, whose memory is the coupler
// line's level. It takes that at the start and returns that at the end.
func (s *Stepper) Forward(x State, level float64, seg Segment) float64 {
	m := memoryAt(level)
	s.Advance(x, &m, seg)
	return s.system.Line.After(level, seg)
}

// Backward is CarryBack for lines that have only a rise. The level is that at the start.
func (s *Stepper) Backward(c State, level float64, seg Segment) { s.CarryBack(c, memoryAt(level), seg) }

func (s *Stepper) cross(x State, part *stretch.Stretch, adjoint bool) {
	switch {
	case !part.Settled():
		s.taylor(x, part, adjoint)
	case part.Steady.Coupling == 0:
		s.uncoupled(x, part.Steady, part.Duration, adjoint)
	default:
		s.chebyshev(x, part.Steady, part.Duration, adjoint)
	}
}

// uncoupled crosses a stretch with no coupling. There H only turns phases, and nearly all
// of it commutes with the loss. What is left is far slower, and so needs a much shorter series.
func (s *Stepper) uncoupled(x State, h plant.Hamiltonian, duration float64, adjoint bool) {
	left := s.system.unevenPart(s.basis)
	s.space.rotate(x, h.Plus(-1, left), signed(duration, adjoint))
	if left != (plant.Hamiltonian{}) {
		s.chebyshev(x, left, duration, adjoint)
	} else if s.system.loss().Acts() {
		s.decay(x, h.Width(s.basis), duration, adjoint)
	}
}

func norm(x State) float64 { return math.Sqrt(floats.Dot(x, x)) }

// signed is a time or an energy as it acts in the given direction.
func signed(value float64, adjoint bool) float64 {
	if adjoint {
		return -value
	}
	return value
}
