package auto

import (
	"math"
	"runtime"
	"slices"

	"github.com/casimir/casimir/optimizer/internal/constraint"
	"github.com/casimir/casimir/optimizer/internal/guided"
	"github.com/casimir/casimir/optimizer/internal/pga"
	"github.com/casimir/casimir/optimizer/internal/problem"
	"github.com/casimir/casimir/optimizer/internal/robust"
	"github.com/casimir/casimir/optimizer/internal/run"
	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/line"
	"github.com/casimir/casimir/sim/objective"
)

// Cost forecasts [Search].
func Cost(p problem.Problem, s run.Settings) run.Cost {
	if tooCostlyWithLoss(p, s) {
		c := Cost(withoutLoss(p), s)
		c.Seconds += playSeconds(p)
		return c
	}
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
	planned := 0.0
	for _, stage := range stages(p) {
		planned += stage.share * seconds
	}
	c.Seconds += max(planned, least)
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
		seconds *= 2
	}
	if p.Solver.Objective != (objective.Photons{}) { // These have many more local optima.
		seconds *= 2
	}
	if r := p.Rules; r.MinRun > 1 || r.MaxSwitches != constraint.Any || r.OnSteps != constraint.Any { // These forbid the plain square wave, and leave many local optima.
		seconds *= 4
	}
	seconds *= math.Sqrt(float64(len(p.Members())))
	return min(max(seconds, shortest), longest)
}

// playSeconds is about what the exact value of one sequence costs.
func playSeconds(p problem.Problem) float64 { return p.PlaySeconds() * float64(len(p.Members())) }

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
	return guided.Problem{Models: p.Members(), Worst: p.Worst, Objective: p.Solver.Objective, Control: p.Control, Step: p.Step, Rules: p.Rules}
}

// A stage is one run of the guided search, with its share of the budget.
type stage struct {
	problem guided.Problem
	share   float64
}

// stages end with the problem itself. Those before it cost far less, and their answers are good starts.
func stages(p problem.Problem) (all []stage) {
	const usualShare, lightLoss, longSchedule = 0.12, 0.25, 1500
	whole := guidedProblem(p)
	if p.Approximate() { // The guided search always solves the exact equations, and annealing takes the last stage.
		return []stage{{whole, usualShare}, {whole, 1 - usualShare}}
	}
	if !line.Line(p.Control.Line).RiseOnly() && p.Control.Pulse.Duration == 0 {
		all = append(all, stage{guidedProblem(withRiseOnly(p)), usualShare})
	}
	if r := *p.Rules; r.Steps >= longSchedule && !p.Model.Mixed() && r.OnSteps == constraint.Any && r.MaxSwitches == constraint.Any {
		// Once the cavity has filled a good schedule is nearly periodic, so its start tells the rest.
		start := whole
		r.Steps, start.Rules = max(r.Steps/5, r.First+r.Last), &r
		all = append(all, stage{start, usualShare})
	}
	if l := p.Model.Loss; p.Model.Mixed() && len(p.Ensemble) > 1 && (l.CavityDecay+l.AtomDecay+l.Dephasing)*p.Total() < lightLoss {
		// Such loss hardly moves the optimum, and an ensemble of density matrices affords only a few passes.
		return append(all, stage{guidedProblem(nominal(withoutLoss(p))), 0.05}, stage{guidedProblem(withoutLoss(p)), 0.15}, stage{whole, 0.1})
	}
	if p.Model.Mixed() && resemblesLossless(p) {
		all = append(all, stage{guidedProblem(withoutLoss(p)), usualShare})
	}
	if len(p.Ensemble) > 1 {
		all = append(all, stage{guidedProblem(nominal(p)), usualShare})
	}
	return append(all, stage{whole, 1 - usualShare*float64(len(all))})
}

// resemblesLossless reports whether the cavity remembers enough of the schedule for the lossless optimum to be a good one.
func resemblesLossless(p problem.Problem) bool {
	const fewLifetimes = 4
	return p.Model.Loss.CavityDecay*p.Total() < fewLifetimes
}

func nominal(p problem.Problem) problem.Problem {
	p.Ensemble, p.Errors = nil, problem.Errors{}
	return p
}

func withoutLoss(p problem.Problem) problem.Problem {
	p.Model.Loss, p.Ensemble = sim.Loss{}, slices.Clone(p.Ensemble)
	for i := range p.Ensemble {
		p.Ensemble[i].Loss = sim.Loss{}
	}
	return p
}

// withRiseOnly is one lossless two-level model behind a linear coupler that is right when on and when off.
func withRiseOnly(p problem.Problem) problem.Problem {
	m, system := p.Model, p.Model.System(p.Control.Line)
	off, on := system.Hamiltonian(0, 0), system.Hamiltonian(1, 0)
	p.Control.Line = sim.Line{Tau: p.Control.Line.Tau, Residual: off.Coupling, AtomShift: on.Atom - m.Atom, CavityShift: on.Cavity - m.Cavity}
	p.Model = sim.Model{Cavity: m.Cavity, Atom: m.Atom, Coupling: on.Coupling}
	return nominal(p)
}

// tooCostlyWithLoss reports whether even one plain ascent on density matrices is far beyond the budget,
// for a problem whose lossless optimum can stand in.
func tooCostlyWithLoss(p problem.Problem, s run.Settings) bool {
	if !p.Model.Mixed() || !resemblesLossless(p) {
		return false
	}
	least, _, _ := guided.Cost(guidedProblem(p), p.LikelyLevels(), budget(p, s))
	return least > 4*budget(p, s)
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
