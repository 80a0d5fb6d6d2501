package sim_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/casimir/casimir/sim"
)

// lossAccuracy is what docs/solvers.md promises of the Lindblad solver.
const lossAccuracy = 1e-7

func rabi(atom, coupling float64) sim.Model {
	return sim.Model{Cavity: 1, Atom: atom, Coupling: coupling}
}

func lossy(m sim.Model, l sim.Loss) sim.Model {
	m.Loss = l
	return m
}

func alwaysOn(total float64) sim.Drive {
	return sim.Drive{Segments: []sim.Segment{{Duration: total, Coupler: 1}}}
}

// squareWave starts on, and then alternates between low and on.
func squareWave(runs int, run, low float64) sim.Drive {
	pair := []sim.Segment{{Duration: run, Coupler: 1}, {Duration: run, Coupler: low}}
	return sim.Drive{Segments: slices.Repeat(pair, runs)[:runs]}
}

func square(x float64) float64 { return x * x }

func TestClosedForms(t *testing.T) {
	slow := alwaysOn(3)
	slow.Line.Tau = 0.7
	// The amplitude ∫ g (1 − e^(−t/τ)) e^(it) dt.
	rise := 1i - 1/0.7
	slowRe, slowIm := math.Sin(3), 1-math.Cos(3)
	lag := (complex(math.Cos(3), math.Sin(3))*complex(math.Exp(-3/0.7), 0) - 1) / rise
	for _, c := range []struct {
		name            string
		model           sim.Model
		drive           sim.Drive
		want, tolerance float64
	}{
		{"no coupling", rabi(1, 0), alwaysOn(15), 0, 0},
		{"no drive", rabi(1, 0.1), sim.Drive{}, 0, 0},
		{"displaced oscillator", rabi(0, 0.1), alwaysOn(15), square(0.2 * math.Sin(7.5)), 1e-12},
		{"displaced far", rabi(0, 4), alwaysOn(9), square(8 * math.Sin(4.5)), 1e-11},
		{"displaced fast", rabi(0, 12), alwaysOn(2), square(24 * math.Sin(1)), 1e-11},
		{"displaced for long", rabi(0, 0.1), alwaysOn(1e4), square(0.2 * math.Sin(5e3)), 1e-9},
		{"kicked at resonance", rabi(0, 0.5), squareWave(12, math.Pi, -1), 144, 1e-11},
		{"displaced through a slow line", rabi(0, 0.3), slow, 0.09 * (square(slowRe-real(lag)) + square(slowIm-imag(lag))), 1e-12},
		{"no cavity frequency", sim.Model{Coupling: 0.5}, alwaysOn(6), 9, 1e-11},
		{"other units", sim.Model{Cavity: 1e9, Coupling: 1e8}, alwaysOn(15e-9), square(0.2 * math.Sin(7.5)), 1e-12},
		{"feeble coupling", rabi(1, 1e-12), alwaysOn(15), square(1e-12 * math.Sin(15)), 1e-11},
		{"feeble coupling, fast atom", rabi(30, 1e-8), alwaysOn(15), square(2e-8 / 31 * math.Sin(31*7.5)), 1e-10},
		{"an instant", rabi(1, 0.1), alwaysOn(1e-9), 1e-20, 1e-12},
		{"a lossy instant", lossy(rabi(1, 0.1), sim.Loss{AtomDecay: 0.1}), alwaysOn(1e-12), 1e-26, 1e-10},
		{"damped oscillator", lossy(rabi(0, 0.6), sim.Loss{CavityDecay: 0.4}), alwaysOn(5), dampedPhotons(0.6, 0.4, 5), 1e-9},
		{"feeble and damped", lossy(rabi(0, 1e-9), sim.Loss{CavityDecay: 0.4}), alwaysOn(5), dampedPhotons(1e-9, 0.4, 5), 1e-9},
		{"overdamped", lossy(rabi(0, 8), sim.Loss{CavityDecay: 10}), alwaysOn(2), dampedPhotons(8, 10, 2), 1e-9},
		{"stiff", lossy(rabi(0, 0.1), sim.Loss{CavityDecay: 1e6}), alwaysOn(3), dampedPhotons(0.1, 1e6, 3), 1e-9},
		{"thermal cavity", lossy(rabi(1, 0), sim.Loss{CavityDecay: 0.2, ThermalPhotons: 1.5}), alwaysOn(4), -1.5 * math.Expm1(-0.8), lossAccuracy},
		{"stiff thermal cavity", lossy(rabi(1, 0), sim.Loss{CavityDecay: 1e3, ThermalPhotons: 0.5}), alwaysOn(1), 0.5, lossAccuracy},
	} {
		t.Run(c.name, func(t *testing.T) {
			near(t, "photons", play(t, c.model, c.drive, sim.Options{}).Photons, c.want, c.tolerance)
		})
	}
}

