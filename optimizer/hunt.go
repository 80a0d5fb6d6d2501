package optimizer

import (
	"cmp"
	"context"
	"math"
	"slices"
	"time"

	"github.com/casimir/casimir/optimizer/internal/beam"
	"github.com/casimir/casimir/optimizer/internal/constraint"
	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/batch"
)

// A search that is told to stop has this long to make a prefix whole, and then
// until playGrace to play its answer. Both leave room within the promised 200 ms.
const (
	finishGrace = 70 * time.Millisecond
	playGrace   = 110 * time.Millisecond
)

const progressInterval = 200 * time.Millisecond

// hunt is what greedy, PGA, exhaustive and given share: the clock, the best
// whole sequence so far, and the reports of progress.
type hunt struct {
	Problem
	settings Settings
	allowed  *constraint.Rules

	// Each context ends later than the one before.
	caller, searching, finishing, playing context.Context
	release                               []context.CancelFunc

	best     Result
	reported time.Time
	fraction float64
}

// newHunt starts the clock. The caller must call close.
func newHunt(ctx context.Context, p Problem, s Settings) *hunt {
	h := &hunt{Problem: p, settings: s, allowed: p.rules(), caller: ctx, reported: time.Now()}
	h.settings.Workers = max(s.Workers, 1)
	if s.TimeLimit > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, s.TimeLimit)
		h.release = append(h.release, cancel)
	}
	h.searching = ctx
	h.finishing, h.playing = h.outlast(finishGrace), h.outlast(playGrace)
	return h
}

// outlast returns a context that ends that long after the search is told to stop.
func (h *hunt) outlast(grace time.Duration) context.Context {
	ctx, cancel := context.WithCancel(context.WithoutCancel(h.searching))
	stop := context.AfterFunc(h.searching, func() { time.AfterFunc(grace, cancel) })
	h.release = append(h.release, cancel, func() { stop() })
	return ctx
}

func (h *hunt) close() {
	for _, release := range slices.Backward(h.release) {
		release()
	}
}

// interrupted reports whether err only says that the search was told to stop.
func (h *hunt) interrupted(err error) bool {
	return h.searching.Err() != nil && isContextError(err)
}

// result is the best sequence, with the reason to stop unless the caller cancelled.
func (h *hunt) result(stop Stop) Result {
	r := h.best
	if r.Stop = stop; h.caller.Err() != nil {
		r.Stop = Cancelled
	}
	return r
}

// proved is how a search ends that has seen every sequence. It proves nothing
// about a device or an ensemble, which it did not look at.
func (h *hunt) proved() Stop {
	if len(h.Ensemble) > 0 || h.Band != (Band{}) || h.Device != nil && h.Device.Control != sim.Ideal(h.Protocol) {
		return Converged
	}
	return Optimal
}

// walker prepares walks that aim at a relative error of tolerance in their scores.
func (h *hunt) walker(tolerance float64, workers int) *beam.Walker {
	config := batch.Config{
		Model: h.Model, Protocol: h.Protocol, Step: h.Step, Tolerance: tolerance, Workers: workers,
		Levels: h.Levels, MaxLevels: cmp.Or(h.MaxLevels, sim.DefaultMaxLevels),
		Room: min(h.best.Levels*5/3, h.likelyLevels()), // a wide beam outgrows greedy
	}
	states := beam.Pure
	if h.Backend == sim.Cumulant {
		states = beam.Cumulants
	} else if h.Model.Lossy() {
		states = beam.Lossy
	}
	return beam.NewWalker(states(config), h.allowed, workers, h.settings.MaxMemory)
}

// mirrored reports whether each sequence has a complement with the same
// photons, so that the first bit may be fixed at 1.
func (h *hunt) mirrored() bool {
	return h.Protocol == sim.SigmaZ && h.allowed.Mirrored()
}

// play replaces the photons and levels of r by checked ones, if there is time.
func (h *hunt) play(r Result) (Result, error) {
	outcome, err := h.playIdeal(h.playing, r.Bits.Schedule(h.Step))
	if err == nil {
		r.Photons, r.Levels = outcome.Photons, outcome.Levels
	} else if !h.interrupted(err) {
		return Result{}, err
	}
	return r, nil
}

// offer keeps r if it is the first sequence or the best.
func (h *hunt) offer(r Result) {
	if h.best.Bits == nil || r.Photons > h.best.Photons {
		h.best = r
	}
}

// playAndOffer offers r with its checked photons.
func (h *hunt) playAndOffer(r Result) error {
	r, err := h.play(r)
	if err == nil {
		h.offer(r)
	}
	return err
}

// offerStart offers Settings.Start.
func (h *hunt) offerStart() error {
	if err := h.Allows(h.settings.Start); err != nil {
		return err
	}
	return h.playAndOffer(Result{Bits: slices.Clone(h.settings.Start)})
}

// report passes on progress now and then. Until there is a whole sequence, the
// photons are those of the walker's leading prefix.
func (h *hunt) report(fraction float64, walker *beam.Walker) {
	if h.settings.Progress == nil || time.Since(h.reported) < progressInterval {
		return
	}
	h.reported, h.fraction = time.Now(), math.Max(h.fraction, fraction)
	progress := Progress{Fraction: h.fraction, Photons: h.best.Photons, Bits: slices.Clone(h.best.Bits)}
	if h.best.Bits == nil {
		progress.Photons = walker.Leading()
	}
	h.settings.Progress(progress)
}

func given(ctx context.Context, p Problem, s Settings) (Result, error) {
	s.TimeLimit = 0 // it bounds a search, and there is none
	h := newHunt(ctx, p, s)
	defer h.close()
	err := h.offerStart()
	return h.result(NoSearch), err
}
