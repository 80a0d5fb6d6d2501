package guided

import (
	"github.com/casimir/casimir/optimizer/internal/f32"
	"github.com/casimir/casimir/sim/evolve"
)

// passWork forecasts the nominal nanoseconds of one pass and of playing its result.
func (t *tables) passWork(exact bool, effort int) float64 {
	n := t.levels
	if t.chains == 1 {
		n = max(n*2/3, f32.Block) // levels come into use one block after another
	}
	m := t.newMedium(exact)
	price, keys, members := m.prices(n, t.typicalReach()), float64(t.keys()), float64(len(t.Models))
	price.forward, price.backward = float64(t.slices)*price.forward, float64(t.slices)*price.backward
	carry := keys * price.backward
	if blockLength(t.steps, t.keys()*len(t.Models)*m.stored(t.levels)) < t.steps {
		carry *= 2
	}
	if nodes := float64(len(t.opLevels)); nodes > 1 && t.chains == 1 {
		price.forward *= 1 + nodes/2
	}
	if !t.perfect() {
		price.value *= 2 * float64(len(t.keyLevels))
	}
	entries := min(t.entriesAt(effort), float64(t.mostPrefixes(m)))
	return float64(t.steps) * (members*(carry+price.forward) + entries*(entryWork+members*(2*price.forward+price.value)))
}

// tableWork forecasts the nominal nanoseconds of fill.
func (t *tables) tableWork() float64 {
	system, seconds := t.Models[0].System(t.control.Line), 0.0
	system.Loss = evolve.Loss{}
	for _, p := range t.pieces() {
		for _, s := range t.segments(p) {
			seconds += float64(min(2*t.reach(p)+4, t.levels)) * system.Seconds(t.levels, evolve.Segment(s))
		}
	}
	return 1e9 * seconds * float64(len(t.Models)*t.chains*len(t.opLevels))
}

// bytes forecasts the memory of the tables and of each engine.
func (t *tables) bytes(exact bool) (shared, each float64) {
	m, members := t.newMedium(exact), len(t.Models)
	state, costate := m.sizes()
	bands := 2 * members * t.index(t.chains, piece{})
	shared = float64(bands) * float64(2*t.levels*(2*t.reach(piece{kind: 1})+3))
	if t.chains == 2 {
		shared += 4 * float64(members) * float64(state)
	}
	costates := float64(t.keys() * members)
	block := blockLength(t.steps, t.keys()*members*m.stored(t.levels))
	guide := costates * (float64(min(2*block, t.steps))*float64(m.stored(t.levels)) + float64(t.steps/block+4)*float64(costate))
	prefixes := min(float64(t.mostPrefixes(m)), 2*t.entriesAt(efforts-1))
	beam := 6*prefixes*float64(members)*float64(state) + 2*float64(t.steps)*(prefixes+8)
	return 4 * shared, 4 * (guide + beam)
}

// Cost forecasts a search whose sequences fill that many levels. The least
// seconds are those of a single plain descent, which a search always attempts.
func Cost(p Problem, levels int, budget float64) (least float64, shared, each int64) {
	const plainPasses, most = 3, 1 << 60
	t := newTables(&p, roundLevels(levels))
	exact := t.affordsExact(1e9 * budget)
	sharedBytes, eachBytes := t.bytes(exact)
	return 1e-9 * (t.tableWork() + plainPasses*t.passWork(exact, 0)), int64(min(sharedBytes, most)), int64(min(eachBytes, most))
}

// affordsExact reports whether a budget of work allows enough passes with exact guides.
func (t *tables) affordsExact(budget float64) bool {
	const enough, mostBytes = 12, 1 << 28
	_, each := t.bytes(true)
	return t.chains == 2 || enough*t.passWork(true, 1) <= budget && each <= mostBytes
}

func roundLevels(levels int) int {
	return max((levels+f32.Block-1)/f32.Block, 1) * f32.Block
}