// dampedPhotons is |α|² of an oscillator under a constant force, which the cavity is at ω_a = 0.
func dampedPhotons(g, kappa, t float64) float64 {
	decay := math.Exp(-kappa * t / 2)
	return g * g * (1 - 2*decay*math.Cos(t) + decay*decay) / (1 + kappa*kappa/4)
}

func TestStatistics(t *testing.T) {
	cat := play(t, rabi(0, 0.7), alwaysOn(math.Pi), sim.Options{})
	const n = 1.96
	for m, p := range cat.Distribution[:8] {
		near(t, fmt.Sprint("Poisson's P", m), p, math.Exp(-n)*math.Pow(n, float64(m))/math.Gamma(float64(m+1)), 1e-10)
	}
	near(t, "1 + Mandel Q", 1+cat.MandelQ, 1, 1e-10)
	near(t, "atom", cat.AtomExcitation, -math.Expm1(-2*n)/2, 1e-11)
	near(t, "levels", float64(len(cat.Distribution)), float64(cat.Levels), 0)

	warm := play(t, lossy(rabi(1, 0), sim.Loss{CavityDecay: 5, ThermalPhotons: 0.4}), alwaysOn(10), sim.Options{})
	near(t, "thermal variance over mean", 1+warm.MandelQ, 1.4, lossAccuracy)
	near(t, "sum of probabilities", floats.Sum(warm.Distribution), 1, 1e-10)

	if q := play(t, rabi(1, 0), alwaysOn(1), sim.Options{}).MandelQ; q != 0 {
		t.Errorf("the vacuum has Mandel Q %g", q)
	}
	exact := play(t, rabi(1, 0.02), alwaysOn(2), sim.Options{})
	moments := play(t, rabi(1, 0.02), alwaysOn(2), sim.Options{Backend: sim.Cumulant})
	near(t, "the cumulants' atom", moments.AtomExcitation, exact.AtomExcitation, 1e-4)
}

func TestTrajectory(t *testing.T) {
	times := []float64{0, 0, 0.1, 0.3, 0.30000000000000004, 1.7, 2.9999, 3, 3 + 1e-12}
	drive := sim.Drive{Segments: slices.Repeat([]sim.Segment{{Duration: 0.1, Coupler: 1}, {}, {Duration: 0.9, Coupler: 1}}, 3)}
	for _, backend := range []sim.Backend{sim.Exact, sim.Cumulant} {
		out := play(t, rabi(0, 0.01), drive, sim.Options{Times: times, Backend: backend})
		if len(out.Trajectory) != len(times) {
			t.Fatalf("%d values for %d times", len(out.Trajectory), len(times))
		}
		for i, time := range times {
			near(t, fmt.Sprint(backend, " photons at ", time), out.Trajectory[i], square(0.02*math.Sin(time/2)), 1e-9)
		}
	}
}

func TestEndlessLifetimesGiveTheLosslessAnswer(t *testing.T) {
	drive := squareWave(9, 1.6, -1)
	drive.Line = sim.Line{Tau: 0.2, Residual: 0.01, AtomShift: 0.1}
	pure := play(t, rabi(0.8, 0.2), drive, sim.Options{})
	mixed := play(t, lossy(rabi(0.8, 0.2), sim.Loss{CavityDecay: 1e-15, AtomDecay: 1e-15, Dephasing: 1e-15}), drive, sim.Options{})
	near(t, "photons", mixed.Photons, pure.Photons, lossAccuracy)
	near(t, "Mandel Q", mixed.MandelQ, pure.MandelQ, 1e-7)
	near(t, "atom", mixed.AtomExcitation, pure.AtomExcitation, lossAccuracy)
}

func TestChosenLevelsAgreeWithManyMore(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for i := range 60 {
		m, tolerance := rabi(5*square(random.Float64()), 0.02+0.6*square(random.Float64())), 1e-10
		if i%4 == 0 {
			m, tolerance = lossy(m, sim.Loss{CavityDecay: 0.3 * random.Float64(), ThermalPhotons: 0.2 * random.Float64(), Dephasing: 0.1}), lossAccuracy
		}
		d := squareWave(1+random.IntN(8), 0.3+3*random.Float64(), -float64(i%2))
		chosen := play(t, m, d, sim.Options{})
		many := play(t, m, d, sim.Options{Levels: chosen.Levels + 15})
		near(t, fmt.Sprintf("photons of %+v", m), chosen.Photons, many.Photons, tolerance)
		if guess := sim.LikelyLevels(m, d, sim.Options{}); guess < chosen.Levels/3 || guess > 4*chosen.Levels {
			t.Errorf("%+v: guessed %d levels, chose %d", m, guess, chosen.Levels)
		}
	}
}

