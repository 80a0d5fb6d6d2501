package optimizer

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/casimir/casimir/optimizer/internal/refine"
	"github.com/casimir/casimir/optimizer/internal/timing"
	"github.com/casimir/casimir/sim"
)

func resonantProblem(protocol sim.Protocol, steps int, step float64) Problem {
	return Problem{Model: sim.Model{Cavity: 1, Atom: 1, Coupling: 0.1}, Protocol: protocol, Steps: steps, Step: step}
}

func refined(t *testing.T, p Problem, s Settings) Result {
	t.Helper()
	s.Refine = true
	r, err := Search(t.Context(), p, s)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// The figures come from SciPy's SLSQP on the switching times.
func TestRefineMeetsTheReferenceFigures(t *testing.T) {
	bestOnGrid, err := sim.ParseBits("1111110000000011111110000000001111111000000000111111100000000011111100000000011111110000000001111111" +
		"0000000001111110000000000111111000000000111111100000000011111100000000001111110000000000111111000000" +
		"0001111110000000000111111000000000011111100000000011111110000000001111111000000001111111100000001111")
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		problem  Problem
		settings Settings
		want     float64
	}{
		{resonantProblem(sim.Switch, 75, 0.2), Settings{Method: Greedy}, 0.2783248},
		{resonantProblem(sim.SigmaZ, 150, 0.1), Settings{Method: Greedy}, 0.7005476},
		{resonantProblem(sim.Switch, 300, 0.2), Settings{Method: Given, Start: bestOnGrid}, 3.582854},
		// With no edge to move, every run has to be added.
		{resonantProblem(sim.Switch, 75, 0.2), Settings{Method: Given, Start: slices.Repeat(sim.Bits{true}, 75)}, 0.2783248},
		// Here most runs have to vanish.
		{resonantProblem(sim.Switch, 75, 0.2), Settings{Method: Given, Start: slices.Repeat(sim.Bits{true, true, false}, 25)}, 0.2783248},
	} {
		if r := refined(t, c.problem, c.settings); r.Photons < c.want*(1-1e-6) || r.Stop != Converged || len(r.Schedule.Edges) > c.problem.Steps/7 {
			t.Errorf("%s from %s: %.7f photons, want %.7f; %d edges, %s", c.problem.Protocol, c.settings.Method, r.Photons, c.want, len(r.Schedule.Edges), r.Stop)
		}
	}
}

// At ω_a = 0 the best σz schedule flips every π, and each half period adds 2g to the amplitude.
func TestRefineFindsAClosedForm(t *testing.T) {
	for _, g := range []float64{1e-9, 0.3} {
		p := Problem{Model: sim.Model{Cavity: 1, Coupling: g}, Protocol: sim.SigmaZ, Steps: 13, Step: 4 * math.Pi / 13}
		if r := refined(t, p, Settings{Method: Greedy}); math.Abs(r.Photons/(64*g*g)-1) > 1e-7 {
			t.Errorf("g = %g: %.10g photons with edges %v", g, r.Photons, r.Schedule.Edges)
		}
	}
}

