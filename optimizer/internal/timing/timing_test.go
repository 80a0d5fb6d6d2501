package timing

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/evolve"
	measured "github.com/casimir/casimir/sim/line"
)

func TestSlopeAgreesWithDifferencesOfPlay(t *testing.T) {
	model := sim.Model{Cavity: 1, Atom: 0.8, Coupling: 0.15}
	lossy, drifted := model, model
	lossy.Loss, drifted.Cavity = sim.Loss{CavityDecay: 0.05, ThermalPhotons: 0.1, AtomDecay: 0.03, Dephasing: 0.02}, 1.1
	warm := model
	warm.ThermalStart, warm.Loss.ThermalPhotons = true, 0.02
	line := sim.Line{Tau: 0.4, Residual: 0.01, AtomShift: 0.2, CavityShift: -0.05}
	settling := &measured.Settling{Terms: []measured.Term{{Amplitude: -0.1, Time: 1}, {Amplitude: 0.05, Time: 30}}}
	controls := map[string]sim.Control{
		"switch":         sim.Ideal(sim.Switch),
		"sigmaz":         sim.Ideal(sim.SigmaZ),
		"slow switch":    {High: 1, Line: line},
		"slow inversion": {High: 1, Low: -1, Line: line},
		"quick switch":   {High: 0.9, Line: sim.Line{Tau: 0.01}},
		"settling":       {High: 1, Line: sim.Line{Tau: 0.2, Settling: settling}, ReadoutDelay: 3},
		"no rise":        {High: 1, Low: -1, Line: sim.Line{Settling: settling}},
		"delay":          {High: 1, Line: line, ReadoutDelay: 2},
		"z line":         {High: 1, Low: 1, Line: sim.Line{ZTau: 0.25, ZSettling: settling}, Pulse: sim.Pulse{Duration: 0.2, Lead: 0.08, Height: math.Pi / 0.2}},
		"flux":           {High: 1, Low: 1, Line: line, Pulse: sim.Pulse{Duration: 0.2, Lead: 0.08, Height: math.Pi / 0.2}},
	}
	objectives := map[string]Problem{
		"pure":  {Models: []sim.Model{model}},
		"loss":  {Models: []sim.Model{lossy}},
		"mean":  {Models: []sim.Model{model, drifted}, Workers: 2},
		"worst": {Models: []sim.Model{model, drifted}, Worst: true},
		"warm":  {Models: []sim.Model{warm}},
	}
	s := sim.Schedule{Edges: []float64{0.3, 2, 2.25, 6}, Total: 7}
	for controlName, control := range controls {
		for name, p := range objectives {
			t.Run(controlName+", "+name, func(t *testing.T) {
				p.Control, p.Step = control, 0.2
				r := newRefiner(t.Context(), p, s)
				r.sharpness = 1e6
				here := r.evaluate(s, true)
				if want := played(t, p, s); !(math.Abs(here.value/want-1) < 1e-8) {
					t.Fatalf("%.12g photons, want %.12g (%v)", here.value, want, r.err)
				}
				const dt = 1e-4
				for i, slope := range here.slope {
					unit := make([]float64, len(s.Edges))
					unit[i] = 1
					want := math.Log(played(t, p, moved(s, dt, unit))/played(t, p, moved(s, -dt, unit))) / (2 * dt)
					if !(math.Abs(slope-want) < 1e-5) {
						t.Errorf("edge %d has slope %.8f, want %.8f", i, slope, want)
					}
				}
			})
		}
	}
}

func played(t *testing.T, p Problem, s sim.Schedule) float64 {
	t.Helper()
	var photons []float64
	for _, m := range p.Models {
		out, err := sim.Play(t.Context(), m, p.Control.Drive(s), sim.Options{})
		if err != nil {
			t.Fatal(err)
		}
		photons = append(photons, out.Photons)
	}
	if p.Worst {
		return slices.Min(photons)
	}
	return floats.Sum(photons) / float64(len(photons))
}

