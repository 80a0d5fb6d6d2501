package evolve

import (
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"github.com/casimir/casimir/sim/objective"
	"github.com/casimir/casimir/sim/plant"
)

// pairs is |⟨a²⟩| − ⟨b†b⟩, which is neither linear nor positive.
type pairs struct{}

func (pairs) Observables() []objective.Observable {
	return []objective.Observable{
		{Offset: 2, Weight: func(l plant.Label) float64 { return math.Sqrt(float64((l.Photons + 1) * (l.Photons + 2))) }},
		{Weight: func(l plant.Label) float64 { return float64(l.Qubit) }},
	}
}

func (pairs) Value(means, slopes []complex128) float64 {
	slopes[0], slopes[1] = cmplx.Rect(1, -cmplx.Phase(means[0])), -1
	return cmplx.Abs(means[0]) - real(means[1])
}

func TestACostateGivesTheSlopeOfAnyObjective(t *testing.T) {
	eachKind(t, func(t *testing.T, system System, drive []Segment) {
		s := New(system, 9, 1e-14)
		x, c := s.Vacuum(), s.Vacuum()
		level := forward(s, x, 0, drive[:3])
		before := slices.Clone(x)
		s.Forward(x, level, drive[3])
		within(t, "photons as an objective", s.Value(objective.Photons{}, x), s.Photons(x), 1e-14)

		s.CostateOf(pairs{}, c, x)
		s.Backward(c, level, drive[3])
		rate := s.Rate(c, before, level, drive[1])
		nudge := drive[1]
		nudge.Duration = 1e-8
		s.Forward(before, level, nudge)
		s.Forward(before, level, drive[3])
		within(t, "rate", rate, (s.Value(pairs{}, before)-s.Value(pairs{}, x))/nudge.Duration, 1e-5)
	})
}