// randomRefinement mixes constraints, devices, loss, drift and backends.
func randomRefinement(random *rand.Rand) Problem {
	chance := func(in int) bool { return random.IntN(in) == 0 }
	p := resonantProblem(sim.Switch, 1+random.IntN(30), 0.1+0.4*random.Float64())
	p.Model.Atom, p.Model.Coupling = 3*random.Float64(), 0.02+0.15*random.Float64()
	if chance(2) {
		p.Protocol = sim.SigmaZ
	}
	if chance(2) {
		p.Constraints.OnSteps = new(random.IntN(p.Steps + 1))
	}
	if chance(2) {
		p.Constraints.MinRun = 5 * p.Step * random.Float64()
	}
	if chance(3) {
		p.Constraints.MaxSwitches = new(random.IntN(6))
	}
	if chance(2) {
		d := &Device{Control: sim.Ideal(p.Protocol), Sample: p.Step / float64(1+random.IntN(5))}
		if chance(2) {
			d.Control.Line = sim.Line{Tau: 0.3 * random.Float64(), Residual: 0.005, AtomShift: 0.1}
		}
		if samples := 1 + random.IntN(5); p.Protocol == sim.SigmaZ && chance(2) {
			duration := float64(samples) * d.Sample
			d.Control.Low, d.Control.Pulse = 1, sim.Pulse{Duration: duration, Lead: float64(samples/2) * d.Sample, Height: math.Pi / duration}
		}
		p.Device = d
	}
	if chance(5) {
		p.Model.Loss = sim.Loss{CavityDecay: 0.1, Dephasing: 0.05}
	} else if chance(8) {
		p.Backend = sim.Cumulant
	}
	if chance(4) {
		p.Ensemble, p.Worst = []sim.Model{p.Model, p.Model, p.Model}, chance(2)
		p.Ensemble[0].Cavity, p.Ensemble[2].Atom = 0.95, p.Model.Atom+0.1
	}
	return p
}

// objectiveOf plays a schedule as the problem describes.
func objectiveOf(t *testing.T, p Problem, s sim.Schedule) float64 {
	t.Helper()
	control, models := sim.Ideal(p.Protocol), p.Ensemble
	if p.Device != nil {
		control = p.Device.Control
	}
	if models == nil {
		models = []sim.Model{p.Model}
	}
	photons := make([]float64, len(models))
	for i, m := range models {
		out, err := sim.Play(t.Context(), m, control.Drive(s), sim.Options{Backend: p.Backend, Objective: p.Objective})
		if err != nil {
			t.Fatal(err)
		}
		photons[i] = out.Value
	}
	if p.Worst {
		return slices.Min(photons)
	}
	return floats.Sum(photons) / float64(len(models))
}

// breach says which of the problem's limits a refined schedule breaks, if any.
func breach(p Problem, s sim.Schedule) error {
	const slack = 1e-9
	var device Device
	if p.Device != nil {
		device = *p.Device
	}
	c, pulse, on := p.Constraints, device.Control.Pulse, 0.0
	times := slices.Concat([]float64{0}, s.Edges, []float64{s.Total})
	for i, end := range times[1:] {
		run, room := end-times[i], 0.0
		if i > 0 {
			room += pulse.Duration - pulse.Lead
		}
		if i < len(s.Edges) {
			room += pulse.Lead
		}
		if run <= 0 || run < max(c.MinRun, room)-slack {
			return fmt.Errorf("run %d lasts %g", i, run)
		}
		if device.Sample > 0 && math.Abs(math.Remainder(end, device.Sample)) > slack {
			return fmt.Errorf("edge %d is between samples", i)
		}
		if s.First == (i%2 == 0) {
			on += run
		}
	}
	switch {
	case s.Total != float64(p.Steps)*p.Step:
		return errors.New("the total changed")
	case c.OnSteps != nil && math.Abs(on-float64(*c.OnSteps)*p.Step) > slack:
		return fmt.Errorf("the on time is %g", on)
	case c.MaxSwitches != nil && len(s.Edges) > *c.MaxSwitches:
		return errors.New("too many switches")
	}
	return nil
}

