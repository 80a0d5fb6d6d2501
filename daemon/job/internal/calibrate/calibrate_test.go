package calibrate

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/casimir/casimir/sim"
)

const step = 0.2

// detuned frees the atom by that share and the coupling by a quarter.
func detuned(atom float64) Problem {
	return Problem{Free: 2, MaxLevels: 200, Readout: Readout{0.02, 0.05}, At: func(x []float64) (Device, error) {
		return Device{
			Model: sim.Model{Cavity: 1, Atom: 1 + atom*x[0], Coupling: 0.1 * (1 + x[1]/4)}, Step: step,
			Drive: func(bits sim.Bits) (sim.Drive, error) { return sim.Ideal(sim.Switch).Drive(bits.Schedule(step)), nil },
		}, nil
	}}
}

func square(steps, run int) sim.Bits {
	bits := make(sim.Bits, steps)
	for i := range bits {
		bits[i] = i/run%2 == 0
	}
	return bits
}

func ramsey(pause int) sim.Bits {
	return slices.Concat(square(24, 8), make(sim.Bits, pause), square(24, 8))
}

func unlimited(steps int) Limits {
	return Limits{Steps: steps, MinRun: 1, Allows: func(sim.Bits) bool { return true }}
}

// measure plays the probes on the checked solver, and counts shots unless random is nil.
func measure(t *testing.T, p Problem, truth []float64, probes []sim.Bits, shots float64, random *rand.Rand) (rows []Row) {
	t.Helper()
	device, _ := p.At(truth)
	for _, bits := range probes {
		drive, _ := device.Drive(bits)
		outcome, err := sim.Play(t.Context(), device.Model, drive, sim.Options{})
		if err != nil {
			t.Fatal(err)
		}
		share := p.Readout.Share(outcome.AtomExcitation)
		if random != nil {
			share = distuv.Binomial{N: shots, P: share, Src: random}.Rand() / shots
		}
		rows = append(rows, Row{Bits: bits, Value: share, Shots: shots})
	}
	return rows
}

func mustFit(t *testing.T, p Problem, rows []Row, workers int) Estimate {
	t.Helper()
	e, err := Fit(t.Context(), p, rows, Options{Workers: workers})
	if err != nil {
		t.Fatal(err)
	}
	return e
}

func TestSolveAgreesWithTheCheckedSolver(t *testing.T) {
	drive := sim.Control{High: 1, Line: sim.Line{Tau: 0.3}, ReadoutDelay: 2}.Drive(square(80, 8).Schedule(step))
	for name, m := range map[string]sim.Model{
		"many photons": {Cavity: 1, Atom: 0.9, Coupling: 0.6},
		"transmon":     {Cavity: 1, Atom: 1, Coupling: 0.2, Anharmonicity: -3},
		"warm":         {Cavity: 1, Atom: 1, Coupling: 0.1, ThermalStart: true, Loss: sim.Loss{CavityDecay: 0.02, ThermalPhotons: 0.4, Dephasing: 0.01}},
	} {
		want, err := sim.Play(t.Context(), m, drive, sim.Options{})
		got, quickErr := Solve(t.Context(), m, drive, sim.Options{MaxLevels: 200})
		excitation, photons := got.AtomExcitation, got.Photons
		if err != nil || quickErr != nil || math.Abs(excitation-want.AtomExcitation) > 1e-5 || math.Abs(photons/want.Photons-1) > 1e-4 {
			t.Errorf("%s: %v and %v for %v and %v (%v, %v)", name, excitation, photons, want.AtomExcitation, want.Photons, err, quickErr)
		}
	}
}

// The Ramsey probes have about ten fringes across the range of the atom.
func TestTheFitFindsTheTrueFringeOnAnyNumberOfCores(t *testing.T) {
	p, probes := detuned(0.5), []sim.Bits{square(12, 6), square(24, 8), square(40, 7), ramsey(30), ramsey(70), ramsey(150), ramsey(154), ramsey(300), ramsey(304)}
	for _, truth := range scatter(3, 2, 7) {
		rows := measure(t, p, truth, probes, 1e6, nil)
		e := mustFit(t, p, rows, 1)
		if math.Abs(e.Point[0]-truth[0]) > 1e-4 || math.Abs(e.Point[1]-truth[1]) > 1e-3 || e.Rival() != nil {
			t.Errorf("found %v for %v, with the rival %v", e.Point, truth, e.Rival())
		}
		if slices.Reverse(rows); !reflect.DeepEqual(e, mustFit(t, p, rows, 3)) {
			t.Error("three workers and reversed rows give another estimate")
		}
	}
}

