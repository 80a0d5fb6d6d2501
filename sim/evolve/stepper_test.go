package evolve

import (
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// eachKind runs f on a random system and drive of every kind: pure, lossy and
// stiff, each with a perfect line and a real one.
func eachKind(t *testing.T, f func(t *testing.T, s System, drive []Segment)) {
	for i, rate := range []float64{0, 0, 0.3, 0.3, 30, 30} {
		random := rand.New(rand.NewPCG(7, uint64(i)))
		uniform := func(low, high float64) float64 { return low + (high-low)*random.Float64() }
		s := System{Cavity: uniform(0.8, 1.2), Atom: uniform(0, 2), Coupling: uniform(0.4, 0.8)}
		s.Loss = Loss{CavityDecay: rate * uniform(0.5, 1), ThermalPhotons: uniform(0, 0.3), AtomDecay: rate * uniform(0.5, 1), Dephasing: rate * uniform(0.5, 1)}
		if i%2 == 1 {
			s.Line = Line{Tau: uniform(0.1, 0.4), Residual: uniform(0, 0.1), AtomShift: uniform(-0.3, 0.3), CavityShift: uniform(-0.1, 0.1)}
		}
		if i == 3 {
			s.Line.AtomShift, s.Line.CavityShift = 0, 0
		}
		var drive []Segment
		for _, level := range []float64{1, -1, 0, 0.9} {
			drive = append(drive, Segment{Duration: uniform(0.4, 0.7), Coupler: level, Z: uniform(-2, 2)})
		}
		t.Run(fmt.Sprintf("rate %g, tau %.2f", rate, s.Line.Tau), func(t *testing.T) { f(t, s, drive) })
	}
}

func forward(s *Stepper, x State, level float64, drive []Segment) float64 {
	for _, seg := range drive {
		level = s.Forward(x, level, seg)
	}
	return level
}

func within(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %.15g, want %.15g within %g", what, got, want, tolerance)
	}
}

func TestForwardAgreesWithADenseSolver(t *testing.T) {
	eachKind(t, func(t *testing.T, system System, drive []Segment) {
		const levels = denseLevels
		s, d := New(system, levels, 1e-14), newDense(system)
		x := s.Vacuum()
		level := forward(s, x, 0, drive)
		for _, seg := range drive {
			d.play(seg, 400)
		}
		const tolerance = 1e-7 // the dense solver steps over the kink in |u|
		within(t, "level", level, d.level, 1e-15)
		within(t, "photons", s.Photons(x), d.expect(d.number), tolerance)
		within(t, "atom", s.AtomExcitation(x), d.expect(d.excited), tolerance)
		within(t, "tail", s.Tail(x), real(d.cavity(2, 2)+d.cavity(3, 3)), tolerance)
		for m := range levels {
			for n := range levels {
				within(t, fmt.Sprintf("error of ρ(%d,%d)", m, n), cmplx.Abs(s.Cavity(x, m, n)-d.cavity(m, n)), 0, tolerance)
			}
		}
	})
}

// Short steps and long ones take different series, stiff ones among them.
func TestStepsCompose(t *testing.T) {
	eachKind(t, func(t *testing.T, system System, drive []Segment) {
		s := New(system, 12, 1e-15)
		whole, cut, level := s.Vacuum(), s.Vacuum(), 0.0
		for i := range drive {
			drive[i].Duration *= 10
		}
		forward(s, whole, 0, drive)
		for _, seg := range drive {
			seg.Duration /= 1000
			level = forward(s, cut, level, slices.Repeat([]Segment{seg}, 1000))
		}
		within(t, "distance", floats.Distance(whole, cut, 2), 0, 1e-11)
	})
}

