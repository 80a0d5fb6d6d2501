package guided

import (
	"context"
	"fmt"
	"slices"

	"github.com/casimir/casimir/optimizer/internal/tabulated"
	"github.com/casimir/casimir/sim"
)

// A worker does ascents on one goroutine.
type worker struct {
	problem   *Problem
	steps     int
	simulator *tabulated.Simulator
	runs      *tabulated.RunSimulator // nil unless there are few edges
	guide     guide
	beam      beam
}

func newWorker(ctx context.Context, p *Problem, t *tabulated.Tables, exact bool) *worker {
	return &worker{problem: p, steps: p.Rules.Steps, simulator: tabulated.NewSimulator(ctx, t, exact)}
}

// runAscents works until there are no more.
func runAscents(ctx context.Context, p *Problem, ascents <-chan ascent, outcomes chan<- outcome) {
	var w *worker
	for a := range ascents {
		o := outcome{index: a.index, tables: a.tables, expectedWork: a.expectedWork}
		func() {
			defer func() {
				if fault := recover(); fault != nil {
					w, o.err = nil, fmt.Errorf("guided search failed: %v", fault)
				}
			}()
			if ctx.Err() != nil {
				return
			}
			if w == nil || w.simulator.Tables != a.tables {
				w = newWorker(ctx, p, a.tables, a.exact)
				if a.runs != nil {
					w.runs = tabulated.NewRunSimulator(ctx, a.runs)
				}
			}
			w.simulator.ResetWork()
			o.found = w.ascend(a)
			o.work = w.simulator.Work
		}()
		outcomes <- o
	}
}

// A guide is the sequence that a pass follows.
type guide struct {
	bits     sim.Bits
	discount tabulated.Discount
	runEnd   []int32 // where the run that holds a position ends
	ones     []int32 // in bits[p:]
	switches []int32 // in bits[p:]
}

// follow makes bits the guide. They need not keep the constraints.
func (w *worker) follow(bits sim.Bits, levels tabulated.LevelPlan, discount tabulated.Discount) {
	w.simulator.SetGuide(bits, levels, discount)
	g, end := &w.guide, len(bits)
	g.bits, g.discount = bits, discount
	g.runEnd, g.ones, g.switches = resize(g.runEnd, end+1), resize(g.ones, end+1), resize(g.switches, end+1)
	g.runEnd[end], g.ones[end], g.switches[end] = int32(end), 0, 0
	for p := end - 1; p >= 0; p-- {
		g.runEnd[p], g.ones[p], g.switches[p] = g.runEnd[p+1], g.ones[p+1]+int32(count(bits[p])), g.switches[p+1]
		if p+1 < end && bits[p] != bits[p+1] {
			g.runEnd[p] = int32(p + 1)
			g.switches[p]++
		}
	}
}

func resize[T any](old []T, size int) []T { return slices.Grow(old[:0], size)[:size] }

func count(bit bool) int {
	if bit {
		return 1
	}
	return 0
}
