package tabulated

import (
	"math"

	"github.com/casimir/casimir/optimizer/internal/ensemble"
	"github.com/casimir/casimir/sim/objective"
	"github.com/casimir/casimir/sim/plant"
)

// measure returns the objective in one member's state, with its means divided
// by norm, and leaves s.gradient at that state.
func (s *Simulator) measure(x []float32, n int, norm float32) float32 {
	for i, terms := range s.gradient.Terms {
		var re, im float32
		for _, t := range terms {
			if t.Column >= n {
				break
			}
			element := s.representation.element(x, t.Parity, t.Column, t.Row)
			re, im = re+float32(t.Weight)*real(element), im+float32(t.Weight)*imag(element)
		}
		s.gradient.Means[i] = complex128(complex(re/norm, im/norm))
	}
	return float32(s.gradient.Value())
}

// Value is the objective in a state at the end. The worst member has the weight
// worstWeight in it, from 0 to 1, and the mean has the rest.
func (s *Simulator) Value(x []float32, n int, worstWeight float32) float32 {
	var values ensemble.Sum[float32]
	for i := range s.Tables.members {
		values.Add(s.measure(part(x, i, s.stateSize), n, 1))
		s.Work += float64(3 * n)
	}
	return values.Value(worstWeight)
}

// finalValue corrects Value for the rounding error in the norm, and for the
// photons that the splitting has not yet let decay at the end.
func (s *Simulator) finalValue(x []float32, n int) float64 {
	var values ensemble.Sum[float32]
	p := &s.Tables.problem
	for i, model := range p.Models {
		state, loss := part(x, i, s.stateSize), plant.Loss(model.Loss)
		value := s.measure(state, n, s.population(state, 0, n))
		if p.Objective == (objective.Photons{}) {
			lost := -math.Expm1(-loss.CavityDecay * (s.timeline.slice()/2 + p.Control.Pulse.Lead))
			value -= float32(lost * (float64(value) - loss.ThermalPhotonsAfter(p.Step*float64(p.Steps))))
		}
		values.Add(value)
		s.Work += float64(3 * n)
	}
	return float64(values.Value(float32(count(p.Worst))))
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
	const trace = 1e-4
	for i := range s.Tables.members {
		if s.population(part(x, i, s.stateSize), low, high) > trace {
			return true
		}
	}
	return false
}