func TestScoreForetellsThePhotons(t *testing.T) {
	eachKind(t, func(t *testing.T, system System, drive []Segment) {
		s := New(system, 9, 1e-14)
		x, c := s.Vacuum(), s.Vacuum()
		level := forward(s, x, 0, drive[:1])
		middle := slices.Clone(x)
		forward(s, x, level, drive[1:])
		s.Costate(c, x)
		for i := len(drive) - 1; i > 0; i-- {
			s.Backward(c, forward(s, s.Vacuum(), 0, drive[:i]), drive[i])
		}
		within(t, "score", s.Score(c, middle), s.Photons(x), 1e-12)

		// Another state gives its score exactly with loss, and at least that without.
		other := s.Vacuum()
		s.Forward(other, 0, Segment{Duration: 2, Coupler: -1})
		score := s.Score(c, other)
		forward(s, other, level, drive[1:])
		if system.loss().Acts() {
			within(t, "another state's score", score, s.Photons(other), 1e-12)
		} else if score > s.Photons(other) {
			t.Errorf("score %g is above the photons, %g", score, s.Photons(other))
		}

		const dt = 1e-8
		rate := s.Rate(c, middle, level, drive[2])
		s.Forward(middle, level, Segment{Duration: dt, Coupler: drive[2].Coupler, Z: drive[2].Z})
		forward(s, middle, level, drive[1:])
		within(t, "rate", rate, (s.Photons(middle)-s.Photons(x))/dt, 1e-5)
	})
}

func TestDensityKeepsItsTraceAndStaysPositive(t *testing.T) {
	eachKind(t, func(t *testing.T, system System, drive []Segment) {
		const levels = 14
		system.Loss.Dephasing += 1e-3 // so that the pure kinds are ρ too
		s := New(system, levels, 1e-14)
		x, level := s.Vacuum(), 0.0
		for range 5 {
			level = forward(s, x, level, drive)
			trace := 0.0
			for m := range levels {
				trace += s.Probability(x, m)
			}
			within(t, "trace", trace, 1, 1e-11)
			if least := min(leastEigenvalue(x, levels, 0), leastEigenvalue(x, levels, 1)); least < -1e-13 {
				t.Errorf("ρ has the eigenvalue %g", least)
			}
		}
	})
}

// leastEigenvalue uses the real symmetric matrix [S −A; A S], which has those of S + iA.
func leastEigenvalue(x State, levels, block int) float64 {
	embedded := mat.NewSymDense(2*levels, nil)
	for m := range levels {
		for n := range m + 1 {
			re, im := x[cellAt(m, n)+2*block], x[cellAt(m, n)+2*block+1]
			embedded.SetSym(m, n, re)
			embedded.SetSym(levels+m, levels+n, re)
			embedded.SetSym(levels+m, n, im)
			embedded.SetSym(levels+n, m, -im)
		}
	}
	var eigen mat.EigenSym
	eigen.Factorize(embedded, false)
	return eigen.Values(nil)[0]
}

func TestAStateMovesToMoreLevels(t *testing.T) {
	eachKind(t, func(t *testing.T, system System, drive []Segment) {
		few, many := New(system, 16, 1e-14), New(system, 21, 1e-14)
		x, moved, direct := few.Vacuum(), many.Vacuum(), many.Vacuum()
		level := forward(few, x, 0, drive[:1])
		copy(moved, x)
		forward(many, moved, level, drive[1:])
		forward(many, direct, 0, drive)
		within(t, "photons", many.Photons(moved), many.Photons(direct), 1e-9)
		within(t, "size", float64(len(moved)), float64(system.Size(21)), 0)
	})
}

func TestWarmStepsAllocateNothing(t *testing.T) {
	eachKind(t, func(t *testing.T, system System, drive []Segment) {
		s := New(system, 8, 1e-9)
		vacuum, x, c := s.Vacuum(), s.Vacuum(), s.Vacuum()
		allocations := testing.AllocsPerRun(2, func() {
			copy(x, vacuum)
			forward(s, x, 0, drive)
			s.Costate(c, x)
			s.Backward(c, 0, drive[0])
			s.Rate(c, x, 0, drive[0])
		})
		within(t, "allocations", allocations, 0, 0)
	})
}

