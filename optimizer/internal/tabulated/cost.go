package tabulated

import (
	"github.com/casimir/casimir/optimizer/internal/f32"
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
	scheme, positions := t.schemeCost, l.positions()
	price, members := r.prices(n, scheme.reach), float64(len(t.systems))
	state, costate := r.sizes()
	count, stored, bands := t.keys()*len(t.systems), r.stored(t.size), float64(l.slices)*scheme.bands
	delayed := float64(positions) / float64(l.steps)
	c := Cost{
		Backward: delayed * float64(count) * (bands*price.backward + scheme.factorWork), Forward: members * bands * price.forward, Forecast: members * price.forecast,
		StateSize: len(t.systems) * state, TableBytes: 4 * members * float64(t.parities) * scheme.tableFloats,
	}
	block := blockLength(positions, count*stored)
	if block < positions {
		c.Backward *= 2
	}
	if t.Mixed() {
		c.TableBytes += 16 * float64(c.StateSize)
	} else {
		c.Forward *= 1 + scheme.blended/2
	}
	if c.Forward += members * scheme.factorWork; !t.Memoryless() {
		c.Forecast *= 2 * float64(len(t.scheme.keyLevels()))
	}
	c.CostateBytes = 4 * float64(count) * (float64(min(2*block, positions))*float64(stored) + float64(positions/block+4)*float64(costate))
	return c
}

// FillWork forecasts the work of Fill.
func (t *Tables) FillWork() float64 {
	return t.schemeCost.fillWork * float64(len(t.systems)*t.parities)
}
