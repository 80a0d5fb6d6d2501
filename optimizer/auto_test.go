package optimizer

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/casimir/casimir/sim"
)

func autoProblem(steps int) Problem {
	return Problem{Model: sim.Model{Cavity: 1, Atom: 1, Coupling: 0.1}, Protocol: sim.Switch, Steps: steps, Step: 0.3}
}

// autoProblems has one problem for each path through auto.
func autoProblems(steps int) map[string]Problem {
	all := map[string]Problem{}
	add := func(name string, change func(*Problem)) {
		p := autoProblem(steps)
		change(&p)
		all[name] = p
	}
	drift := func(p *Problem) {
		for _, cavity := range []float64{0.9, 1.1} {
			p.Ensemble = append(p.Ensemble, sim.Model{Cavity: cavity, Atom: 1, Coupling: 0.1, Loss: p.Model.Loss})
		}
	}
	on, switches := steps/3, 5
	add("plain", func(*Problem) {})
	add("constrained", func(p *Problem) { p.Constraints = Constraints{OnSteps: &on, MinRun: 0.6, MaxSwitches: &switches} })
	add("cumulant", func(p *Problem) { p.Backend, p.Constraints.OnSteps = sim.Cumulant, &on })
	add("worst", func(p *Problem) { drift(p); p.Worst = true })
	add("flux", func(p *Problem) {
		p.Protocol = sim.SigmaZ
		p.Device = &Device{Sample: 0.15, Control: sim.Control{High: 1, Low: 1, Pulse: sim.Pulse{Duration: 0.45, Lead: 0.15, Height: math.Pi / 0.45}}}
	})
	add("everything", func(p *Problem) {
		p.Model.Loss, p.Constraints.MinRun = sim.Loss{CavityDecay: 0.05, AtomDecay: 0.02}, 0.6
		p.Device = &Device{Sample: 0.15, Control: sim.Control{High: 1, Line: sim.Line{Tau: 0.4, Residual: 0.005}}}
		drift(p)
	})
	return all
}

// delivered is the objective, worked out apart from the search.
func delivered(t *testing.T, p Problem, bits sim.Bits) float64 {
	t.Helper()
	return objectiveOf(t, p, bits.Schedule(p.Step))
}

