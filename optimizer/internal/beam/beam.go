// Package beam walks the tree of bit strings one step at a time, keeping the
// prefixes with the most photons. It is the pruning greedy algorithm of Song,
// He, An and Zhou (arXiv:1810.04523, Appendix B); width 1 is the greedy search.
//
// Ties go to the child that comes first in the order of package batch, which
// puts bit 1 before bit 0. That order depends on the problem and the width
// alone, so the number of workers never changes an answer.
package beam

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/dustin/go-humanize"

	"github.com/casimir/casimir/optimizer/internal/constraint"
	"github.com/casimir/casimir/optimizer/internal/run"
	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/batch"
)

// ErrOverflow ends a [Walk.Complete] walk that outgrows its width.
var ErrOverflow = errors.New("more prefixes than the width")

// Walk describes one pass through the tree.
type Walk struct {
	Width    int
	Forced   sim.Bits // every sequence starts with these bits
	Complete bool     // fail rather than drop a prefix for lack of width
	Prefixes []int    // rising lengths at which to note the best prefix
	// Floor, unless nil, gives the photons below which a prefix of done bits is
	// dropped, when at most ones of the remaining bits are 1.
	Floor func(done, ones int) float64
	// Observe, unless nil, is called after each step.
	Observe func(done int)
}

// Outcome is the best prefix at the end of a walk.
type Outcome struct {
	Bits     sim.Bits // short if the context ended; nil if Floor or Forced left nothing
	Photons  float64
	Levels   int
	Pruned   bool // the width dropped a prefix
	Widest   int  // the most slots that were in use at once
	Prefixes []sim.Bits
}

// Result is the outcome as a search offers it.
func (o Outcome) Result() run.Result {
	return run.Result{Bits: o.Bits, Value: o.Photons, Levels: o.Levels}
}

// Walker makes walks through one problem's tree, reusing its memory.
type Walker struct {
	states    states
	rules     *constraint.Rules
	maxMemory int64
	pool      *pool

	selector    batch.Selector
	layout      layout
	history     history
	feasibility feasibility
}

// NewWalker prepares walks of up to that width through the run's problem, which must come from [Simplify].
// They aim at a relative error of tolerance in their scores. The caller must Close it.
func NewWalker(r *run.Run, tolerance float64, width int) *Walker {
	p, workers := r.Problem, min(r.Settings.Workers, width)
	config := batch.Config{
		Model: p.Model, Protocol: p.Protocol, Step: p.Step, Tolerance: tolerance, Workers: workers,
		Levels: p.Solver.Levels, MaxLevels: p.MaxLevels(),
		Room: min(r.Best.Levels*5/3, p.LikelyLevels()), // a wide beam needs more levels than greedy
	}
	newStates := newPure
	if p.Approximate() {
		newStates = newCumulants
	} else if priceState(p, float64(width)*float64(p.Rules.Steps)).direct {
		newStates = newDirect
	}
	w := &Walker{states: newStates(config), rules: p.Rules, maxMemory: r.Settings.MaxMemory, pool: newPool(workers)}
	w.feasibility.rules, w.feasibility.task = p.Rules, w.feasibility.markChunk
	w.layout.task = w.layout.placePart
	// A pool keeps its first failure, so the step that follows reports one here.
	w.selector.Parts = workers
	w.selector.Share = func(parts int, task func(worker, part int)) { _ = w.pool.run(parts, task) }
	return w
}

// Close ends the walker's goroutines.
func (w *Walker) Close() { w.pool.stop() }

// Run makes a walk. If ctx ends, it returns the best prefix so far with ctx's
// error, and the walker can make no further walk.
func (w *Walker) Run(ctx context.Context, walk Walk) (out Outcome, err error) {
	defer func() { out.Levels = w.states.levels() }()
	w.history.reset()
	if err := w.states.reset(ctx); err != nil {
		return out, err
	}
	w.feasibility.reset(w.states.scores(), walk.Floor)
	for length := 1; ; length++ {
		if length <= len(walk.Forced) {
			force(w.states.scores(), walk.Forced[length-1])
		}
		for len(out.Prefixes) < len(walk.Prefixes) && walk.Prefixes[len(out.Prefixes)] == length {
			best, _ := w.best()
			out.Prefixes = append(out.Prefixes, best)
		}
		if length == w.rules.Steps {
			out.Bits, out.Photons = w.best()
			return out, nil
		}
		survivors, err := w.step(ctx, &walk, length, &out)
		if err != nil {
			out.Bits, out.Photons = w.best()
		}
		if err != nil || survivors == 0 {
			return out, err
		}
		if walk.Observe != nil {
			walk.Observe(length)
		}
	}
}

// step chooses among the children, which have length bits, and makes those that
// survive the current states. After an error the scores are still the old ones.
func (w *Walker) step(ctx context.Context, walk *Walk, length int, out *Outcome) (blocks int, err error) {
	floor := math.Inf(-1)
	if walk.Floor != nil {
		floor = walk.Floor(length, w.rules.Steps-length)
	}
	scores := w.states.scores()
	cut := w.history.draft(len(scores) / batch.Children)
	if w.selector.Best(cut.keep, scores, walk.Width, floor) {
		if out.Pruned = true; walk.Complete {
			return 0, ErrOverflow
		}
	}
	if blocks, err = w.layout.place(w.pool, cut); blocks == 0 || err != nil {
		return 0, err
	}
	out.Widest = max(out.Widest, blocks*batch.Lanes)
	if err := w.checkMemory(blocks); err != nil {
		return 0, err
	}
	if err := w.states.advance(ctx, w.pool, cut, blocks); err != nil {
		return 0, err
	}
	w.history.commit(cut)
	return blocks, w.feasibility.advance(w.pool, cut, length, w.states.scores())
}

func (w *Walker) checkMemory(blocks int) error {
	need := w.states.bytes(blocks) + int64(blocks)*w.feasibility.blockBytes() + w.history.bytes
	if w.maxMemory > 0 && need > w.maxMemory {
		return fmt.Errorf("%w: the search needs more than the %s allowed; narrow it or shorten the time",
			run.ErrMemory, humanize.IBytes(uint64(w.maxMemory)))
	}
	return nil
}

// best returns the child with the most photons, or nil if there is none.
func (w *Walker) best() (sim.Bits, float64) {
	winner, photons := -1, math.Inf(-1)
	for child, score := range w.states.scores() {
		if score > photons {
			winner, photons = child, score
		}
	}
	if winner < 0 {
		return nil, 0
	}
	return w.history.trace(winner), photons
}

// force rules out the children of the other bit.
func force(scores []float64, bit bool) {
	for child := range scores {
		if bitOf(child) != bit {
			scores[child] = math.Inf(-1)
		}
	}
}

// A slot is a state's place, block·Lanes + lane. A child is an index into the scores.

func bitOf(child int) bool { return child%batch.Children < batch.Lanes }

func parentOf(child int) (slot int) { return child/batch.Children*batch.Lanes + child%batch.Lanes }

func childOf(slot int, bit bool) int {
	child := slot/batch.Lanes*batch.Children + slot%batch.Lanes
	if !bit {
		child += batch.Lanes
	}
	return child
}
