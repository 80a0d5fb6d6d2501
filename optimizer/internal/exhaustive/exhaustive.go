// Package exhaustive is a branch and bound over all bit strings. It walks each
// subtree breadth first, and splits one whose front outgrows a fixed width, so
// its memory is bounded.
package exhaustive

import (
	"context"
	"errors"
	"math"

	"github.com/casimir/casimir/optimizer/internal/beam"
	"github.com/casimir/casimir/optimizer/internal/constraint"
	"github.com/casimir/casimir/optimizer/internal/pga"
	"github.com/casimir/casimir/optimizer/internal/problem"
	"github.com/casimir/casimir/optimizer/internal/run"
	"github.com/casimir/casimir/sim"
)

const (
	// tolerance is the relative error of the scores, and so the gap below which two sequences count as equal.
	tolerance = 1e-11
	// margin lowers the bounds by far more than that error.
	margin = 1e-7
)

// Search settles every sequence of [beam.Simplify] of the problem.
func Search(ctx context.Context, p problem.Problem, s run.Settings) (run.Result, error) {
	return run.Do(ctx, beam.Simplify(p), s, func(r *run.Run) (run.Stop, error) {
		// A narrow PGA gives the bounds their start, and an answer if the proof is cut short.
		const narrowest, shareOfProof = 16, 1e-3
		width := min(max(shareOfProof*p.Rules.Prefixes()/float64(p.Rules.Steps), narrowest), float64(frontWidth(p)/4))
		stop, err := pga.Walk(r, beam.Walk{Width: int(width), Observe: func(int) { r.Report(0) }})
		if err != nil || stop == run.OutOfTime || stop == run.Optimal && beam.Models(p) || ctx.Err() != nil {
			return stop, err
		}
		t := proof{run: r, problem: r.Problem, walker: beam.NewWalker(r, tolerance, frontWidth(p)), width: frontWidth(p)}
		defer t.walker.Close()
		stop, before := run.Optimal, r.Best.Value
		if _, err = t.settle(make(sim.Bits, 0, p.Rules.Steps), constraint.State{}, 1); r.Interrupted(err) {
			stop, err = run.OutOfTime, nil
		}
		if err == nil && r.Best.Value != before {
			r.Best, err = r.Play(r.Best)
		}
		return stop, err
	})
}

// Cost forecasts [Search].
func Cost(p problem.Problem, _ run.Settings) run.Cost {
	prefixes := p.Rules.Prefixes() / math.Exp2(sparedSteps(p))
	return beam.Cost(p, min(prefixes, float64(frontWidth(p))), prefixes)
}

// sparedSteps is about how many of the last steps the bounds save, judged by a greedy search. It is 0 where that is unsure.
func sparedSteps(p problem.Problem) float64 {
	const (
		longest, cheap = 64, 2e-3 // steps, and seconds for the greedy search
		reliable       = 0.5      // the share of the ideal saving that even unlucky problems come close to
	)
	s := run.Settings{Width: 1, Workers: 1, Progress: func(float64, run.Result) {}}
	if p.Rules.Steps > longest || p.Approximate() || p.Model.Lossy() || !p.Rules.Free() || pga.Cost(p, s).Seconds > cheap {
		return 0
	}
	greedy, err := pga.Search(context.Background(), p, s)
	if err != nil || greedy.Value == 0 {
		return 0
	}
	// The vacuum needs this many steps to catch up with greedy.
	return reliable * math.Sqrt(greedy.Value) / math.Abs(p.Model.Coupling*p.Step)
}

// frontWidth is the most prefixes that a search holds at once.
func frontWidth(p problem.Problem) int {
	if p.Model.Lossy() {
		return 1 << 9
	}
	return 1 << 14
}

// proof is an exhaustive search under way.
type proof struct {
	run     *run.Run
	problem problem.Problem
	walker  *beam.Walker
	width   int
	done    float64 // the share of the tree that is settled
}

// settle finds the best sequence that starts with prefix, if it beats the best so far. The
// prefix stands for that share of the tree. It returns the most prefixes that it held at once.
func (t *proof) settle(prefix sim.Bits, state constraint.State, share float64) (widest int, err error) {
	walk := beam.Walk{Width: t.width, Forced: prefix, Complete: true, Observe: func(int) { t.run.Report(t.done) }}
	if !t.problem.Approximate() {
		walk.Floor = t.floor
	}
	if len(prefix) == 0 && beam.Mirrored(t.problem) {
		walk.Forced = sim.Bits{true}
	}
	outcome, err := t.walker.Run(t.run.Searching, walk)
	if errors.Is(err, beam.ErrOverflow) {
		return t.width, t.split(prefix, state, share)
	}
	if err == nil && outcome.Bits != nil {
		t.run.Offer(outcome.Result())
	}
	t.done += share
	return outcome.Widest, err
}

// split settles both subtrees below a prefix that is too large for one walk.
func (t *proof) split(prefix sim.Bits, state constraint.State, share float64) error {
	// Under constraints, the subtree that switches is the smaller one.
	stay, rules := len(prefix) == 0 || prefix[len(prefix)-1], t.problem.Rules
	switched, canSwitch := rules.Next(state, len(prefix), !stay)
	stayed, canStay := rules.Next(state, len(prefix), stay)
	canSwitch = canSwitch && (len(prefix) > 0 || !beam.Mirrored(t.problem))
	if canSwitch && canStay {
		share /= 2
	}
	widest := 0
	if canSwitch {
		var err error
		if widest, err = t.settle(append(prefix, !stay), switched, share); err != nil || !canStay {
			return err
		}
	}
	// If the first subtree was small, the second would overflow too, so it is split at once.
	if prefix = append(prefix, stay); widest < t.width/8 && len(prefix) < rules.Steps {
		return t.split(prefix, stayed, share)
	}
	_, err := t.settle(prefix, stayed, share)
	return err
}

// floor is the fewest photons from which a prefix can still beat the best.
//
// The coupling changes n by at most 2|g|√n per unit time, and a warm bath adds
// at most κ·n_th. So √(n + κ·n_th·(time left)) rises by at most |g| per unit of
// time with the coupling on.
func (t *proof) floor(done, ones int) float64 {
	p := &t.problem
	left := p.Rules.Steps - done
	if p.Protocol == sim.SigmaZ {
		ones = left
	}
	amplitude := math.Sqrt(t.run.Best.Value*(1-margin)) - math.Abs(p.Model.Coupling)*p.Step*float64(ones)
	if amplitude <= 0 {
		return math.Inf(-1)
	}
	return amplitude*amplitude - p.Model.Loss.CavityDecay*p.Model.Loss.ThermalPhotons*p.Step*float64(left)
}
