package optimizer

import (
	"context"
	"errors"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/casimir/casimir/sim"
)

type longSearch struct {
	name string
	Problem
	Settings
}

// longSearches each take far longer than a test waits.
func longSearches() []longSearch {
	lossy, many, ruled := paperProblem(sim.Switch, 300), paperProblem(sim.SigmaZ, 100_000), paperProblem(sim.Switch, 3000)
	lossy.Model.Loss.CavityDecay = 0.01
	many.Step = 0.002
	slow := many
	slow.Model.Loss = lossy.Model.Loss
	ruled.Constraints = Constraints{OnSteps: new(400), MinRun: 0.6, MaxSwitches: new(90)}
	return []longSearch{
		{"wide", paperProblem(sim.SigmaZ, 600), Settings{Method: PGA, Width: 1 << 20}},
		{"lossy", lossy, Settings{Method: PGA, Width: 4096}},
		{"many-steps", many, Settings{Method: PGA, Width: 4096}},
		{"lossy-many-steps", slow, Settings{Method: PGA, Width: 64}},
		{"constrained", ruled, Settings{Method: PGA, Width: 1 << 17}},
		{"exhaustive", paperProblem(sim.Switch, 75), Settings{Method: Exhaustive}},
	}
}

func TestAnInterruptedSearchGivesAWholeSequence(t *testing.T) {
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	for _, c := range longSearches() {
		for stop, ctx := range map[Stop]context.Context{Cancelled: cancelled, OutOfTime: t.Context()} {
			c.TimeLimit = 30 * time.Millisecond
			r, err := Search(ctx, c.Problem, c.Settings)
			if err != nil || r.Stop != stop || !keepsConstraints(c.Problem, r.Bits) || r.Schedule.Total == 0 {
				t.Errorf("%s: %d bits, stop %q and error %v; want %q", c.name, len(r.Bits), r.Stop, err, stop)
			}
		}
	}
}

func TestProgressRisesAndNamesRealSequences(t *testing.T) {
	for _, c := range longSearches() {
		if c.Steps > 600 {
			continue
		}
		ctx, cancel := context.WithCancel(t.Context())
		var reports []Progress
		c.Progress = func(p Progress) {
			if reports = append(reports, p); len(reports) >= 2 && p.Bits != nil {
				cancel()
			}
		}
		r, err := Search(ctx, c.Problem, c.Settings)
		cancel()
		first, last := reports[0], reports[len(reports)-1]
		if err != nil || last.Fraction < first.Fraction || last.Fraction > 1 || r.Photons < last.Photons*(1-1e-8) {
			t.Errorf("%s: from %+v to %+v, then %g photons and %v", c.name, first, last, r.Photons, err)
		}
		if played := playIdeal(t, c.Problem, last.Bits); math.Abs(played/last.Photons-1) > 1e-6 {
			t.Errorf("%s: reports %g photons for bits with %g", c.name, last.Photons, played)
		}
	}
}

// The start is too costly to play within the grace, so its value stays unknown.
func TestAnEndedSearchReturnsItsStart(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	p := paperProblem(sim.Switch, 1500)
	p.Model.Loss.CavityDecay = 5e-5
	start := sim.Bits(p.rules().Follow(func(k int) bool { return math.Cos(p.Step*float64(k)) > 0 }))
	for method := range methods {
		if r, err := Search(ctx, p, Settings{Method: method, Width: 64, Start: start}); err != nil || r.Stop != Cancelled || r.Bits.String() != start.String() {
			t.Errorf("%s stopped as %s with other bits or %v", method, r.Stop, err)
		}
	}
}