func searchAuto(ctx context.Context, t *testing.T, p Problem, s Settings) Result {
	t.Helper()
	r, err := Search(ctx, p, s)
	if err == nil {
		err = p.Allows(r.Bits)
	}
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestAutoOptimisesWhatTheProblemDescribes(t *testing.T) {
	for name, p := range autoProblems(45) {
		t.Run(name, func(t *testing.T) {
			r := searchAuto(t.Context(), t, p, Settings{Workers: 1})
			if want := delivered(t, p, r.Bits); r.Stop != Converged && r.Stop != Optimal || !(math.Abs(r.Photons-want) < 1e-9*want) {
				t.Errorf("stopped as %s with %g photons; the bits give %g", r.Stop, r.Photons, want)
			}
			rivals := []sim.Bits{searchAuto(t.Context(), t, p, Settings{Method: PGA, Width: 16}).Bits}
			for k := range r.Bits {
				rivals = append(rivals, slices.Clone(r.Bits))
				rivals[k+1][k] = !r.Bits[k]
			}
			for _, rival := range rivals {
				if p.Allows(rival) == nil && delivered(t, p, rival) > r.Photons*(1+1e-6) {
					t.Errorf("%v beats %v", rival, r.Bits)
				}
			}
			if again := searchAuto(t.Context(), t, p, Settings{Workers: 3}); !slices.Equal(again.Bits, r.Bits) {
				t.Errorf("three workers found %v, one found %v", again.Bits, r.Bits)
			}
		})
	}
}

func TestAutoProvesSmallProblemsWithoutUsingItsTime(t *testing.T) {
	const steps = 8
	for name, p := range autoProblems(steps) {
		best := 0.0
		for pattern := range 1 << steps {
			bits := make(sim.Bits, steps)
			for k := range bits {
				bits[k] = pattern>>k&1 == 1
			}
			if p.Allows(bits) == nil {
				best = max(best, delivered(t, p, bits))
			}
		}
		r := searchAuto(t.Context(), t, p, Settings{TimeLimit: time.Hour})
		if r.Stop != Optimal || !(math.Abs(r.Photons-best) < 1e-9*best) {
			t.Errorf("%s: stopped as %s with %g photons; brute force gives %g", name, r.Stop, r.Photons, best)
		}
	}
}

func TestAutoUsesAllItsTime(t *testing.T) {
	const limit = 150 * time.Millisecond
	for _, name := range []string{"plain", "cumulant"} {
		began := time.Now()
		r := searchAuto(t.Context(), t, autoProblems(60)[name], Settings{TimeLimit: limit, Workers: 1})
		if took := time.Since(began); r.Stop != OutOfTime || took < limit*3/4 {
			t.Errorf("%s: stopped as %s after %v", name, r.Stop, took)
		}
	}
}

func TestAutoReportsWholeSequencesAndKeepsThemWhenCancelled(t *testing.T) {
	for _, name := range []string{"constrained", "cumulant", "everything"} {
		// Far too many sequences to be proved, or a quick machine would end before the first report.
		p := autoProblems(120)[name]
		if p.Constraints.MaxSwitches != nil {
			p.Constraints.MaxSwitches = new(30)
		}
		ctx, cancel := context.WithCancel(t.Context())
		var last Progress
		r := searchAuto(ctx, t, p, Settings{TimeLimit: time.Minute, Workers: 1, Progress: func(now Progress) {
			if now.Fraction < last.Fraction || now.Photons < last.Photons {
				t.Errorf("%s: progress fell from %+v to %+v", name, last, now)
			}
			if last = now; now.Bits != nil {
				cancel()
			}
		}})
		cancel()
		reported := delivered(t, p, last.Bits)
		if p.Allows(last.Bits) != nil || !(math.Abs(last.Photons-reported) < 0.01*reported) {
			t.Errorf("%s: reported %+v, which gives %g", name, last, reported)
		}
		if got := delivered(t, p, r.Bits); r.Stop != Cancelled || got < 0.999*reported {
			t.Errorf("%s: stopped as %s with %g photons after reporting %g", name, r.Stop, got, reported)
		}
	}
}

func TestAutoKeepsItsStartWithNoTimeToSearch(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for name, p := range autoProblems(30) {
		start := searchAuto(t.Context(), t, p, Settings{})
		if r := searchAuto(ctx, t, p, Settings{Start: start.Bits}); r.Stop != Cancelled || !slices.Equal(r.Bits, start.Bits) {
			t.Errorf("%s: stopped as %s with %v; the start was %v", name, r.Stop, r.Bits, start.Bits)
		}
	}
}

func TestAutoRefusesTooFewLevels(t *testing.T) {
	given, capped := autoProblem(100), autoProblem(100)
	given.Levels, capped.MaxLevels = 6, 6
	for _, p := range []Problem{given, capped} {
		if _, err := Search(t.Context(), p, Settings{}); !errors.Is(err, sim.ErrNotConverged) {
			t.Errorf("got %v, want ErrNotConverged", err)
		}
	}
}

func TestAutoCostIsBoundedAtEverySize(t *testing.T) {
	for _, steps := range []int{1, 75, 1000, 100_000} {
		for name, p := range autoProblems(steps) {
			if name == "everything" && steps > 1000 { // one exact play is most of its cost
				continue
			}
			if c := Estimate(p, Settings{Workers: 1}); !(c.Seconds > 0 && c.Seconds < 600) || c.Bytes <= 0 || c.Bytes > 1<<30 {
				t.Errorf("%s, %d steps: %+v", name, steps, c)
			}
		}
	}
}