func TestRefineKeepsEveryLimitAndNeverLoses(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 5))
	feasible, gained := 0, 0
	for i := range 200 {
		p := randomRefinement(random)
		if p.Check() != nil {
			continue
		}
		feasible++
		bits := sim.Bits(p.rules().Follow(func(i int) bool { return i/4%2 == 0 != (random.IntN(12) == 0) }))
		s := Settings{Method: Given, Start: bits, Workers: 1}
		r := refined(t, p, s)
		before, after := objectiveOf(t, p, bits.Schedule(p.Step)), objectiveOf(t, p, r.Schedule)
		if err := breach(p, r.Schedule); err != nil || after < before || math.Abs(r.Photons-after) > 1e-7*after {
			t.Errorf("case %d, %+v: from %g to %g, promised %g; %+v: %v", i, p, before, after, r.Photons, r.Schedule, err)
		}
		if after > 1.001*before {
			gained++
		}
		if s.Workers = 3; p.Ensemble != nil && !reflect.DeepEqual(refined(t, p, s), r) {
			t.Errorf("case %d depends on the workers", i)
		}
		// Kicks break the limits on purpose, and must be brought back within them.
		kicking := refine.Timing(p.resolve(), s.resolve(), false)
		kicking.Patience, kicking.Seed = 2, int64(i)
		if k, err := timing.Refine(t.Context(), kicking, bits.Schedule(p.Step)); err != nil || breach(p, k.Schedule) != nil || k.Photons < r.Photons && p.Backend != sim.Cumulant {
			t.Errorf("case %d with kicks: %+v, %v, %v", i, k, err, breach(p, k.Schedule))
		}
	}
	if gained < feasible*2/3 {
		t.Errorf("only %d of %d gained", gained, feasible)
	}
}

func TestRefineStopsWhenTold(t *testing.T) {
	p := resonantProblem(sim.Switch, 75, 0.2)
	start, err := Search(t.Context(), p, Settings{Method: Greedy})
	if err != nil {
		t.Fatal(err)
	}
	s := Settings{Method: Given, Start: start.Bits, TimeLimit: time.Nanosecond}
	if start.Stop = OutOfTime; !reflect.DeepEqual(refined(t, p, s), start) {
		t.Errorf("past the deadline: %+v", refined(t, p, s))
	}
	ctx, cancel := context.WithCancel(t.Context())
	r, err := Search(ctx, p, Settings{Method: Given, Start: start.Bits, Refine: true, Progress: func(Progress) { cancel() }})
	if err != nil || r.Stop != Cancelled || r.Photons <= start.Photons {
		t.Errorf("cancelled at the first gain: %+v, %v", r, err)
	}
}

func TestRefineRefusesWhatItCannotVouchFor(t *testing.T) {
	p := resonantProblem(sim.Switch, 300, 0.2)
	s := Settings{Method: Given, Start: slices.Repeat(sim.Bits{true}, p.Steps), Refine: true}
	p.Levels = 6 // enough for always on, but not for what becomes of it
	if _, err := Search(t.Context(), p, s); !errors.Is(err, sim.ErrNotConverged) {
		t.Errorf("with 6 levels: %v", err)
	}
	p.Levels, s.MaxMemory = 0, Estimate(p, s).Bytes/100
	if _, err := Search(t.Context(), p, s); !errors.Is(err, ErrMemory) {
		t.Errorf("with %d bytes: %v", s.MaxMemory, err)
	}
}

// The step is two thirds of a sample, so the given edges lie between samples.
func TestRefinePutsGivenBitsOnSamplesOrRefuses(t *testing.T) {
	p := resonantProblem(sim.Switch, 14, 0.2)
	p.Device = &Device{Control: sim.Ideal(sim.Switch), Sample: 1 / 3.3}
	p.Constraints = Constraints{MinRun: 0.4, OnSteps: new(8)}
	crowded, _ := sim.ParseBits("11001100110011")
	if _, err := Search(t.Context(), p, Settings{Method: Given, Start: crowded, Refine: true}); !errors.Is(err, ErrInfeasible) {
		t.Errorf("seven runs of two samples in nine samples gave %v", err)
	}
	roomy, _ := sim.ParseBits("11000011111100")
	s := refined(t, p, Settings{Method: Given, Start: roomy}).Schedule
	on, bit, last := 0.0, s.First, 0.0
	for _, edge := range append(s.Edges, 9/3.3) {
		samples := (edge - last) * 3.3
		if math.Abs(samples-math.Round(samples)) > 1e-9 || samples < 1.9 {
			t.Errorf("a run of %g samples in %v", samples, s)
		}
		if bit {
			on += samples
		}
		bit, last = !bit, edge
	}
	if math.Abs(on-5) > 1e-9 {
		t.Errorf("%g samples are on, want the nearest to 5.28", on)
	}
}
