package sim_test

import (
	"math"
	"testing"

	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/objective"
)

// With ω_a = 0 the cavity is displaced by ±α, as σx is ±1. The qubit in g then leaves the even cat.
func TestObjectivesOfADisplacedCavity(t *testing.T) {
	const g, total = 0.7, 2.5
	size := square(2 * g * math.Sin(total/2))
	for name, c := range map[string]struct {
		objective objective.Objective
		want      float64
	}{
		"fock":      {objective.Fock{Number: 3}, math.Exp(-size) * size * size * size / 6},
		"squeezing": {objective.Squeezing{}, 0},
		"cat":       {objective.Cat{Size: size}, (1 + math.Exp(-2*size)) / 2},
	} {
		for _, loss := range []sim.Loss{{}, {CavityDecay: 1e-14}} {
			o := play(t, lossy(rabi(0, g), loss), alwaysOn(total), sim.Options{Objective: c.objective, Times: []float64{0, total}})
			if !(math.Abs(o.Value-c.want) < 1e-7) || o.Values[1] != o.Value {
				t.Errorf("%s with %+v: %.10g and %v on the way, want %.10g", name, loss, o.Value, o.Values, c.want)
			}
			near(t, "photons", o.Photons, size, lossAccuracy)
		}
	}
}

// A fast atom only squeezes the cavity, so that state is close to its own target.
func TestATargetIsTurnedToMatch(t *testing.T) {
	axis := []float64{-1.5, -0.6, 0.3, 1.2}
	cat := play(t, rabi(0, 0.7), alwaysOn(2.5), sim.Options{Objective: objective.Cat{Size: square(1.4 * math.Sin(1.25))}})
	target, ok := cat.Target()
	// The humps of the two are the same, and only the cat has fringes between them.
	x, p := []float64{-math.Sqrt2 * 0.7 * (1 - math.Cos(2.5))}, []float64{-math.Sqrt2 * 0.7 * math.Sin(2.5)}
	if got, want := target.Wigner(x, p)[0][0], cat.Wigner(x, p)[0][0]; !ok || want < 0.15 || math.Abs(got/want-1) > 0.1 {
		t.Errorf("the cat's hump is %g, and the state's %g", got, want)
	}

	squeezed := play(t, rabi(30, 1.5), alwaysOn(1.6), sim.Options{Objective: objective.Squeezing{}})
	target, _ = squeezed.Target()
	for i, row := range target.Wigner(axis, axis) {
		for j, want := range squeezed.Wigner(axis, axis)[i] {
			if squeezed.Value < 1 || math.Abs(row[j]-want) > 0.01 {
				t.Errorf("at %g dB the target has %g at (%g, %g), and the state %g", squeezed.Value, row[j], axis[j], axis[i], want)
			}
		}
	}
	if _, ok := play(t, rabi(1, 0.1), alwaysOn(1), sim.Options{}).Target(); ok {
		t.Error("the photon number has a target")
	}
}
