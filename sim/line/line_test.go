package line

import (
	"math"
	"testing"
)

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %.12g, want %.12g", what, got, want)
	}
}

func TestStepResponses(t *testing.T) {
	terms := []Term{{-0.2, 3}, {0.1, 40}}
	sum, cascade := NewFilter(0, &Settling{Terms: terms}), NewFilter(0, &Settling{Terms: terms, Cascade: true})
	near(t, "sum", sum.StepResponse(5), 1-0.2*math.Exp(-5.0/3)+0.1*math.Exp(-5.0/40), 1e-14)
	near(t, "cascade at the step", cascade.StepResponse(0), 0.8*1.1, 1e-14)
	near(t, "rise", NewFilter(2, nil).StepResponse(1), 1-math.Exp(-0.5), 1e-14)
	near(t, "rise after settling, at the step", NewFilter(2, &Settling{Terms: terms}).StepResponse(0), 0, 1e-14)
}

func TestAnOvershootWidensTheRange(t *testing.T) {
	low, high := NewFilter(0, &Settling{Terms: []Term{{0.1, 1}}}).Range(0, 1, 100)
	near(t, "lowest", low, -0.1, 1e-9)
	near(t, "highest", high, 1.1, 1e-9)
	low, high = NewFilter(0.3, &Settling{Terms: []Term{{-0.1, 1}}}).Range(-1, 1, 100)
	near(t, "lowest without one", low, -1, 1e-9)
	near(t, "highest without one", high, 1, 1e-9)
}

// The values are those of SciPy's PchipInterpolator.
func TestCurveIsPCHIP(t *testing.T) {
	c, err := NewCurve([]Point{{Level: 0, Coupling: 0}, {Level: 0.3, Coupling: 1}, {Level: 0.5, Coupling: 0.8}, {Level: 1.2, Coupling: 3}, {Level: 1.3, Coupling: 5}})
	if err != nil {
		t.Fatal(err)
	}
	for level, want := range map[float64]float64{0.1: 0.522962962962963, 0.4: 0.9, 0.9: 1.483513944661423, 1.27: 4.284866509433962, -1: 0, 2: 5} {
		near(t, "coupling", c.At(level).Coupling, want, 1e-12)
	}
}

func TestCheckRefusesBadFilters(t *testing.T) {
	for name, l := range map[string]Line{
		"negative rise": {ZTau: -1},
		"no time":       {Settling: &Settling{Terms: []Term{{0.1, 0}}}},
		"many terms":    {Settling: &Settling{Terms: make([]Term, MaxTerms+1)}},
		"triple pole":   {Tau: 1, Settling: &Settling{Terms: []Term{{0.1, 1}, {0.1, 1}}, Cascade: true}},
	} {
		if l.Check() == nil {
			t.Errorf("%s is accepted", name)
		}
	}
}
