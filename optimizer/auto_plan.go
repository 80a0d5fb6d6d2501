package optimizer

import (
	"math"
	"runtime"

	"github.com/casimir/casimir/optimizer/internal/guided"
	"github.com/casimir/casimir/sim"
)

const (
	// quickProof is the most seconds that a proof may cost when there is no time limit.
	quickProof = 0.05
	// sketchShare is the share of the budget for each simpler problem.
	sketchShare = 0.12
)

// guided is the whole objective, as the guided search takes it.
func (p Problem) guided() guided.Problem {
	return guided.Problem{Models: p.models(), Worst: p.Worst, Control: p.control(), Step: p.Step, Rules: p.rules()}
}

// control is the device's, or a perfect one.
func (p Problem) control() sim.Control {
	if p.Device != nil {
		return p.Device.Control
	}
	return sim.Ideal(p.Protocol)
}

func (p Problem) playOptions() sim.Options {
	return sim.Options{Backend: p.Backend, Levels: p.Levels, MaxLevels: p.MaxLevels}
}

// sketches are problems that cost far less than the real one and have similar answers.
func (p Problem) sketches() []guided.Problem {
	const fewLifetimes = 4
	whole := p.guided()
	if p.Backend == sim.Cumulant {
		return []guided.Problem{whole} // on the exact solver
	}
	var sketches []guided.Problem
	if p.Model.Lossy() && p.Model.Loss.CavityDecay*float64(p.Steps)*p.Step < fewLifetimes {
		lossless := whole
		lossless.Models = nil
		for _, m := range whole.Models {
			m.Loss = sim.Loss{}
			lossless.Models = append(lossless.Models, m)
		}
		sketches = append(sketches, lossless)
	}
	if len(whole.Models) > 1 {
		nominal := whole
		nominal.Models = []sim.Model{p.Model}
		sketches = append(sketches, nominal)
	}
	return sketches
}

// budget is the work to plan for, in nominal seconds of one core. Without a
// time limit it is what keeps a problem of that kind interactive.
func (p Problem) budget(s Settings) float64 {
	if s.TimeLimit > 0 {
		return s.TimeLimit.Seconds() * float64(max(s.Workers, 1))
	}
	const shortest, usual, longest, usualSteps, usualTime = 0.15, 2, 12, 300, 60
	size := max(float64(p.Steps)/usualSteps, min(float64(p.Steps)*p.Step/usualTime, 1))
	seconds := usual * size * math.Pow(min(size, 1), 2)
	if p.Model.Lossy() {
		seconds *= 3
	}
	if p.control() != sim.Ideal(p.Protocol) {
		seconds *= 2
	}
	seconds *= math.Sqrt(float64(len(p.models())))
	return min(max(seconds, shortest), longest)
}

// startWidths are those of the beams that give the first sequences.
func (p Problem) startWidths(budget float64) []int {
	for _, width := range []int{4096, 256, 16} {
		if pgaCost(p, width).Seconds <= budget/8 {
			return []int{1, width}
		}
	}
	return []int{1}
}

// playSeconds is about what the exact objective costs for one sequence.
func (p Problem) playSeconds() float64 {
	const sampleSteps = 64
	g, steps := p.guided(), min(p.Steps, sampleSteps)
	run := max(g.Rules.Inner, int(min(1.5/p.Step, sampleSteps)))
	bits := make(sim.Bits, steps)
	for k := range bits {
		bits[k] = k/run%2 == 0 || k >= steps/run*run-run
	}
	options := p.playOptions()
	options.Levels = 0
	seconds, _ := sim.PlayCost(p.Model, g.Control.Drive(bits.Schedule(p.Step)), options)
	growth := max(float64(p.likelyLevels())/32, 1) // the sample is short, so it fills few levels
	if p.Backend == sim.Cumulant {
		growth = 1
	} else if p.Model.Lossy() {
		growth *= growth
	}
	return (2e-6 + seconds*growth*float64(p.Steps)/float64(steps)) * float64(len(g.Models))
}

func autoCost(p Problem, s Settings) Cost {
	workers := int64(min(max(s.Workers, 1), runtime.GOMAXPROCS(0)))
	budget := p.budget(Settings{})
	var c Cost
	for _, width := range p.startWidths(budget) {
		start := pgaCost(p, width)
		c = Cost{c.Seconds + start.Seconds + 2*p.playSeconds(), start.Bytes, start.Levels}
	}
	least, _, _ := guided.Cost(p.guided(), p.likelyLevels(), budget)
	_, shared, each := guided.Cost(p.guided(), p.likelyLevels(), p.budget(s)) // more time affords larger guides
	if p.Backend == sim.Cumulant {
		least = 0
	}
	c.Seconds += max(budget, least)
	c.Bytes = max(c.Bytes, shared+min(each, math.MaxInt64/4/workers)*workers)
	return c
}
