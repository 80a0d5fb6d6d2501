package tabulated

import (
	"slices"

	"github.com/casimir/casimir/optimizer/internal/f32"
	"github.com/casimir/casimir/sim"
)

// A LevelPlan says which levels a sequence needs. States fill few at first, and most of the work goes with their square.
type LevelPlan struct {
	blocks      []int // from which step on each further block of states is needed
	qubitLevels int
}

// AllLevels uses every level of tables that have up to 64 states of each parity, from the start. Only tests need it.
var AllLevels = LevelPlan{blocks: make([]int, 7)}

// after is how many states are in use after k steps.
func (p LevelPlan) after(k int) int {
	blocks, _ := slices.BinarySearch(p.blocks, k+1)
	return f32.Block * (1 + blocks)
}

// Union returns the plan that has room for both.
func (p LevelPlan) Union(other LevelPlan) LevelPlan {
	if len(p.blocks) < len(other.blocks) {
		p, other = other, p
	}
	p.blocks, p.qubitLevels = slices.Clone(p.blocks), max(p.qubitLevels, other.qubitLevels)
	for i, k := range other.blocks {
		p.blocks[i] = min(p.blocks[i], k)
	}
	return p
}

// Hold reports whether the tables have the levels that the plan asks for.
func (t *Tables) Hold(p LevelPlan) bool { return t.holdCavity(p) && p.qubitLevels <= t.basis.Qubit() }

func (t *Tables) holdCavity(p LevelPlan) bool { return f32.Block*(1+len(p.blocks)) <= t.size }

// Larger lays out the next tables to try for the plan. It returns nil if these hold it, or the limits allow none larger.
func (t *Tables) Larger(p LevelPlan, maxLevels int) *Tables {
	basis := t.basis
	if p.qubitLevels > basis.Qubit() && p.qubitLevels <= sim.MaxQubitLevels {
		basis.QubitLevels = p.qubitLevels
	} else if !t.holdCavity(p) && basis.Levels < maxLevels {
		// Filling tables is costly, so they grow in large steps, which are smaller where the work goes with their cube.
		basis.Levels = min(basis.Levels+max(basis.Levels/(2*t.parities), f32.Block/basis.Stride(), 1), maxLevels)
	} else {
		return nil
	}
	return newTables(t.problem, basis)
}
