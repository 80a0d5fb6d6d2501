package tabulated

import (
	"slices"

	"github.com/casimir/casimir/optimizer/internal/f32"
)

// A LevelPlan says from which step on each further block of levels is needed.
// States fill few levels at first, and most of the work goes with their square.
type LevelPlan []int

// after is how many levels are in use after k steps.
func (p LevelPlan) after(k int) int {
	blocks, _ := slices.BinarySearch(p, k+1)
	return f32.Block * (1 + blocks)
}

// Union returns the plan that has room for both.
func (p LevelPlan) Union(other LevelPlan) LevelPlan {
	if len(p) < len(other) {
		p, other = other, p
	}
	p = slices.Clone(p)
	for i, k := range other {
		p[i] = min(p[i], k)
	}
	return p
}

// Hold reports whether the tables have the levels that the plan asks for.
func (t *Tables) Hold(p LevelPlan) bool { return f32.Block*(1+len(p)) <= t.size }

// MoreLevels is the number of levels to try next. Filling tables is costly, so
// they grow in large steps, which are smaller where the work goes with their cube.
func (t *Tables) MoreLevels() int { return t.Levels() + max(t.Levels()/(2*t.parities), f32.Block) }
