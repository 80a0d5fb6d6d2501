// Package timing moves the edges of a schedule off the step grid.
//
// It climbs the exact gradient of the photon number with a projected
// quasi-Newton method, and between climbs tries to drop runs that have shrunk to
// their minimum and to add runs where the gradient asks for one. On a device it
// then rounds the edges to samples and moves them one sample at a time.
package timing

import (
	"context"
	"errors"
	"math"
	"time"

	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/objective"
)

// Problem is the photon number as a function of a schedule's edges.
type Problem struct {
	Models    []sim.Model // the value is the mean over them, or with Worst the least
	Worst     bool
	Objective objective.Objective // nil: the photon number
	Control   sim.Control
	Limits    Limits
	Sample    float64 // unless 0, edges land on its multiples
	Step      float64 // of the grid that the start is on

	MaxLevels int // as in sim.Options; below it the levels are chosen
	Workers   int

	// Patience is how many random kicks in a row may fail to reach a better optimum; 0: the nearest optimum will do.
	Patience int
	Seed     int64

	// Improved, unless nil, is told the photons of each better schedule that can be delivered.
	Improved func(photons float64)
}

// Result is the best schedule found.
type Result struct {
	Schedule sim.Schedule
	Photons  float64
	Levels   int
	// Unfinished says that ctx's deadline cut the climb short, even if it has not yet passed.
	Unfinished bool
}

const (
	// leastGain is the relative gain that counts as one: well above the solvers' errors.
	leastGain = 1e-7
	// shortestRun, in steps, keeps runs from becoming slivers where no limit does.
	shortestRun = 0.01
	// continuousShare is the part of the time and work that comes before rounding to samples.
	continuousShare = 0.6
)

// ErrNoRoom says that the start's runs cannot all keep the limits once they are whole samples.
var ErrNoRoom = errors.New("the runs of these bits do not fit in the total once each is a whole number of samples " +
	"and keeps min_run; use fewer switches, a shorter min_run or a step of whole samples")

// Refine returns start or a better schedule that keeps the limits, as start must.
// On a device it first puts start on samples, and the on time with it. If ctx
// ends it returns the best so far; Photons is 0 if there was no time to evaluate any.
func Refine(ctx context.Context, p Problem, start sim.Schedule) (Result, error) {
	r := newRefiner(ctx, p, start)
	played, ok := r.asPlayed(start)
	if !ok {
		return Result{}, ErrNoRoom
	}
	first := r.evaluate(played, false)
	if !first.valid() {
		played.Total = start.Total
		return Result{Schedule: played}, r.err
	}
	r.best, r.offset = first, max(0, -2*first.value)
	if first.value != 0 { // otherwise there is no slope to follow
		r.run(first)
	}
	r.best.Total = start.Total // the sequencer rounds it, and says so
	return Result{r.best.Schedule, r.best.value, r.levels(), r.unfinished}, r.err
}

// refiner holds one refinement's objective, budget and best result.
type refiner struct {
	Problem
	ctx        context.Context
	members    []*member
	tapes      []tape  // one for each worker
	sharpness  float64 // of the smooth stand-in for the worst member; 0: none
	offset     float64 // is added to values before their logarithm is taken; 0 unless the start's is negative
	budget     int     // evaluations left
	best       point   // the best that can be delivered
	unfinished bool
	err        error
}

func newRefiner(ctx context.Context, p Problem, start sim.Schedule) *refiner {
	p.Limits = p.Limits.atLeast(shortestRun * p.Step).around(p.Control.Pulse)
	if p.Sample > 0 {
		p.Limits = p.Limits.onSamples(p.Sample)
	}
	r := &refiner{Problem: p, ctx: ctx, tapes: make([]tape, p.workers())}
	for _, m := range p.Models {
		r.members = append(r.members, p.newMember(m))
	}
	r.budget = math.MaxInt / 2
	if _, limited := ctx.Deadline(); !limited {
		r.budget = p.forecast(start).budget()
	}
	return r
}

func (p Problem) workers() int { return max(1, min(p.Workers, len(p.Models))) }

func (r *refiner) run(start point) {
	share := 1.0
	if r.Sample > 0 {
		share = continuousShare
	}
	var optimum point
	r.withShare(share, func() { optimum = r.reshape(r.climb(start.Schedule)) })
	r.deliver(optimum)
	if r.Sample > 0 && r.best.value == start.value { // rounding lost more than the climb gained
		r.deliver(start)
	}
	r.explore(optimum)
}

// deliver offers an optimum, on a device after putting it on samples.
func (r *refiner) deliver(optimum point) {
	if r.Sample == 0 {
		r.offer(optimum)
	} else if optimum.valid() {
		r.polish(r.round(optimum.Schedule))
	}
}

// withShare runs f with that share of the time and the evaluations that are left.
func (r *refiner) withShare(share float64, f func()) {
	whole, reserve := r.ctx, int(float64(r.budget)*(1-share))
	if deadline, ok := whole.Deadline(); ok {
		ctx, cancel := context.WithTimeout(whole, time.Duration(share*float64(time.Until(deadline))))
		defer cancel()
		r.ctx = ctx
	}
	r.budget -= reserve
	f()
	r.unfinished = r.ctx.Err() != nil
	r.ctx, r.budget = whole, r.budget+reserve
}

func (r *refiner) halted() bool { return r.budget <= 0 || r.err != nil || r.ctx.Err() != nil }

// offer keeps p, which must be deliverable, if it is the best so far.
func (r *refiner) offer(p point) {
	if p.beats(r.best) {
		r.best = p
		if r.Improved != nil {
			r.Improved(p.value)
		}
	}
}

// timescale is the time in which the photon number's response to an edge turns by a radian.
func (p Problem) timescale() float64 {
	m := p.Models[0]
	return 1 / max(math.Abs(m.Cavity)+math.Abs(m.Atom)+math.Abs(m.Coupling), 1e-3/p.Step)
}
