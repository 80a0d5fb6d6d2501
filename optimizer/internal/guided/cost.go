package guided

import "github.com/casimir/casimir/optimizer/internal/tabulated"

const (
	// beamFloats and historyLength bound the memory of a pass: its states, and its record of prefixes.
	beamFloats    = 4 << 20
	historyLength = 4 << 20
	// entryWork is the nominal nanoseconds of bookkeeping for an entry in one step.
	entryWork = 100
)

// mostPrefixes bounds the beam, for states of that many floats.
func (p *Problem) mostPrefixes(stateSize int) int {
	return max(min(beamFloats/(4*stateSize), historyLength/p.Rules.Steps), 2)
}

// passWork forecasts the nominal nanoseconds of one pass and of playing its result.
func (p *Problem) passWork(c tabulated.Cost, effort int) float64 {
	entries := min(p.entriesAt(effort), float64(p.mostPrefixes(c.StateSize)))
	return float64(p.Rules.Steps) * (c.Backward + c.Forward + entries*(entryWork+2*c.Forward+c.Forecast))
}

// workerBytes forecasts the memory of each worker.
func (p *Problem) workerBytes(c tabulated.Cost) float64 {
	prefixes := min(float64(p.mostPrefixes(c.StateSize)), 2*p.entriesAt(efforts-1))
	return c.CostateBytes + 4*(6*prefixes*float64(c.StateSize)+2*float64(p.Rules.Steps)*(prefixes+8))
}

// affordsExact reports whether a budget of seconds allows enough passes with exact costates.
func (p *Problem) affordsExact(t *tabulated.Tables, budget float64) bool {
	const enough, mostBytes = 12, 1 << 28
	c := t.Cost(true)
	return t.Mixed() || enough*p.passWork(c, 1) <= 1e9*budget && p.workerBytes(c) <= mostBytes
}

// Cost forecasts a search whose sequences fill that many levels. The least
// seconds are those of a single plain ascent, which a search always attempts.
// The bytes are those that the workers share, and those of each.
func Cost(p Problem, levels int, budget float64) (least float64, shared, each int64) {
	const plainPasses, most = 3, 1 << 60
	t := p.tables(levels)
	c := t.Cost(p.affordsExact(t, budget))
	return 1e-9 * (t.FillWork() + plainPasses*p.passWork(c, 0)), int64(min(c.TableBytes, most)), int64(min(p.workerBytes(c), most))
}
