package timing

import (
	"unsafe"

	"github.com/casimir/casimir/sim/line"

	"github.com/casimir/casimir/sim"
)

// forecast is the rough cost of one evaluation with its slope.
type forecast struct {
	seconds float64
	bytes   int64
	levels  int
}

func (p Problem) forecast(s sim.Schedule) forecast {
	model, drive := p.Models[0], p.Control.Drive(s)
	options := sim.Options{MaxLevels: p.MaxLevels}
	// Play scouts and checks, which costs about as much as going forward and back.
	seconds, bytes := sim.PlayCost(model, drive, options)
	levels, members := sim.LikelyLevels(model, drive, options), len(p.Models)
	state, probes := p.stateBytes(levels), 2*s.Total/p.probeSpacing()
	tape := state*int64(len(drive.Segments)) + int64(min(probes*float64(state), mostProbeBytes))
	// A tape that grows is copied, so for a moment there are two.
	return forecast{seconds * float64(members), 2*int64(p.workers())*tape + int64(members)*bytes, levels}
}

// stateBytes is what one segment takes on a tape.
func (p Problem) stateBytes(levels int) int64 {
	return int64(unsafe.Sizeof(line.Memory{})) + 8*int64(p.Models[0].System(p.Control.Line).Size(levels))
}

// budget is the most evaluations that a refinement with no deadline makes.
// A count, unlike a clock, gives the same result on every run.
func (f forecast) budget() int {
	const patience, fewest, most = 20, 60, 20000
	return int(max(fewest, min(most, patience/f.seconds)))
}

// Cost is a rough forecast of refining start on one core, with no deadline.
func (p Problem) Cost(start sim.Schedule) (seconds float64, bytes int64, levels int) {
	const usualEvaluations = 300
	f := p.forecast(start)
	return f.seconds * float64(min(f.budget(), usualEvaluations)), f.bytes, f.levels
}
