// Package run holds what all methods share: their settings and result, the
// clock, the best whole sequence so far, and the reports of progress.
package run

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/casimir/casimir/optimizer/internal/problem"
	"github.com/casimir/casimir/sim"
)

// ErrMemory is wrapped when a search needs more than [Settings.MaxMemory].
var ErrMemory = errors.New("out of memory")

// Settings are those of package optimizer. Workers is at least 1, and Start keeps the constraints.
type Settings struct {
	Width, Workers  int
	TimeLimit       time.Duration
	Seed, MaxMemory int64
	Start           sim.Bits
	Prefixes        []int
	Progress        func(fraction float64, best Result) // never nil
}

// Stop says why a search ended.
type Stop string

// The reasons, as package optimizer documents them.
const (
	Optimal   Stop = "optimal"
	Converged Stop = "converged"
	OutOfTime Stop = "time_limit"
	Cancelled Stop = "cancelled"
	NoSearch  Stop = "given"
)

// Result is a whole sequence that keeps the constraints.
type Result struct {
	Bits     sim.Bits
	Schedule sim.Schedule // set only once a search has ended
	Value    float64      // 0 if there was no time to play it
	Levels   int
	Stop     Stop
	Prefixes []sim.Bits
	// Ensemble, unless nil, says that Value is from a scan of the band, and holds the models that stood in for it.
	Ensemble []sim.Model
}

// Beats reports whether r is known to be better. A value may be negative, so the 0 of a sequence that was never played beats none.
func (r Result) Beats(other Result) bool {
	return r.known() && (!other.known() || r.Value > other.Value)
}

func (r Result) known() bool { return r.Value != 0 || r.Levels > 0 }

// Cost is a rough forecast for one core, as package optimizer documents it.
type Cost struct {
	Seconds float64
	Bytes   int64
	Levels  int
}

// A search that is told to stop has FinishGrace to make a prefix whole, and
// until PlayGrace to play its answer. Both leave room within the promised 200 ms.
const (
	FinishGrace      = 70 * time.Millisecond
	PlayGrace        = 110 * time.Millisecond
	ProgressInterval = 200 * time.Millisecond
)

// Run is one search under way. It belongs to one goroutine.
type Run struct {
	Problem  problem.Problem
	Settings Settings
	Best     Result
	// Searching ends with the time limit or the caller's context. The others end a grace later.
	Searching, Finishing, Playing context.Context

	release       []context.CancelFunc
	reported      time.Time
	unplayedStart bool // Best is Settings.Start with no value, so nothing is known to beat it
}

// Do starts the clock, offers Settings.Start, and calls search. It returns the best that was offered.
func Do(ctx context.Context, p problem.Problem, s Settings, search func(*Run) (Stop, error)) (Result, error) {
	r := &Run{Problem: p, Settings: s, Searching: ctx, reported: time.Now()}
	if s.TimeLimit > 0 {
		var cancel context.CancelFunc
		r.Searching, cancel = context.WithTimeout(ctx, s.TimeLimit)
		defer cancel()
	}
	r.Finishing, r.Playing = r.outlast(FinishGrace), r.outlast(PlayGrace)
	defer func() {
		for _, release := range r.release {
			release()
		}
	}()
	if len(s.Start) > 0 {
		if err := r.PlayAndOffer(Result{Bits: slices.Clone(s.Start)}); err != nil {
			return Result{}, err
		}
		r.unplayedStart = !r.Best.known() && r.Playing.Err() != nil
	}
	stop, err := search(r)
	if ctx.Err() != nil {
		stop = Cancelled
	}
	r.Best.Stop, r.Best.Schedule = stop, r.Best.Bits.Schedule(p.Step)
	return r.Best, err
}

// outlast returns a context that ends that long after the search is told to stop.
func (r *Run) outlast(grace time.Duration) context.Context {
	ctx, cancel := context.WithCancel(context.WithoutCancel(r.Searching))
	stop := context.AfterFunc(r.Searching, func() { time.AfterFunc(grace, cancel) })
	r.release = append(r.release, cancel, func() { stop() })
	return ctx
}

// Interrupted reports whether err only says that the search was told to stop.
func (r *Run) Interrupted(err error) bool {
	return r.Searching.Err() != nil && (errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded))
}

// Play replaces the value and levels of found by checked ones, if there is time.
func (r *Run) Play(found Result) (Result, error) {
	value, levels, err := r.Problem.Value(r.Playing, found.Bits.Schedule(r.Problem.Step))
	if err == nil {
		found.Value, found.Levels = value, levels
	} else if r.Interrupted(err) {
		err = nil
	}
	return found, err
}

// Offer keeps found if it is the first sequence or the best.
func (r *Run) Offer(found Result) {
	if r.Best.Bits == nil || found.Beats(r.Best) && !r.unplayedStart {
		r.Best = found
	}
}

// PlayAndOffer offers found with its checked value.
func (r *Run) PlayAndOffer(found Result) error {
	found, err := r.Play(found)
	if err == nil {
		r.Offer(found)
	}
	return err
}

// Report passes on the best so far and the fraction that is done, a few times a second at most.
func (r *Run) Report(fraction float64) {
	if time.Since(r.reported) >= ProgressInterval {
		r.reported = time.Now()
		r.Settings.Progress(fraction, r.Best)
	}
}
