package optimizer

import (
	"context"
	"errors"
	"math"

	"github.com/casimir/casimir/optimizer/internal/beam"
	"github.com/casimir/casimir/optimizer/internal/constraint"
	"github.com/casimir/casimir/sim"
)

const (
	// proofTolerance is the relative error of the scores, and so the gap below
	// which two sequences count as equal. Bounds keep proofMargin clear of it.
	proofTolerance = 1e-11
	proofMargin    = 1e-7
)

// exhaustive is a branch and bound. It walks each subtree breadth first, and
// splits one whose front outgrows a fixed width, so its memory is bounded.
func exhaustive(ctx context.Context, p Problem, s Settings) (Result, error) {
	h := newHunt(ctx, p, s)
	defer h.close()
	if len(s.Start) > 0 {
		if err := h.offerStart(); err != nil {
			return Result{}, err
		}
	}
	scouted, err := h.scout()
	if err != nil || scouted.Stop != Converged {
		return scouted, err
	}
	tree := proof{hunt: h, walker: h.walker(proofTolerance, h.settings.Workers), width: frontWidth(p)}
	defer tree.walker.Close()
	stop := h.proved()
	if _, err := tree.settle(make(sim.Bits, 0, p.Steps), constraint.State{}, 1); h.interrupted(err) {
		stop = OutOfTime
	} else if err != nil {
		return Result{}, err
	}
	if h.best.Photons != scouted.Photons {
		h.best, err = h.play(h.best)
	}
	return h.result(stop), err
}

// scout runs the PGA whose answer the bounds start from, and which is all that a
// proof too long to end may give. It counts as no progress.
func (h *hunt) scout() (Result, error) {
	progress := h.settings.Progress
	defer func() { h.settings.Progress, h.fraction = progress, 0 }()
	if progress != nil {
		h.settings.Progress = func(p Progress) {
			p.Fraction = 0
			progress(p)
		}
	}
	const narrowest, shareOfProof = 16, 1e-3
	width := shareOfProof * h.allowed.Prefixes() / float64(h.Steps)
	return h.pga(int(min(max(width, narrowest), float64(frontWidth(h.Problem)/4))), nil)
}

// frontWidth is the most prefixes that an exhaustive search holds at once.
func frontWidth(p Problem) int {
	if p.Model.Lossy() {
		return 1 << 9
	}
	return 1 << 14
}

// proof is an exhaustive search under way.
type proof struct {
	*hunt
	walker *beam.Walker
	width  int
	done   float64 // the share of the tree that is settled
}

// split settles both subtrees below a prefix that is too large for one walk,
// and that is that share of the tree.
func (t *proof) split(prefix sim.Bits, state constraint.State, share float64) error {
	// Under constraints, the subtree that switches is the smaller one.
	stay := len(prefix) == 0 || prefix[len(prefix)-1]
	switched, canSwitch := t.allowed.Next(state, len(prefix), !stay)
	stayed, canStay := t.allowed.Next(state, len(prefix), stay)
	canSwitch = canSwitch && (len(prefix) > 0 || !t.mirrored())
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
	// What is left beside a small subtree would only overflow again.
	if prefix = append(prefix, stay); widest < t.width/8 && len(prefix) < t.Steps {
		return t.split(prefix, stayed, share)
	}
	_, err := t.settle(prefix, stayed, share)
	return err
}

// settle finds the best sequence that starts with prefix, if it beats the best
// so far. It returns the most prefixes that it held at once.
func (t *proof) settle(prefix sim.Bits, state constraint.State, share float64) (widest int, err error) {
	walk := beam.Walk{Width: t.width, Forced: prefix, Complete: true, Observe: t.observe}
	if t.Backend != sim.Cumulant { // approximate equations obey no bound
		walk.Floor = t.floor
	}
	if len(prefix) == 0 && t.mirrored() {
		walk.Forced = sim.Bits{true}
	}
	outcome, err := t.walker.Run(t.searching, walk)
	if errors.Is(err, beam.ErrOverflow) {
		return t.width, t.split(prefix, state, share)
	}
	if err == nil && outcome.Bits != nil {
		t.offer(Result{Bits: outcome.Bits, Photons: outcome.Photons, Levels: t.walker.Levels()})
	}
	t.done += share
	return outcome.Widest, err
}

func (t *proof) observe(int) {
	t.report(t.done, t.walker)
}

// floor is the fewest photons from which a prefix can still beat the best.
//
// The coupling changes n by at most 2|g|√n per unit time, and a warm bath adds
// at most κ·n_th. So √(n + κ·n_th·(time left)) rises by at most |g| per unit of
// time with the coupling on.
func (t *proof) floor(done, ones int) float64 {
	left := t.Steps - done
	if t.Protocol == sim.SigmaZ {
		ones = left
	}
	amplitude := math.Sqrt(t.best.Photons*(1-proofMargin)) - math.Abs(t.Model.Coupling)*t.Step*float64(ones)
	if amplitude <= 0 {
		return math.Inf(-1)
	}
	return amplitude*amplitude - t.Model.Loss.CavityDecay*t.Model.Loss.ThermalPhotons*t.Step*float64(left)
}
