package optimizer

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/casimir/casimir/sim"
)

// drawProblem makes up a problem on any of the three models, without constraints.
func drawProblem(rng *rand.Rand, steps int) Problem {
	p := Problem{
		Model:    sim.Model{Cavity: 1, Atom: 3 * rng.Float64(), Coupling: 0.02 + 0.2*rng.Float64()},
		Protocol: []sim.Protocol{sim.Switch, sim.SigmaZ}[rng.IntN(2)],
		Steps:    steps, Step: 0.1 + 0.7*rng.Float64(),
	}
	switch rng.IntN(6) {
	case 0:
		p.Backend = sim.Cumulant
	case 1:
		p.Model.Loss = sim.Loss{CavityDecay: 0.1 * rng.Float64(), ThermalPhotons: 0.2 * rng.Float64(), AtomDecay: 0.05, Dephasing: 0.02}
	}
	return p
}

// drawConstraints adds any mix of constraints and pulses, feasible or not.
func drawConstraints(rng *rand.Rand, p Problem) Problem {
	if rng.IntN(2) == 0 {
		p.Constraints.OnSteps = new(rng.IntN(p.Steps + 1))
	}
	if rng.IntN(2) == 0 {
		p.Constraints.MinRun = p.Step * float64(rng.IntN(8)) / 2
	}
	if rng.IntN(2) == 0 {
		p.Constraints.MaxSwitches = new(rng.IntN(5))
	}
	if duration := 4 * p.Step * rng.Float64(); p.Protocol == sim.SigmaZ && rng.IntN(3) == 0 {
		pulse := sim.Pulse{Duration: duration, Lead: duration * rng.Float64(), Height: math.Pi / duration}
		p.Device = &Device{Control: sim.Control{High: 1, Low: 1, Pulse: pulse}}
	}
	return p
}

// keepsConstraints judges by the schedule's times, without the automaton.
func keepsConstraints(p Problem, bits sim.Bits) bool {
	const slack = 1e-9
	c, s, ones := p.Constraints, bits.Schedule(p.Step), 0
	for _, bit := range bits {
		if bit {
			ones++
		}
	}
	var pulse sim.Pulse
	if p.Device != nil {
		pulse = p.Device.Control.Pulse
	}
	runStart, pulseEnd := 0.0, 0.0
	for _, edge := range s.Edges {
		if edge-runStart < c.MinRun-slack || edge-pulse.Lead < pulseEnd-slack {
			return false
		}
		runStart, pulseEnd = edge, edge-pulse.Lead+pulse.Duration
	}
	return len(bits) == p.Steps && s.Total-runStart >= c.MinRun-slack && pulseEnd <= s.Total+slack &&
		(c.OnSteps == nil || ones == *c.OnSteps) && (c.MaxSwitches == nil || len(s.Edges) <= *c.MaxSwitches)
}

func playIdeal(t *testing.T, p Problem, bits sim.Bits) float64 {
	t.Helper()
	drive := sim.Ideal(p.Protocol).Drive(bits.Schedule(p.Step))
	outcome, err := sim.Play(t.Context(), p.Model, drive, sim.Options{Backend: p.Backend})
	if err != nil {
		t.Fatal(err)
	}
	return outcome.Photons
}

// checkedSearch fails unless the result keeps the constraints, has the photons
// that it claims, and stays under the bound (g·t_on)².
func checkedSearch(t *testing.T, p Problem, s Settings) Result {
	t.Helper()
	r, err := Search(t.Context(), p, s)
	if err != nil {
		t.Fatalf("%s on %+v: %v", s.Method, p, err)
	}
	if !keepsConstraints(p, r.Bits) || !samePhotons(r.Photons, playIdeal(t, p, r.Bits)) {
		t.Fatalf("%s on %+v: wrong result %+v", s.Method, p, r)
	}
	onTime := 0.0
	for _, bit := range r.Bits {
		if bit || p.Protocol == sim.SigmaZ {
			onTime += p.Step
		}
	}
	if bound := p.Model.Coupling * p.Model.Coupling * onTime * onTime; r.Photons > bound*(1+1e-12) && !p.Model.Lossy() {
		t.Fatalf("%s on %+v: %g photons pass the bound %g", s.Method, p, r.Photons, bound)
	}
	return r
}

func samePhotons(a, b float64) bool {
	return math.Abs(a-b) <= 1e-8*max(a, b)
}

// playEverySequence returns the most photons of an allowed sequence, or −1 if there is none.
func playEverySequence(t *testing.T, p Problem) float64 {
	best, bits := -1.0, make(sim.Bits, p.Steps)
	for number := range 1 << p.Steps {
		for i := range bits {
			bits[i] = number>>i&1 == 1
		}
		allowed := keepsConstraints(p, bits)
		if err := p.Allows(bits); allowed != (err == nil) || !allowed && !errors.Is(err, ErrInfeasible) {
			t.Fatalf("%+v: Allows(%s) gives %v", p, bits, err)
		}
		if allowed {
			best = max(best, playIdeal(t, p, bits))
		}
	}
	return best
}

func TestExhaustiveAndWidePGAEqualBruteForce(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 150 {
		p := drawConstraints(rng, drawProblem(rng, 1+rng.IntN(10)))
		if p.Model.Lossy() {
			p.Steps = min(p.Steps, 8)
		}
		want := playEverySequence(t, p)
		if want < 0 {
			if _, err := Search(t.Context(), p, Settings{Method: Greedy}); !errors.Is(err, ErrInfeasible) {
				t.Fatalf("%+v is infeasible, but Search gives %v", p, err)
			}
			continue
		}
		for _, s := range []Settings{{Method: Exhaustive}, {Method: PGA, Width: 1 << p.Steps}} {
			if r := checkedSearch(t, p, s); !samePhotons(r.Photons, want) || (r.Stop == Optimal) != (p.Device == nil) {
				t.Fatalf("%s on %+v: %g photons (%s), want %g", s.Method, p, r.Photons, r.Stop, want)
			}
		}
		for _, s := range []Settings{{Method: Greedy}, {Method: PGA, Width: 3}} {
			if r := checkedSearch(t, p, s); r.Photons > want*(1+1e-8) {
				t.Fatalf("%s on %+v: %g photons pass the optimum %g", s.Method, p, r.Photons, want)
			}
		}
	}
}

func TestExhaustiveTakesLongProblemsWithFewSequences(t *testing.T) {
	p := paperProblem(sim.Switch, 250)
	p.Constraints.MaxSwitches = new(2)
	r := checkedSearch(t, p, Settings{Method: Exhaustive, MaxMemory: 64 << 20})
	if greedy := checkedSearch(t, p, Settings{Method: Greedy}); r.Stop != Optimal || r.Photons < greedy.Photons {
		t.Errorf("%g photons (%s), and greedy has %g", r.Photons, r.Stop, greedy.Photons)
	}
}
