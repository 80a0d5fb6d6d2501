package tabulated

import (
	"github.com/casimir/casimir/optimizer/internal/ensemble"
	"github.com/casimir/casimir/sim/plant"
)

// measure returns the objective in one member's state, with its means divided
// by norm, and leaves s.gradient at that state.
func (s *Simulator) measure(x []float32, n int, norm float32) float32 {
	for i, terms := range s.gradient.Terms {
		var re, im float32
		for _, t := range terms {
			if t.Column >= n {
				continue
			}
			element := s.representation.element(x, t.Parity, t.Column, t.Row)
			re, im = re+float32(t.Weight)*real(element), im+float32(t.Weight)*imag(element)
		}
		s.gradient.Means[i] = complex128(complex(re/norm, im/norm))
	}
	return float32(s.gradient.Value())
}

// value is the objective in a state at the end. The worst member has the weight
// worstWeight in it, from 0 to 1, and the mean has the rest.
func (s *Simulator) value(x []float32, n int, worstWeight float32) float32 {
	var values ensemble.Sum[float32]
	for i := range s.Tables.systems {
		values.Add(s.measure(part(x, i, s.stateSize), n, 1))
		s.Work += float64(3 * n)
	}
	return values.Value(worstWeight)
}

// finalValue corrects value for the rounding error in the norm, and for the loss that the splitting leaves to the end.
func (s *Simulator) finalValue(x []float32, n int) float64 {
	var values ensemble.Sum[float32]
	for i, decay := range s.Tables.decays {
		state := part(x, i, s.stateSize)
		if m, ok := s.representation.(*mixed); ok {
			state = m.decayed(state, decay, s.timeline.lossAtEnd(), false)
		}
		values.Add(s.measure(state, n, s.population(state, 0, n)))
		s.Work += float64(3 * n)
	}
	return float64(values.Value(float32(count(s.Tables.problem.Worst))))
}

// population is the probability of the levels from low up to high in one member's state.
func (s *Simulator) population(x []float32, low, high int) (sum float32) {
	for level := low; level < high; level++ {
		sum += s.representation.population(x, level)
	}
	return sum
}

// occupied reports whether a member has more than a trace in the levels from low up to high.
func (s *Simulator) occupied(x []float32, low, high int) bool {
	trace := float32(1e-4)
	if len(s.gradient.Terms) > 1 { // Elements off the diagonal go with the root of the populations.
		trace = 1e-6
	}
	for i := range s.Tables.systems {
		if s.population(part(x, i, s.stateSize), low, high) > trace {
			return true
		}
	}
	return false
}

// topQubitLevelOccupied reports whether a member of an anharmonic qubit has so much in its top level that the next one matters.
func (s *Simulator) topQubitLevelOccupied(x []float32, n int) bool {
	const trace = 3e-3
	basis := s.Tables.basis
	for i := 0; !basis.Chain() && i < len(s.Tables.systems); i++ {
		var sum float32
		for top := (plant.Label{Qubit: basis.Qubit() - 1}); basis.Index(top) < n; top.Photons++ {
			sum += real(s.representation.element(part(x, i, s.stateSize), top.Parity(), basis.Index(top), basis.Index(top)))
		}
		if sum > trace {
			return true
		}
	}
	return false
}
