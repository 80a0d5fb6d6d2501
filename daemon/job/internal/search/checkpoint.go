package search

import (
	"slices"
	"time"

	"github.com/casimir/casimir/daemon/job/internal/resolve"
	"github.com/casimir/casimir/optimizer"
	"github.com/casimir/casimir/sim"
)

// Checkpoint is the best schedule of an interrupted search. Package job publishes it.
type Checkpoint struct {
	Bits    string
	Seconds float64    // of the time limit that were used
	Value   float64    // of the objective, as the search saw it; 0 if that is not known
	Edges   *[]float64 // as in a result; nil unless the bits were refined
}

// result is the checkpoint as that of a cancelled search. It is not ok unless it fits the experiment.
func (c *Checkpoint) result(x *resolve.Experiment) (r optimizer.Result, ok bool) {
	if c == nil {
		return r, false
	}
	bits, err := sim.ParseBits(c.Bits)
	if err != nil || len(bits) != x.Problem.Steps || x.Problem.Allows(bits) != nil || !x.Searches() && !slices.Equal(bits, x.Settings.Start) {
		return r, false
	}
	r = optimizer.Result{Bits: bits, Schedule: bits.Schedule(x.Problem.Step), Photons: c.Value, Stop: optimizer.Cancelled}
	if c.Edges == nil {
		return r, true
	}
	r.Schedule = x.Schedule(bits, *c.Edges)
	return r, x.Settings.Refine && x.CheckPlayed(r.Schedule) == nil
}

// beats reports whether a saved result is better than a new one, whose value is 0 if there was no time to simulate it.
func beats(x *resolve.Experiment, saved, found optimizer.Result) bool {
	// Every method but auto scores its bits on a perfect device, so only refined values are those of the real one.
	if refined := Refined(x, saved); x.Settings.Method != optimizer.Auto && refined != Refined(x, found) {
		return refined
	}
	return found.Photons < saved.Photons || found.Photons == 0
}

// timeLeft is the limit of a resumed search. It gets at least a tenth of the whole, since an unfinished refinement is lost.
// That shrinks to a moment once it is a tenth over the limit, so that a search which is interrupted again and again still ends.
func (c *Checkpoint) timeLeft(limit time.Duration) time.Duration {
	const moment = 300 * time.Millisecond // well under the second for which a daemon lets a job run undisturbed
	left, tenth := limit-time.Duration(c.Seconds*float64(time.Second)), limit/10
	return max(left, min(tenth, max(left+tenth, moment)))
}
