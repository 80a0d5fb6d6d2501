package auto

import (
	"math"
	"runtime"

	"github.com/casimir/casimir/optimizer/internal/guided"
	"github.com/casimir/casimir/optimizer/internal/pga"
	"github.com/casimir/casimir/optimizer/internal/problem"
	"github.com/casimir/casimir/optimizer/internal/robust"
	"github.com/casimir/casimir/optimizer/internal/run"
	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/line"
)

// Cost forecasts [Search].
func Cost(p problem.Problem, s run.Settings) run.Cost {
	workers, seconds := int64(min(s.Workers, runtime.GOMAXPROCS(0))), budget(p, run.Settings{})
	c := run.Cost{Seconds: robust.Seconds(p, s)}
	for _, width := range startWidths(p, seconds) {
		start := pga.Cost(p, run.Settings{Width: width})
		c.Seconds, c.Bytes, c.Levels = c.Seconds+start.Seconds+2*playSeconds(p), start.Bytes, start.Levels
	}
	least, _, _ := guided.Cost(guidedProblem(p), p.LikelyLevels(), seconds)
	_, shared, each := guided.Cost(guidedProblem(p), p.LikelyLevels(), budget(p, s)) // with more time it uses more memory
	if p.Approximate() {
		least = 0
	}
	c.Seconds += max(seconds, least)
	c.Bytes = max(c.Bytes, shared+min(each, math.MaxInt64/4/workers)*workers)
	return c
}

// budget is the work to plan for, in nominal seconds of one core. Without a
// time limit it is what keeps a problem of that kind interactive.
func budget(p problem.Problem, s run.Settings) float64 {
	if s.TimeLimit > 0 {
		return s.TimeLimit.Seconds() * float64(s.Workers)
	}
	const shortest, usual, longest, usualSteps, usualTime = 0.15, 2, 12, 300, 60
	size := max(float64(p.Rules.Steps)/usualSteps, min(p.Total()/usualTime, 1))
	seconds := usual * size * math.Pow(min(size, 1), 2)
	if p.Model.Mixed() {
		seconds *= 3
	}
	if p.Control != sim.Ideal(p.Protocol) {
		seconds *= 2
	}
	if !line.Line(p.Control.Line).RiseOnly() || p.Model.Anharmonicity != 0 {
		seconds *= 3
	}
	seconds *= math.Sqrt(float64(len(p.Models())))
	return min(max(seconds, shortest), longest)
}

// playSeconds is about what the exact value of one sequence costs.
func playSeconds(p problem.Problem) float64 { return p.PlaySeconds() * float64(len(p.Models())) }

// startWidths are those of the beams that give the first sequences.
func startWidths(p problem.Problem, budget float64) []int {
	for _, width := range []int{4096, 256, 16} {
		if pga.Cost(p, run.Settings{Width: width}).Seconds <= budget/8 {
			return []int{1, width}
		}
	}
	return []int{1}
}

func guidedProblem(p problem.Problem) guided.Problem {
	return guided.Problem{Models: p.Models(), Worst: p.Worst, Objective: p.Solver.Objective, Control: p.Control, Step: p.Step, Rules: p.Rules}
}

// cheaperProblems cost far less than the real one and have similar answers.
func cheaperProblems(p problem.Problem) (cheaper []guided.Problem) {
	const fewLifetimes = 4
	if p.Approximate() {
		return []guided.Problem{guidedProblem(p)} // the guided search always solves the exact equations
	}
	if p.Model.Mixed() && p.Model.Loss.CavityDecay*p.Total() < fewLifetimes {
		lossless := guidedProblem(p)
		lossless.Models = nil
		for _, m := range p.Models() {
			m.Loss = sim.Loss{}
			lossless.Models = append(lossless.Models, m)
		}
		cheaper = append(cheaper, lossless)
	}
	if !line.Line(p.Control.Line).RiseOnly() && p.Control.Pulse.Duration == 0 {
		rise, system := guidedProblem(p), p.Model.System(p.Control.Line)
		off, on := system.Hamiltonian(0, 0), system.Hamiltonian(1, 0)
		rise.Control.Line = sim.Line{Tau: p.Control.Line.Tau, Residual: off.Coupling, AtomShift: on.Atom - p.Model.Atom, CavityShift: on.Cavity - p.Model.Cavity}
		rise.Models = []sim.Model{{Cavity: p.Model.Cavity, Atom: p.Model.Atom, Coupling: on.Coupling}}
		cheaper = append([]guided.Problem{rise}, cheaper...)
	}
	if len(p.Ensemble) > 1 {
		p.Ensemble = nil
		cheaper = append(cheaper, guidedProblem(p))
	}
	return cheaper
}

// chirps sweep the switching frequency across the band's resonances, which spreads the
// photons evenly over it. A nearly empty cavity answers at ω_c + ω_a and a full one at ω_c.
func chirps(p problem.Problem) (all []sim.Bits) {
	const resolved = 2 // radians of phase, below which one frequency covers the band
	m := p.Model
	cavity, atom := p.Errors.Cavity*m.Cavity, p.Errors.Atom*m.Atom
	for _, line := range []struct{ centre, halfWidth float64 }{{m.Cavity + m.Atom, cavity + atom}, {m.Cavity, cavity}} {
		if line.halfWidth*p.Total() < resolved {
			continue
		}
		// A chirp's spectrum falls off before its ends, so most are wider than the band.
		for _, sweep := range []float64{1, -1.2, 1.4, -1.6} {
			all = append(all, p.Rules.Follow(func(k int) bool {
				t := (float64(k) + 0.5) * p.Step
				return math.Cos(line.centre*t+sweep*line.halfWidth*t*(t/p.Total()-1)) > 0
			}))
		}
	}
	return all
}