// A qubit's loss of a few times the width of H takes the stiff series in long steps, and the plain one in short steps.
func TestModeratelyStiffLoss(t *testing.T) {
	random := rand.New(rand.NewPCG(19, 0))
	spread := func(low, high float64) float64 { return low * math.Pow(high/low, random.Float64()) }
	for i := range 24 {
		system := System{Cavity: 1, Atom: spread(0.3, 3), Coupling: spread(0.01, 1), Anharmonicity: -0.2 * float64(i%3/2), QubitLevels: 5}
		system.Loss = Loss{CavityDecay: spread(1e-3, 1), AtomDecay: spread(10, 100), Dephasing: float64(i%2) * spread(1, 50)}
		s := New(system, 6, 1e-12)
		whole, cut := s.Vacuum(), s.Vacuum()
		s.Forward(whole, 0, Segment{Duration: 3, Coupler: 1})
		forward(s, cut, 0, slices.Repeat([]Segment{{Duration: 0.005, Coupler: 1}}, 600))
		within(t, fmt.Sprintf("ratio of photons with %+v", system), s.Photons(whole)/s.Photons(cut), 1, 1e-8)
	}
}

// A coherent state stays one as it decays, however full the cavity and long the step.
func TestAFullCavityDecays(t *testing.T) {
	s := New(System{Cavity: 1, Coupling: 60, Loss: Loss{CavityDecay: 1}}, 100, 1e-12)
	x := s.Vacuum()
	s.Forward(x, 0, Segment{Duration: 0.1, Coupler: 1})
	want := s.Photons(x) * math.Exp(-3)
	s.Forward(x, 0, Segment{Duration: 3})
	within(t, "photons", s.Photons(x), want, 1e-10)
	within(t, "the vacuum's share", s.Probability(x, 0), math.Exp(-want), 1e-10)
}

func TestBesselWeights(t *testing.T) {
	var series besselSeries
	for _, x := range []float64{1e-30, 1e-19, 1e-5, 0.3, 2.4, 40, longestSeries} {
		weights := series.weights(x, 0, 1e-15)
		within(t, "J0", weights[0], math.J0(x), 1e-14)
		for k := 1; k < len(weights); k++ {
			within(t, fmt.Sprintf("2·J%d(%g)", k, x), weights[k], 2*math.Jn(k, x), 1e-13*min(1, x))
		}
		within(t, "the first weight left out", math.Jn(len(weights), x), 0, 1e-16)
	}
}

// With weak coupling the cumulants are exact to leading order, whatever the line does.
func TestMomentsFollowTheExactSolverAtWeakCoupling(t *testing.T) {
	eachKind(t, func(t *testing.T, system System, drive []Segment) {
		system.Loss, system.Coupling, system.Line.Residual = Loss{}, 1e-7, system.Line.Residual*1e-7
		s := New(system, 6, 1e-14)
		x, m, level := s.Vacuum(), VacuumMoments(), 0.0
		for _, seg := range drive {
			next, ok := system.ForwardMoments(&m, level, seg)
			if level = s.Forward(x, level, seg); !ok || next != level {
				t.Fatalf("ok %t, level %g, want %g", ok, next, level)
			}
		}
		within(t, "ratio of photons", m.Photons()/s.Photons(x), 1, 1e-9)
	})
}

func BenchmarkForward(b *testing.B) {
	for name, system := range map[string]System{
		"pure":         {Cavity: 1, Atom: 1, Coupling: 0.1},
		"pure, rise":   {Cavity: 1, Atom: 1, Coupling: 0.1, Line: Line{Tau: 0.3}},
		"loss":         {Cavity: 1, Atom: 1, Coupling: 0.1, Loss: Loss{CavityDecay: 0.02}},
		"loss, ladder": {Cavity: 1, Atom: 1, Coupling: 0.1, Loss: Loss{CavityDecay: 0.02}, Anharmonicity: -0.05},
		"loss, rise":   {Cavity: 1, Atom: 1, Coupling: 0.1, Loss: Loss{CavityDecay: 0.02}, Line: Line{Tau: 0.3}},
	} {
		b.Run(name, func(b *testing.B) {
			s, seg := New(system, 20, 1e-9), Segment{Duration: 0.2, Coupler: 1}
			x := s.Vacuum()
			for b.Loop() {
				s.Forward(x, 0, seg)
			}
			b.ReportMetric(1e9*system.Seconds(20, seg), "estimated-ns/op")
		})
	}
}
