package optimizer

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/casimir/casimir/optimizer/internal/beam"
	"github.com/casimir/casimir/sim"
)

// The relative error that a search allows itself in the scores that it ranks.
// If its winner plays further than suspectGap from its score, it runs again.
const (
	rankTolerance   = 1e-7
	strictTolerance = 1e-12
	suspectGap      = 3e-6
)

// pga is the pruning greedy algorithm; width 1 is the greedy search.
func pga(ctx context.Context, p Problem, s Settings, width int) (Result, error) {
	if width < 1 {
		return Result{}, fmt.Errorf("the width is %d: it must be at least 1", width)
	}
	if err := checkPrefixes(p, s.Prefixes); err != nil {
		return Result{}, err
	}
	h := newHunt(ctx, p, s)
	defer h.close()
	if len(s.Start) > 0 {
		if err := h.offerStart(); err != nil {
			return Result{}, err
		}
	}
	return h.pga(width, s.Prefixes)
}

func checkPrefixes(p Problem, lengths []int) error {
	if len(lengths) > 0 && !p.rules().Free() {
		return errors.New("prefixes need a problem without constraints")
	}
	last := 1
	for _, length := range lengths {
		if length < last || length > p.Steps {
			return fmt.Errorf("prefix lengths must rise from 1 to %d, but %d follows %d", p.Steps, length, last)
		}
		last = length
	}
	return nil
}

func (h *hunt) pga(width int, prefixes []int) (Result, error) {
	start := h.best
	walk := beam.Walk{Width: width, Prefixes: prefixes}
	if h.mirrored() {
		walk.Width, walk.Forced = width-width/2, sim.Bits{true}
	}
	ctx := h.finishing
	// A search that may not end within the grace needs something to fall back on.
	if walk.Width > 1 && pgaCost(h.Problem, width).Seconds > finishGrace.Seconds()/10 {
		if err := h.finish(walk.Forced); err != nil {
			return Result{}, err
		}
		ctx = h.searching
	}
	found, outcome, err := h.checkedWalk(ctx, walk)
	stop := Converged
	switch {
	case err == nil:
		h.best = start // the answer is this width's own, even where greedy's is better
		h.offer(found)
		if !outcome.Pruned {
			stop = h.proved()
		}
	case h.interrupted(err):
		if stop, err = OutOfTime, h.finish(outcome.Bits); err == nil {
			h.best, err = h.play(h.best)
		}
	}
	h.best.Prefixes = outcome.Prefixes
	return h.result(stop), err
}

// checkedWalk walks and plays the winner, again more strictly if the two disagree.
func (h *hunt) checkedWalk(ctx context.Context, walk beam.Walk) (Result, beam.Outcome, error) {
	for tolerance := rankTolerance; ; tolerance = strictTolerance {
		found, outcome, err := h.walk(ctx, walk, tolerance, true)
		if err != nil {
			return Result{}, outcome, err
		}
		found, err = h.play(found)
		agreed := math.Abs(found.Photons-outcome.Photons) <= suspectGap*found.Photons
		if err != nil || agreed || tolerance == strictTolerance || h.Levels > 0 || h.Backend == sim.Cumulant {
			return found, outcome, err
		}
		h.offer(found)
	}
}

// walk makes one walk. Only the main one counts as progress.
func (h *hunt) walk(ctx context.Context, walk beam.Walk, tolerance float64, main bool) (Result, beam.Outcome, error) {
	walker := h.walker(tolerance, min(h.settings.Workers, walk.Width))
	defer walker.Close()
	walk.Observe = func(done int) {
		if !main {
			done = 0
		}
		h.report(float64(done)/float64(h.Steps), walker)
	}
	outcome, err := walker.Run(ctx, walk)
	return Result{Bits: outcome.Bits, Photons: outcome.Photons, Levels: walker.Levels()}, outcome, err
}

// finish completes a prefix greedily and offers it. Without the time for that, it pads it.
func (h *hunt) finish(prefix sim.Bits) error {
	found, _, err := h.walk(h.finishing, beam.Walk{Width: 1, Forced: prefix}, rankTolerance, false)
	if h.interrupted(err) {
		if len(found.Bits) > len(prefix) {
			prefix = found.Bits
		}
		return h.playAndOffer(Result{Bits: h.pad(prefix)})
	}
	if err == nil {
		h.offer(found)
	}
	return err
}

// pad makes a prefix whole without solving anything. Idling first keeps its
// photons even under loss; if the constraints forbid that, it idles afterwards.
func (h *hunt) pad(prefix sim.Bits) sim.Bits {
	if len(prefix) == 0 {
		prefix = sim.Bits{true}
	}
	place := func(at int) func(int) bool {
		return func(i int) bool {
			if i -= at; h.Protocol == sim.Switch && (i < 0 || i >= len(prefix)) {
				return false
			}
			return prefix[min(max(i, 0), len(prefix)-1)]
		}
	}
	late, bits := place(h.Steps-len(prefix)), make(sim.Bits, h.Steps)
	for i := range bits {
		bits[i] = late(i)
	}
	if h.allowed.Allows(bits) == nil {
		return bits
	}
	return h.allowed.Follow(place(0))
}

func isContextError(err error) bool {
	return errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded)
}
