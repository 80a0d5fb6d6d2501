package optimizer

import (
	"cmp"
	"context"
	"math"

	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/batch"
	"github.com/casimir/casimir/sim/evolve"
)

// Cost is a rough forecast of what a search takes.
type Cost struct {
	Seconds float64 // on one core, ignoring the time limit; may be +Inf
	Bytes   int64
	Levels  int
}

// Estimate forecasts the cost of [Search] without running it.
func Estimate(p Problem, s Settings) Cost {
	if p.validate() != nil {
		return Cost{} // Search refuses at once
	}
	var c Cost
	switch s.Method {
	case Auto, "":
		c = autoCost(p, s)
	case Exhaustive:
		c = exhaustiveCost(p)
	case PGA:
		c = pgaCost(p, s.Width)
	case Greedy:
		c = pgaCost(p, 1)
	case Given:
		c = p.unitCost().walk(p, 0, 0)
	}
	if p.exchanges(s) && (s.Refine || s.Method == Auto || s.Method == "") {
		c.Seconds += float64(len(roundShares)) * p.scanSeconds()
	}
	if s.Refine {
		r := refineCost(p, s)
		c = Cost{c.Seconds + r.Seconds, max(c.Bytes, r.Bytes), max(c.Levels, r.Levels)}
	}
	return c
}

func pgaCost(p Problem, width int) Cost {
	states := min(float64(width), math.Exp2(float64(p.Steps-1)))
	if p.Protocol == sim.SigmaZ && p.rules().Mirrored() {
		states /= 2
	}
	return p.unitCost().walk(p, states, states*float64(p.Steps))
}

func exhaustiveCost(p Problem) Cost {
	prefixes := p.rules().Prefixes() / math.Exp2(p.boundedSteps())
	return p.unitCost().walk(p, min(prefixes, float64(frontWidth(p))), prefixes)
}

// boundedSteps is about how many of the last steps the bounds spare an
// exhaustive search, judged by a greedy search. Where that is unsure it is 0.
func (p Problem) boundedSteps() float64 {
	const (
		longest, cheap = 64, 2e-3 // steps, and seconds for the greedy search
		reliable       = 0.5      // the share of the ideal saving that even unlucky problems come close to
	)
	if p.Steps > longest || p.Backend == sim.Cumulant || p.Model.Lossy() || !p.rules().Free() || pgaCost(p, 1).Seconds > cheap {
		return 0
	}
	greedy, err := pga(context.Background(), p, Settings{}, 1)
	if err != nil || greedy.Photons == 0 {
		return 0
	}
	// The vacuum needs this many steps to catch up with greedy.
	return reliable * math.Sqrt(greedy.Photons) / math.Abs(p.Model.Coupling*p.Step)
}

// unitCost is what one state of a beam takes.
type unitCost struct {
	levels         int
	seconds, bytes float64 // for one step
	overhead       float64 // seconds for each step, whatever the width
	setUp          float64 // seconds
}

// walk is the cost of holding that many states, and of making that many steps with them.
func (u unitCost) walk(p Problem, states, steps float64) Cost {
	const historyBytes, stepBytes, ruleSeconds, ruleBytes = 0.3, 160, 20e-9, 64
	if !p.rules().Free() {
		u.seconds, u.bytes = u.seconds+ruleSeconds, u.bytes+ruleBytes
	}
	bytes := (states+4*batch.Lanes)*u.bytes + float64(p.Steps)*(stepBytes+historyBytes*states)
	return Cost{
		Seconds: u.setUp + float64(p.Steps)*u.overhead + steps*u.seconds,
		Bytes:   int64(min(bytes, math.MaxInt64/2)),
		Levels:  u.levels,
	}
}

// unitCost holds times measured on a 3 GHz core with vector kernels.
func (p Problem) unitCost() unitCost {
	system, step := p.Model.System(sim.Line{}), evolve.Segment{Duration: p.Step, Coupler: 1}
	if p.Backend == sim.Cumulant {
		seconds := system.Seconds(16, step)
		return unitCost{seconds: 2 * seconds, bytes: 4 * 144, overhead: 4 * seconds}
	}
	levels := p.likelyLevels()
	mean := levels // automatic levels start few
	if p.Levels == 0 {
		mean -= levels / 3
	}
	single := system.Seconds(mean, step)
	if p.Model.Lossy() {
		return unitCost{levels: levels, seconds: 2 * single, bytes: float64(system.Bytes(levels)) / 2, overhead: 4 * single}
	}
	hop := math.Abs(p.Model.Coupling) * math.Sqrt(float64(mean)) * min(p.Step, 2*math.Pi)
	band := min(9+12*math.Sqrt(hop)+4*hop, float64(levels))
	seconds := 10e-9 + 1.3e-10*float64(mean)*band
	// A long step's propagator comes from modes, if they are narrow, and else from a long series.
	const narrowModes, likeModes = 4, 50
	phase := p.Step * (band + math.Abs(p.Model.Atom) + hop)
	if math.Abs(p.Model.Coupling)*math.Sqrt(float64(levels)) < narrowModes*math.Abs(p.Model.Cavity) {
		phase = min(phase, likeModes*band)
	}
	return unitCost{
		levels: levels, seconds: seconds, bytes: 2*16*float64(levels) + 100,
		overhead: 1e-6 + batch.Lanes*seconds + single, // the winner is played
		setUp:    5e-9 * float64(levels) * band * (20 + 8*phase),
	}
}

// likelyLevels are those for a sequence that stays in resonance with the cavity.
func (p Problem) likelyLevels() int {
	if p.Levels > 0 {
		return p.Levels
	}
	loss, total := p.Model.Loss, float64(p.Steps)*p.Step
	// A square wave between 0 and 1 has 2/π at its own frequency, and half of that drives.
	driven := min(total, 2/loss.CavityDecay) / math.Pi
	if p.Protocol == sim.SigmaZ {
		driven *= 2
	} else if on := p.Constraints.OnSteps; on != nil {
		driven = min(driven, float64(*on)*p.Step)
	}
	runs := float64(p.Steps)
	if most := p.Constraints.MaxSwitches; most != nil {
		runs = min(runs, float64(*most)+1)
	}
	driven = min(driven, 2*runs) // a run drives for half a period at most
	amplitude := math.Abs(p.Model.Coupling) * driven
	thermal := -loss.ThermalPhotons * math.Expm1(-loss.CavityDecay*total)
	levels := amplitude*amplitude + 7*amplitude*math.Sqrt(1+2*thermal) + 20*thermal + 10
	return int(min(levels, float64(cmp.Or(p.MaxLevels, sim.DefaultMaxLevels))))
}
