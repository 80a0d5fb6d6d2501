package guided

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/casimir/casimir/optimizer/internal/tabulated"
	"github.com/casimir/casimir/sim"
)

func TestTablesPlayLikeTheSolver(t *testing.T) {
	for name, s := range setUps(40) {
		e := testWorker(t, s.Problem, 24, true)
		for phase := range 6 {
			bits := resonant(s.Problem, float64(phase))
			if got, want := e.play(bits).Value, exact(t, s.Problem, bits); !(math.Abs(got-want) < s.tolerance*want) {
				t.Errorf("%s, %v: %g photons, the solver gives %g", name, bits, got, want)
			}
		}
	}
}

// forecastOfPrefix plays the first k bits and asks the guide about the state. It then plays the guide's rest.
func forecastOfPrefix(w *worker, bits sim.Bits, k int) (forecast, whole float64) {
	s, worstWeight := w.simulator, float32(count(w.problem.Worst))
	x, y := s.Grow(nil, s.StateSize()), s.Grow(nil, s.StateSize())
	m := s.Start(x)
	for i, bit := range slices.Concat(bits[:k], w.guide.bits[k:]) {
		if i == k {
			forecast = float64(s.Forecast(x, m, k, worstWeight))
		}
		m = s.Step(y, x, m, i, bit, s.Tables.Size())
		x, y = y, x
	}
	if !s.Tables.Mixed() { // With loss, Play adds the half step that forecasts leave out.
		return forecast, w.play(slices.Concat(bits[:k], w.guide.bits[k:])).Value
	}
	return forecast, float64(s.Forecast(x, m, len(bits), worstWeight))
}

func TestGuidesForetellThePhotonsOfAnyPrefix(t *testing.T) {
	for name, s := range setUps(40) {
		e := testWorker(t, s.Problem, 24, true)
		guide, other := resonant(s.Problem, 0), resonant(s.Problem, 0.7)
		e.follow(guide, tabulated.AllLevels, tabulated.Discount{})
		checked := 0
		for k := range 40 {
			if s.Rules.Allows(slices.Concat(other[:k], guide[k:])) != nil {
				continue
			}
			checked++
			if got, want := forecastOfPrefix(e, other, k); !(math.Abs(got-want) < 5*s.tolerance*want) {
				t.Errorf("%s, step %d: foretold %g, played %g", name, k, got, want)
			}
		}
		if checked < 10 {
			t.Errorf("%s: only %d prefixes were checked", name, checked)
		}
	}
}

func TestAWaveCostateIsATightLowerBound(t *testing.T) {
	p := setUps(40)["mean"].Problem
	e := testWorker(t, p, 24, false)
	guide := resonant(p, 0)
	e.follow(guide, tabulated.AllLevels, tabulated.Discount{})
	for k := range 40 {
		if got, want := forecastOfPrefix(e, guide, k); !(math.Abs(got-want) < 1e-4*want) {
			t.Errorf("step %d of the guide: foretold %g, played %g", k, got, want)
		}
		if got, want := forecastOfPrefix(e, resonant(p, 0.7), k); !(got < want*(1+1e-4)) {
			t.Errorf("step %d of another sequence: foretold %g, above %g", k, got, want)
		}
	}
}

func TestALongGuideIsRecomputedFromCheckpoints(t *testing.T) {
	p := Problem{Models: []sim.Model{{Cavity: 1, Atom: 1.1, Coupling: 0.002}}, Control: sim.Ideal(sim.Switch), Step: 0.3, Rules: freeRules(4000)}
	e := testWorker(t, p, 64, true)
	guide := resonant(p, 0)
	e.follow(guide, tabulated.AllLevels, tabulated.Discount{})
	if whole := 4 * 4000 * 64 * 64; e.simulator.Tables.Cost(true).CostateBytes > float64(whole)/2 {
		t.Fatal("the guide is kept whole")
	}
	for _, k := range []int{0, 63, 64, 200, 1999, 3999} {
		if got, want := forecastOfPrefix(e, resonant(p, 0.5), k); !(math.Abs(got-want) < 1e-3*want) {
			t.Errorf("step %d: foretold %g, played %g", k, got, want)
		}
	}
	before := e.play(guide).Value
	e.follow(guide, tabulated.AllLevels, tabulated.Discount{})
	if after := e.play(e.pass(p.shapeOf(1, 1), rand.New(rand.NewPCG(1, 1)))).Value; !(after > before) {
		t.Errorf("a pass took %g photons to %g", before, after)
	}
}