// The state swings out to 36 photons and is back in the vacuum at the end.
func TestLevelsCoverAnExcursion(t *testing.T) {
	if out := play(t, rabi(0, 3), alwaysOn(2*math.Pi), sim.Options{}); out.Photons > 1e-15 {
		t.Errorf("%g photons are left, with %d levels", out.Photons, out.Levels)
	}
}

func TestGivenLevelsAreRightOrRefused(t *testing.T) {
	for _, m := range []sim.Model{rabi(1, 0.1), lossy(rabi(1, 0.1), sim.Loss{CavityDecay: 0.02})} {
		d := squareWave(9, 1.6, 0)
		want, roughest := play(t, m, d, sim.Options{}).Photons, 0.0
		for levels := 1; levels <= 20; levels++ {
			out, err := sim.Play(t.Context(), m, d, sim.Options{Levels: levels, MaxLevels: levels})
			if err != nil {
				if !errors.Is(err, sim.ErrNotConverged) || levels > 10 {
					t.Errorf("%d levels: %v", levels, err)
				}
				continue
			}
			gap := math.Abs(out.Photons/want - 1)
			if out.Levels != levels || gap > 1e-6 || math.Abs(gap-out.TruncationError) > lossAccuracy {
				t.Errorf("%d levels gave %d, off by %g, truncation error %g", levels, out.Levels, gap, out.TruncationError)
			}
			roughest = max(roughest, gap)
		}
		if roughest < 1e-8 {
			t.Errorf("nothing rougher than %g was accepted", roughest)
		}
	}
}

func TestALimitOnLevelsIsKept(t *testing.T) {
	m, d := rabi(0, 0.5), squareWave(4, math.Pi, -1) // 16 photons
	for limit := 1; limit < 70; limit++ {
		out, err := sim.Play(t.Context(), m, d, sim.Options{MaxLevels: limit})
		switch {
		case err == nil && out.Levels <= limit:
			near(t, fmt.Sprint("photons within ", limit, " levels"), out.Photons, 16, 1e-6)
		case !errors.Is(err, sim.ErrNotConverged) || limit > 50:
			t.Errorf("limit %d: %d levels, error %v", limit, out.Levels, err)
		}
	}
}

func TestRefusals(t *testing.T) {
	good, on := rabi(1, 0.1), alwaysOn(15)
	slow := sim.Drive{Line: sim.Line{Tau: 1}, Segments: on.Segments}
	for _, c := range []struct {
		model        sim.Model
		drive        sim.Drive
		options      sim.Options
		words        string
		notConverged bool
	}{
		{good, on, sim.Options{Backend: "mean field"}, "unknown backend", false},
		{lossy(good, sim.Loss{Dephasing: 1}), on, sim.Options{Backend: sim.Cumulant}, "knows no loss", false},
		{good, on, sim.Options{Levels: -1}, "levels is -1", false},
		{good, on, sim.Options{Levels: 2049}, "1 to 2048", false},
		{good, on, sim.Options{MaxLevels: math.MaxInt32}, "limit on levels", false},
		{rabi(math.NaN(), 0.1), on, sim.Options{}, "must be finite", false},
		{lossy(good, sim.Loss{CavityDecay: -1}), on, sim.Options{}, "not negative", false},
		{good, sim.Drive{Line: sim.Line{Tau: -1}}, sim.Options{}, "time constant", false},
		{good, alwaysOn(-1), sim.Options{}, "segment 0", false},
		{good, alwaysOn(math.Inf(1)), sim.Options{}, "segment 0", false},
		{good, on, sim.Options{Times: []float64{2, 1}}, "time 1 is 1", false},
		{good, on, sim.Options{Times: []float64{16}}, "time 0 is 16", false},
		{good, on, sim.Options{Times: []float64{math.NaN()}}, "time 0 is NaN", false},
		{rabi(1e30, 0.1), on, sim.Options{}, "radians", true},
		{lossy(good, sim.Loss{CavityDecay: 1e12}), on, sim.Options{}, "shortest lifetime", true},
		{lossy(good, sim.Loss{Dephasing: 1e5}), slow, sim.Options{}, "shortest lifetime", true},
		{lossy(good, sim.Loss{CavityDecay: 1, ThermalPhotons: 1e3}), on, sim.Options{}, "thermal photons", true},
		{good, on, sim.Options{Levels: 3}, "leave the number out", true},
		{rabi(1, 1), on, sim.Options{Backend: sim.Cumulant}, "diverge", true},
		{rabi(1, 0.3), squareWave(16, 1.57, -1), sim.Options{Backend: sim.Cumulant}, "break down", true},
	} {
		_, err := sim.Play(t.Context(), c.model, c.drive, c.options)
		if err == nil || !strings.Contains(err.Error(), c.words) || errors.Is(err, sim.ErrNotConverged) != c.notConverged {
			t.Errorf("want an error with %q (not converged: %t), got %v", c.words, c.notConverged, err)
		}
		if seconds, bytes := sim.PlayCost(c.model, c.drive, c.options); !(seconds >= 0 && seconds < 1) || bytes < 0 {
			t.Errorf("%q costs %g s and %d bytes", c.words, seconds, bytes)
		}
	}
}

