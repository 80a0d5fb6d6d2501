package pga

import (
	"math"
	"testing"

	"github.com/casimir/casimir/optimizer/internal/constraint"
	"github.com/casimir/casimir/optimizer/internal/problem"
	"github.com/casimir/casimir/sim"
)

func TestPaddingKeepsThePhotonsOfAPrefix(t *testing.T) {
	p := problem.Problem{
		Model:    sim.Model{Cavity: 1, Atom: 1, Coupling: 0.1, Loss: sim.Loss{CavityDecay: 0.05}},
		Protocol: sim.Switch, Control: sim.Ideal(sim.Switch), Step: 0.2,
		Rules: &constraint.Rules{Steps: 300, OnSteps: constraint.Any, MaxSwitches: constraint.Any, MinRun: 1, First: 1, Inner: 1, Last: 1},
	}
	prefix, _ := sim.ParseBits("11111111000000001111111")
	padded := pad(p, prefix)
	want, _, _ := p.Value(t.Context(), prefix.Schedule(p.Step))
	if got, _, err := p.Value(t.Context(), padded.Schedule(p.Step)); err != nil || len(padded) != 300 || !(math.Abs(got/want-1) < 1e-6) {
		t.Errorf("padding turns %g photons into %g in %d bits (%v)", want, got, len(padded), err)
	}
}
