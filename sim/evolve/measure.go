package evolve

import (
	"math/cmplx"
	"slices"

	"github.com/casimir/casimir/sim/line"

	"github.com/casimir/casimir/sim/objective"
	"github.com/casimir/casimir/sim/plant"
)

// Photons is ⟨a†a⟩.
func (s *Stepper) Photons(x State) float64 { return s.space.photons(x) }

// Probability is that of finding m photons, for m below Levels.
func (s *Stepper) Probability(x State, m int) float64 { return s.space.probability(x, m) }

// Tail is the probability of the top two levels. Where it is not tiny, levels are too few.
func (s *Stepper) Tail(x State) float64 {
	tail := 0.0
	for m := max(0, s.basis.Levels-2); m < s.basis.Levels; m++ {
		tail += s.Probability(x, m)
	}
	return tail
}

// AtomExcitation is the probability of finding the qubit in any level but its lowest.
func (s *Stepper) AtomExcitation(x State) float64 { return s.QubitAbove(x, 0) }

// QubitAbove is the probability of finding the qubit in a higher level than that one.
func (s *Stepper) QubitAbove(x State, level int) float64 {
	sum := 0.0
	for qubit := level + 1; qubit < s.basis.Qubit(); qubit++ {
		for m := range s.basis.Levels {
			sum += real(s.element(x, qubit, m, m))
		}
	}
	return sum
}

// Cavity is ⟨m|ρ|n⟩ with the atom traced out. Parity makes it 0 for odd m − n.
func (s *Stepper) Cavity(x State, m, n int) complex128 {
	switch {
	case (m-n)%2 != 0:
		return 0
	case m < n:
		return cmplx.Conj(s.Cavity(x, n, m))
	}
	var sum complex128
	for qubit := range s.basis.Qubit() {
		sum += s.element(x, qubit, m, n)
	}
	return sum
}

// element is ⟨m|ρ|n⟩ with the qubit in that level, for even m − n ≥ 0.
func (s *Stepper) element(x State, qubit, m, n int) complex128 {
	row, column := plant.Label{Photons: m, Qubit: qubit}, plant.Label{Photons: n, Qubit: qubit}
	return s.space.element(x, row.Parity(), s.basis.Index(row), s.basis.Index(column))
}

// Value is the objective in the state x.
func (s *Stepper) Value(o objective.Objective, x State) float64 {
	if s.gradient == nil || s.gradient.Objective != o {
		s.gradient = objective.NewGradient(o, s.basis)
	}
	for i, terms := range s.gradient.Terms {
		var mean complex128
		for _, t := range terms {
			mean += complex(t.Weight, 0) * s.space.element(x, t.Parity, t.Column, t.Row)
		}
		s.gradient.Means[i] = mean
	}
	return s.gradient.Value()
}

// Means are those of the objective's observables in the state x.
func (s *Stepper) Means(o objective.Objective, x State) []complex128 {
	s.Value(o, x)
	return slices.Clone(s.gradient.Means)
}

// Costate sets c to the costate of the photon number at the end of a drive that led to x.
func (s *Stepper) Costate(c, x State) { s.CostateOf(objective.Photons{}, c, x) }

// CostateOf is Costate for any objective. Where that is not linear in ρ, only
// small changes of Score mean anything: they are those of the objective.
func (s *Stepper) CostateOf(o objective.Objective, c, x State) {
	s.Value(o, x)
	clear(c)
	s.space.costate(c, x, s.gradient)
}

// Score is the photon number that x gives at the end, if it meets the drive that
// c came back through. With loss that is exact. Without, it is the lower bound
// |⟨c|x⟩|², which is exact in value and slope at the state that c was made from.
func (s *Stepper) Score(c, x State) float64 { return s.space.score(c, x) }

// Rate is how fast Score(c, x) grows if x alone moves under seg, with a line that has only a rise at level.
func (s *Stepper) Rate(c, x State, level float64, seg Segment) float64 {
	m := memoryAt(level)
	return s.rate(c, x, s.system.Hamiltonian(s.lines.Levels(&m, line.Segment(seg))), true)
}

// RateUnder is how fast Score(c, x) grows if x alone moves under h, without loss.
func (s *Stepper) RateUnder(c, x State, h plant.Hamiltonian) float64 { return s.rate(c, x, h, false) }

func (s *Stepper) rate(c, x State, h plant.Hamiltonian, lossy bool) float64 {
	s.borrow(x)
	defer s.giveBack()
	dx := s.spare[0]
	s.load(h, lossy, false)
	s.term = term{dst: dx, base: s.zero, src: s.moving, coupled: s.moving, sum: s.moving, scale: 1} // With no weight it adds nothing to the sum.
	s.steady.advance(&s.term)
	return s.space.change(c, x, dx)
}