// With only the square of the atom's offset acting, x and −x explain the data equally well.
func TestTwoEqualMinimaWidenTheSigma(t *testing.T) {
	p, plain := detuned(0.2), detuned(0.2)
	p.At = func(x []float64) (Device, error) { return plain.At([]float64{x[0] * x[0], x[1]}) }
	e := mustFit(t, p, measure(t, p, []float64{0.6, 0}, []sim.Bits{square(24, 8), square(60, 7), ramsey(30), ramsey(34)}, 4000, nil), 2)
	if rival := e.Rival(); rival == nil || math.Abs(rival[0]+e.Point[0]) > 0.01 || math.Abs(e.Sigma(0)-1.2/math.Sqrt2) > 0.02 {
		t.Errorf("found %v ± %v, with the rival %v", e.Point, e.Sigma(0), rival)
	}
}

// With the atom at 0 and the coupling always on, the photons are 4g² sin²(t/2).
func TestSigmaAndSpreadMatchAClosedForm(t *testing.T) {
	p := detuned(0)
	plain := p.At
	p.At = func(x []float64) (Device, error) {
		device, err := plain(x)
		device.Model.Atom = 0
		return device, err
	}
	const g, noise = 0.11, 1e-4
	var rows []Row
	information := 0.0
	for _, steps := range []int{5, 10, 15} {
		shape := 4 * math.Pow(math.Sin(float64(steps)*step/2), 2)
		rows = append(rows, Row{Bits: square(steps, steps), Value: g * g * shape, Sigma: noise})
		slope := 2 * g * shape * 0.025 / noise
		information += slope * slope
	}
	e, want := mustFit(t, p, rows, 1), 1/math.Sqrt(information)
	if math.Abs(e.Point[1]-0.4) > 1e-4 || math.Abs(e.Sigma(1)/want-1) > 1e-3 {
		t.Errorf("the coupling is %v ± %v, not 0.4 ± %v", e.Point[1], e.Sigma(1), want)
	}
	if math.Abs(e.Point[0]) > 1e-3 || math.Abs(e.Sigma(0)-1) > 1e-6 {
		t.Errorf("a value with no effect is %v ± %v", e.Point[0], e.Sigma(0))
	}
	_, linear, _ := e.Spread(Options{Workers: 2}, func(x []float64) (float64, error) { return 3 * x[1], nil })
	_, quadratic, _ := e.Spread(Options{Workers: 2}, func(x []float64) (float64, error) {
		return (x[1] - e.Point[1]) * (x[1] - e.Point[1]) / (want * want), nil
	})
	if math.Abs(linear/(3*want)-1) > 1e-3 || math.Abs(quadratic/math.Sqrt(3)-1) > 0.2 {
		t.Errorf("the spreads are %v and %v, not %v and √3", linear, quadratic, 3*want)
	}
}

// With honest sigmas, 57 of 60 are within 2σ and 41 within 1σ. The limits are three standard deviations from those.
func TestTheTruthIsWithinTwoSigmaNineteenTimesInTwenty(t *testing.T) {
	p, probes := detuned(0.1), []sim.Bits{square(24, 8), square(40, 8), square(35, 7), ramsey(12), ramsey(20)}
	photons := func(x []float64) (float64, error) {
		device, _ := p.At(x)
		drive, _ := device.Drive(square(56, 8))
		outcome, err := Solve(t.Context(), device.Model, drive, sim.Options{MaxLevels: 200})
		return outcome.Photons, err
	}
	random := rand.New(rand.NewPCG(3, 4))
	var withinOne, withinTwo [3]int
	for _, truth := range scatter(60, 2, 3) {
		e := mustFit(t, p, measure(t, p, truth, probes, 40000, random), 1)
		promised, sigma, _ := e.Spread(Options{Workers: 1}, photons)
		delivered, _ := photons(truth)
		for i, pull := range []float64{(e.Point[0] - truth[0]) / e.Sigma(0), (e.Point[1] - truth[1]) / e.Sigma(1), (promised - delivered) / sigma} {
			if math.Abs(pull) <= 1 {
				withinOne[i]++
			}
			if math.Abs(pull) <= 2 {
				withinTwo[i]++
			}
		}
	}
	if slices.Min(withinTwo[:]) < 52 || slices.Max(withinOne[:]) > 51 {
		t.Errorf("of 60, %v are within 2σ and %v within 1σ", withinTwo, withinOne)
	}
}

