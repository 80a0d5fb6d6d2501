package tabulated

import (
	"github.com/casimir/casimir/optimizer/internal/f32"
	"github.com/casimir/casimir/sim/evolve"
)

// Cost forecasts what a Simulator takes, for all members together.
type Cost struct {
	// The work for one step: of SetGuide, of Step and of Forecast.
	Backward, Forward, Forecast float64

	StateSize                int // floats
	TableBytes, CostateBytes float64
}

// Cost needs no filled tables. For exact, see NewSimulator.
func (t *Tables) Cost(exact bool) Cost {
	l, r, n := t.timeline, t.representation(exact), t.size
	if !t.Mixed() {
		n = max(n*2/3, f32.Block) // Levels come into use one block after another.
	}
	price, members, slices := r.prices(n, t.typicalReach()), float64(len(t.problem.Models)), float64(l.slices)
	state, costate := r.sizes()
	count, stored := l.keys()*len(t.problem.Models), r.stored(t.size)
	c := Cost{
		Backward: float64(count) * slices * price.backward, Forward: members * slices * price.forward, Forecast: members * price.forecast,
		StateSize: len(t.problem.Models) * state,
	}
	block := blockLength(l.steps, count*stored)
	if block < l.steps {
		c.Backward *= 2
	}
	if nodes := float64(len(l.tableLevels)); nodes > 1 && !t.Mixed() {
		c.Forward *= 1 + nodes/2
	}
	if !t.Memoryless() {
		c.Forecast *= 2 * float64(len(l.keyLevels))
	}
	floats := 2 * members * float64(t.index(t.parities, piece{})) * float64(2*t.size*(2*t.reach(piece{kind: 1})+3))
	if t.Mixed() {
		floats += 4 * float64(c.StateSize)
	}
	c.TableBytes = 4 * floats
	c.CostateBytes = 4 * float64(count) * (float64(min(2*block, l.steps))*float64(stored) + float64(l.steps/block+4)*float64(costate))
	return c
}

// FillWork forecasts the work of Fill.
func (t *Tables) FillWork() float64 {
	system, seconds := t.problem.Models[0].System(t.problem.Control.Line), 0.0
	system.Loss, system.ThermalStart = evolve.Loss{}, false
	for _, p := range t.timeline.pieces() {
		for _, s := range t.timeline.segments(p) {
			seconds += float64(min(2*t.reach(p)+4, t.size)) * system.Seconds(t.Levels(), evolve.Segment(s))
		}
	}
	return 1e9 * seconds * float64(len(t.problem.Models)*t.parities*len(t.timeline.tableLevels))
}