// The projection y of x on a convex set has (x − y)·(z − y) ≤ 0 for every z in the set.
func TestProjectFindsTheNearestAllowedSchedule(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for i := range 200 {
		l := Limits{First: 0.3, Inner: 0.6, Last: 0.4, MaxEdges: 9, FixedOn: i%2 == 0, OnTime: 3 + 4*random.Float64()}
		draw := func() sim.Schedule {
			s := sim.Schedule{First: i%3 == 0, Edges: make([]float64, 1+i%9), Total: 10}
			for k := range s.Edges {
				s.Edges[k] = 14*random.Float64() - 2
			}
			return s
		}
		x := draw()
		y, ok := l.project(x)
		z, _ := l.project(draw())
		if angle := floats.Dot(minus(x.Edges, y.Edges), minus(z.Edges, y.Edges)); !ok || angle > 1e-9 {
			t.Fatalf("%+v: %v projects to %v (%t), but %v is nearer", l, x, y, ok, z)
		}
	}
	crowded := sim.Schedule{Edges: []float64{1, 2, 3}, Total: 4}
	for _, l := range []Limits{{Inner: 2.1, MaxEdges: 3}, {MaxEdges: 2}, {Inner: 1, MaxEdges: 3, FixedOn: true, OnTime: 0.5}} {
		if s, ok := l.project(crowded); ok {
			t.Errorf("%+v allows %v", l, s)
		}
	}
}

func TestInverted(t *testing.T) {
	s := sim.Schedule{Edges: []float64{1, 2, 3}, Total: 4}
	for want, stretches := range map[string][]stretch{
		"{false [3] 4}":             {{1, 2}},
		"{true [2] 4}":              {{0, 1}, {3, 4}},
		"{false [1 2 2.2 2.5 3] 4}": {{2.2, 2.5}},
		"{true [0.5 1 2 3 3.5] 4}":  {{3.5, 4}, {0, 0.5}},
	} {
		if got := fmt.Sprint(inverted(s, stretches)); got != want {
			t.Errorf("inverting %v gives %s, want %s", stretches, got, want)
		}
	}
}

// On a short schedule every pair of samples can be tried.
func TestEdgesOnSamplesAreTheBestPair(t *testing.T) {
	p := Problem{
		Models: []sim.Model{{Cavity: 1, Atom: 1, Coupling: 0.1}}, Control: sim.Control{High: 1, Line: sim.Line{Tau: 0.25}},
		Limits: Limits{MaxEdges: 2}, Sample: 0.25, Step: 1,
	}
	want := 0.0
	for i := 1.0; i < 20; i++ {
		for j := i + 1; j < 20; j++ {
			want = max(want, played(t, p, sim.Schedule{First: true, Edges: []float64{i / 4, j / 4}, Total: 5}))
		}
	}
	start, clockless := sim.Schedule{First: true, Edges: []float64{1, 4}, Total: 5}, p
	clockless.Sample = 0
	between, _ := Refine(t.Context(), clockless, start) // better than any pair of samples, but unplayable
	for _, s := range []sim.Schedule{start, between.Schedule} {
		if got, err := Refine(t.Context(), p, s); err != nil || math.Abs(got.Photons/want-1) > 1e-9 {
			t.Errorf("from %v: %+v, %v; want %g photons", s, got, err, want)
		}
	}
}

// The nearest top from this start has one edge too few, and 3.5624 photons.
func TestKicksReachAHigherTop(t *testing.T) {
	p := Problem{
		Models: []sim.Model{{Cavity: 1, Atom: 1, Coupling: 0.1}}, Control: sim.Ideal(sim.Switch),
		Limits: Limits{MaxEdges: 100}, Step: 0.2,
	}
	start := sim.Schedule{First: true, Total: 60}
	for i := range 37 {
		start.Edges = append(start.Edges, 1.5+1.57*float64(i))
	}
	nearest, _ := Refine(t.Context(), p, start)
	p.Patience = 30
	higher, err := Refine(t.Context(), p, start)
	if err != nil || nearest.Photons > 3.57 || higher.Photons < 3.58285 {
		t.Errorf("%g photons without kicks and %g with: %v", nearest.Photons, higher.Photons, err)
	}
}

type panicking struct{ context.Context }

func (panicking) Err() error { panic("broken") }

func TestAWorkersPanicIsAnError(t *testing.T) {
	p := Problem{Models: make([]sim.Model, 2), Workers: 2, Step: 1}
	s := sim.Schedule{Total: 1}
	r := newRefiner(t.Context(), p, s)
	err := r.eachMember(func(i int, tape *tape) error {
		_, err := r.members[i].forward(panicking{}, []evolve.Segment{{Duration: 1}}, tape)
		return err
	})
	if err == nil {
		t.Error("no error")
	}
}
