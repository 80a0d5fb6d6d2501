package beam

import (
	"math"

	"github.com/casimir/casimir/optimizer/internal/problem"
	"github.com/casimir/casimir/optimizer/internal/run"
	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/batch"
	"github.com/casimir/casimir/sim/evolve"
)

// Cost forecasts walks that hold that many states at once, and make that many steps of one state in all.
func Cost(p problem.Problem, states, steps float64) run.Cost {
	const historyBytes, stepBytes, ruleSeconds, ruleBytes = 0.3, 160, 20e-9, 64
	u, length := priceState(Simplify(p), steps), float64(p.Rules.Steps)
	if !p.Rules.Free() {
		u.seconds, u.bytes = u.seconds+ruleSeconds, u.bytes+ruleBytes
	}
	bytes := (states+4*batch.Lanes)*u.bytes + length*(stepBytes+historyBytes*states)
	return run.Cost{Seconds: u.setUp + length*u.overhead + steps*u.seconds, Bytes: int64(min(bytes, math.MaxInt64/2)), Levels: u.levels}
}

// statePrice is what one state of a beam takes.
type statePrice struct {
	levels         int
	seconds, bytes float64 // for one step
	overhead       float64 // seconds for each step, whatever the width
	setUp          float64 // seconds
	direct         bool    // each state is stepped by itself, without a table of the propagator
}

// priceState is for the quickest way to make that many steps. Its times were measured on a 3 GHz core with vector kernels.
func priceState(p problem.Problem, steps float64) statePrice {
	system, step := p.Model.System(sim.Line{}), evolve.Segment{Duration: p.Step, Coupler: 1}
	if p.Approximate() {
		seconds := system.Seconds(cumulantLevels, step)
		return statePrice{seconds: 2 * seconds, bytes: 4 * 144, overhead: 4 * seconds}
	}
	levels := p.LikelyLevels()
	mean := levels // chosen levels are few at first
	if p.Solver.Levels == 0 {
		mean -= levels / 3
	}
	single := system.Seconds(mean, step)
	direct := statePrice{levels: levels, seconds: 2 * single, bytes: float64(system.Bytes(levels)) / 2, overhead: 4 * single, direct: true}
	if p.Model.Lossy() {
		return direct
	}
	hop := math.Abs(p.Model.Coupling) * math.Sqrt(float64(mean)) * min(p.Step, 2*math.Pi)
	band := min(9+12*math.Sqrt(hop)+4*hop, float64(levels))
	seconds := 10e-9 + 1.3e-10*float64(mean)*band
	// A propagator's series grows with the step's phase. Where H's eigenvectors span
	// few levels, package batch uses those instead, which bounds the cost.
	const narrowModes, likeModes, strongHop = 4, 50, 20
	phase := p.Step * (band + math.Abs(p.Model.Atom) + hop)
	if math.Abs(p.Model.Coupling)*math.Sqrt(float64(levels)) < narrowModes*math.Abs(p.Model.Cavity) {
		phase = min(phase, likeModes*band)
	}
	setUp := 5e-9 * float64(levels) * band * (20 + 8*phase)
	// A very strong step fills the propagator, which then costs more than a narrow beam's whole walk.
	if hop > strongHop && setUp > steps*direct.seconds {
		return direct
	}
	return statePrice{
		levels: levels, seconds: seconds, bytes: 2*16*float64(levels) + 100,
		overhead: 1e-6 + batch.Lanes*seconds + single, // the winner is played
		setUp:    setUp,
	}
}