func TestBadSearchesAreRefusedWithTheReason(t *testing.T) {
	for _, c := range []struct {
		want       string
		infeasible bool
		spoil      func(*Problem, *Settings)
	}{
		{"only 20 steps", true, func(p *Problem, _ *Settings) { p.Constraints.OnSteps = new(21) }},
		{"min_run is longer", true, func(p *Problem, _ *Settings) { p.Constraints.MinRun = math.Inf(1) }},
		{"max_switches is 0", true, func(p *Problem, _ *Settings) { p.Constraints = Constraints{new(5), 0, new(0)} }},
		{"min_run is 3 steps", true, func(p *Problem, _ *Settings) { p.Constraints = Constraints{new(18), 0.6, nil} }},
		{"σz pulse", true, func(p *Problem, _ *Settings) {
			p.Constraints.OnSteps, p.Device = new(1), &Device{Control: sim.Control{Pulse: sim.Pulse{Duration: 1, Lead: 0.5}}}
		}},
		{"1 bits for 20 steps", true, func(_ *Problem, s *Settings) { s.Method, s.Start = Given, sim.Bits{true} }},
		{"negative", false, func(p *Problem, _ *Settings) { p.Constraints.MaxSwitches = new(-1) }},
		{"steps is 0", false, func(p *Problem, _ *Settings) { p.Steps = 0 }},
		{"step is NaN", false, func(p *Problem, _ *Settings) { p.Step = math.NaN() }},
		{"finite", false, func(p *Problem, _ *Settings) { p.Model.Atom = math.NaN() }},
		{"loss rates", false, func(p *Problem, _ *Settings) { p.Model.Loss.AtomDecay = math.Inf(1) }},
		{"radians", false, func(p *Problem, _ *Settings) { p.Model.Atom = 1e12 }},
		{"levels", false, func(p *Problem, _ *Settings) { p.Model.Coupling = 1e4 }},
		{"levels", false, func(p *Problem, _ *Settings) { p.Levels = 1 << 30 }},
		{"protocol", false, func(p *Problem, _ *Settings) { p.Protocol = "" }},
		{"no loss", false, func(p *Problem, _ *Settings) { p.Backend, p.Model.Loss.AtomDecay = sim.Cumulant, 1 }},
		{"width", false, func(_ *Problem, s *Settings) { s.Method = PGA }},
		{"unknown method", false, func(_ *Problem, s *Settings) { s.Method = "best" }},
		{"must rise", false, func(_ *Problem, s *Settings) { s.Prefixes = []int{5, 4} }},
		{"without constraints", false, func(p *Problem, s *Settings) { p.Constraints.MinRun, s.Prefixes = 1, []int{5} }},
	} {
		p, s := paperProblem(sim.Switch, 20), Settings{Method: Greedy, TimeLimit: time.Minute}
		c.spoil(&p, &s)
		_, err := Search(t.Context(), p, s)
		if err == nil || !strings.Contains(err.Error(), c.want) || errors.Is(err, ErrInfeasible) != c.infeasible {
			t.Errorf("want an error with %q, got %v", c.want, err)
		}
		if cost := Estimate(p, s); !(cost.Seconds >= 0) || cost.Bytes < 0 {
			t.Errorf("%s: the estimate is %+v", c.want, cost)
		}
	}
}

func TestNoCouplingMakesNoPhotons(t *testing.T) {
	p := paperProblem(sim.SigmaZ, 12)
	p.Model.Coupling = 0
	for _, s := range []Settings{{Method: Greedy}, {Method: PGA, Width: 600}, {Method: Exhaustive}} {
		if r := checkedSearch(t, p, s); r.Photons != 0 {
			t.Errorf("%s: %g photons", s.Method, r.Photons)
		}
	}
}

func TestEstimateTellsDaysFromSeconds(t *testing.T) {
	const day = 86400
	p, s := paperProblem(sim.Switch, 75), Settings{Method: Exhaustive}
	if cost := Estimate(p, s); cost.Seconds < 365*day || cost.Bytes > 1<<26 {
		t.Errorf("2^75 sequences cost %+v", cost)
	}
	p.Constraints.MaxSwitches = new(3)
	if cost := Estimate(p, s); cost.Seconds > 10 {
		t.Errorf("135,000 sequences cost %+v", cost)
	}
	if cost := Estimate(paperProblem(sim.Switch, 75), Settings{Method: PGA, Width: 1 << 20}); cost.Bytes > 2<<30 || cost.Bytes < 1<<28 {
		t.Errorf("width 2^20 costs %+v", cost)
	}
}

// BenchmarkStop measures how long a search takes to return once it is cancelled.
func BenchmarkStop(b *testing.B) {
	for _, c := range longSearches() {
		b.Run(c.name, func(b *testing.B) {
			const after = time.Second
			var worst time.Duration
			for b.Loop() {
				ctx, cancel := context.WithTimeout(b.Context(), after)
				began := time.Now()
				r, err := Search(ctx, c.Problem, c.Settings)
				worst = max(worst, time.Since(began)-after)
				if cancel(); err != nil {
					b.Fatal(err)
				}
				b.ReportMetric(r.Photons, "photons")
			}
			b.ReportMetric(worst.Seconds()*1000, "ms-to-stop")
			b.ReportMetric(0, "ns/op")
		})
	}
}