func TestNoiseAloneAgreesWhateverTheShots(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, shots := range []float64{1, 30, 4000} {
		alarms := 0
		for range 1000 {
			rows, predicted := make([]Row, 32), make([]float64, 32)
			for i := range rows {
				predicted[i] = 0.02 + 0.5*random.Float64()
				rows[i] = Row{Value: distuv.Binomial{N: shots, P: predicted[i], Src: random}.Rand() / shots, Shots: shots}
			}
			if !Compare(rows, predicted, 0).Agrees {
				alarms++
			}
		}
		if alarms > 6 {
			t.Errorf("%d of 1000 right models disagree at %v shots", alarms, shots)
		}
	}
}

func TestDesignedProbesBeatUndesignedOnesAndMeetTheirForecast(t *testing.T) {
	p, target := detuned(0.1), square(120, 8)
	request := Request{Count: 9, Shots: 4000, Limits: unlimited(120), Seed: 1}
	probes, forecast, err := Design(t.Context(), p, request, target, Options{Workers: 1})
	again, _, _ := Design(t.Context(), p, request, target, Options{Workers: 3})
	if err != nil || len(probes) != 9 || !reflect.DeepEqual(probes, again) || len(probes[0]) > 40 || !slices.ContainsFunc(probes, func(b sim.Bits) bool { return slices.Equal(b, target) }) {
		t.Fatal(probes, again, err)
	}
	truth := []float64{0.3, -0.2}
	designed := mustFit(t, p, measure(t, p, truth, probes, 4000, nil), 2)
	undesigned := mustFit(t, p, measure(t, p, truth, candidates(request.Limits, []frequency{{step, step}}, 9, 5), 4000, nil), 2)
	for i := range truth {
		if ratio := designed.Sigma(i) / forecast.Sigma(i); ratio < 0.7 || ratio > 1.4 || designed.Sigma(i) > 0.8*undesigned.Sigma(i) {
			t.Errorf("value %d: ± %v, for a forecast of %v and %v without design", i, designed.Sigma(i), forecast.Sigma(i), undesigned.Sigma(i))
		}
	}
}

func TestCandidatesKeepTightLimitsUnasked(t *testing.T) {
	for _, ones := range []int{8, 40, 90} {
		l := unlimited(100)
		l.MinRun, l.OnSteps, l.MaxSwitches = 4, &ones, new(5)
		pool := candidates(l, []frequency{{step, step}}, 40, 1)
		for _, bits := range pool {
			runs := strings.Fields(strings.ReplaceAll(strings.ReplaceAll(bits.String(), "01", "0 1"), "10", "1 0"))
			if strings.Count(bits.String(), "1") != ones || len(runs) > 6 || slices.ContainsFunc(runs, func(run string) bool { return len(run) < 4 }) {
				t.Fatalf("%d ones: %s", ones, bits)
			}
		}
		if len(pool) < 20 {
			t.Errorf("%d ones: only %d candidates", ones, len(pool))
		}
	}
}

func TestCancellingEndsAFitAndADesign(t *testing.T) {
	p := detuned(0.1)
	rows := measure(t, p, []float64{0, 0}, []sim.Bits{square(24, 8), ramsey(30), ramsey(34)}, 4000, nil)
	for _, after := range []int{5, 80} { // devices: in the scatter, and in a descent
		ctx, cancel := context.WithCancel(t.Context())
		counted, calls := p, 0
		counted.At = func(x []float64) (Device, error) {
			if calls++; calls == after {
				cancel()
			}
			return p.At(x)
		}
		if _, err := Fit(ctx, counted, rows, Options{Workers: 2}); !errors.Is(err, context.Canceled) || calls > after+1 {
			t.Errorf("%v after %d more devices", err, calls-after)
		}
		if _, _, err := Design(ctx, p, Request{Count: 4, Shots: 1, Limits: unlimited(50)}, square(50, 8), Options{Workers: 2}); !errors.Is(err, context.Canceled) {
			t.Error(err)
		}
		cancel()
	}
}