// endsAfter is a context that ends once it has been asked often enough.
type endsAfter struct {
	context.Context
	looks int
}

func (c *endsAfter) Err() error {
	if c.looks--; c.looks < 0 {
		return context.Canceled
	}
	return nil
}

// Each of these is one segment that would take hours.
func TestPlayLooksAtItsContextWithinASegment(t *testing.T) {
	for _, c := range []struct {
		model   sim.Model
		total   float64
		backend sim.Backend
	}{
		{rabi(1, 0.1), 1e9, sim.Exact},
		{rabi(1e9, 0.1), 2, sim.Exact},
		{rabi(1e9, 0.1), 2, sim.Cumulant},
		{lossy(rabi(1, 0.1), sim.Loss{CavityDecay: 1, ThermalPhotons: 100}), 100, sim.Exact},
	} {
		_, err := sim.Play(&endsAfter{t.Context(), 10}, c.model, alwaysOn(c.total), sim.Options{Backend: c.backend})
		if !errors.Is(err, context.Canceled) {
			t.Errorf("%+v: %v", c, err)
		}
	}
}

func TestCostGrowsWithTheWork(t *testing.T) {
	m, d := rabi(1, 0.1), squareWave(10, 1.6, 0)
	seconds, bytes := sim.PlayCost(m, d, sim.Options{})
	more := func(name string, m sim.Model, d sim.Drive, o sim.Options) {
		if s, b := sim.PlayCost(m, d, o); !(s > 3*seconds && b > bytes) {
			t.Errorf("%s: %g s and %d bytes, against %g and %d", name, s, b, seconds, bytes)
		}
	}
	more("longer", m, squareWave(200, 1.6, 0), sim.Options{})
	more("more levels", m, d, sim.Options{Levels: 500})
	more("loss", lossy(m, sim.Loss{CavityDecay: 0.02}), d, sim.Options{})
	more("a rise time", m, sim.Drive{Line: sim.Line{Tau: 0.3}, Segments: d.Segments}, sim.Options{})
}

// Whatever the magnitudes, Play gives finite numbers within the bound (g·t)², or an error.
func TestExtremeInputs(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	sizes := []float64{0, 0, 5e-324, 1e-300, 1e-160, 1e-30, 1e-6, 0.1, 1, 1, 3, 1e5, 1e99, 1e308}
	size := func() float64 { return sizes[random.IntN(len(sizes))] }
	signed := func() float64 { return math.Copysign(size(), random.NormFloat64()) }
	answers := 0
	for i := range 4000 {
		m, o := sim.Model{Cavity: signed(), Atom: signed(), Coupling: signed()}, sim.Options{MaxLevels: 24}
		d := sim.Drive{Line: sim.Line{Tau: size()}, Segments: []sim.Segment{{Duration: size(), Coupler: 1}, {Duration: size(), Coupler: -1, Z: signed()}}}
		switch i % 3 {
		case 1:
			m.Loss = sim.Loss{CavityDecay: size(), AtomDecay: size(), Dephasing: size()}
		case 2:
			o.Backend = sim.Cumulant
		}
		if seconds, _ := sim.PlayCost(m, d, o); seconds > 1e-3 {
			continue
		} else if !(seconds >= 0) {
			t.Fatalf("%+v %+v costs %g s", m, d, seconds)
		}
		out, err := sim.Play(t.Context(), m, d, o)
		if err != nil {
			continue
		}
		answers++
		bound := square(m.Coupling*d.Segments[0].Duration+m.Coupling*d.Segments[1].Duration)*(1+1e-6) + 1e-300
		if sum := out.MandelQ + out.AtomExcitation + out.TruncationError; !(out.Photons <= bound) || math.IsNaN(sum) || math.IsInf(sum, 0) {
			t.Fatalf("%+v %+v %+v gave %+v", m, d, o, out)
		}
	}
	if answers < 500 {
		t.Errorf("only %d answers", answers)
	}
}
