// Package optimizer finds the bit string that makes the most photons, or the most of another objective.
//
// A [Problem] says what is wanted, [Settings] how to look for it, and a
// [Result] what was found and why the search ended. Times and frequencies are
// in the cavity units of package sim.
package optimizer

import (
	"errors"
	"time"

	"github.com/casimir/casimir/optimizer/internal/run"
	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/objective"
)

// ErrInfeasible is wrapped, with the reason, when no bit string keeps the constraints.
var ErrInfeasible = errors.New("infeasible")

// ErrMemory is wrapped when a search needs more than [Settings.MaxMemory].
var ErrMemory = run.ErrMemory

// Problem is the value to maximise as a function of the bits. It is read after Steps·Step and any readout delay.
type Problem struct {
	Model       sim.Model
	Protocol    sim.Protocol
	Steps       int
	Step        float64
	Constraints Constraints
	// Objective, unless nil, is what Auto and refinement maximise in place of the photon number.
	Objective objective.Objective

	Backend     sim.Backend
	Levels      int // 0: chosen, and checked with more
	MaxLevels   int // 0: sim's default
	QubitLevels int // of an anharmonic qubit, as Levels is of the cavity

	// Device is nil for a perfect one. Auto and refinement optimise what it
	// delivers; the other methods only keep its pulses apart.
	Device *Device
	// Ensemble, unless empty, replaces Model for Auto and refinement. They then
	// maximise the mean over its members, or with Worst their least.
	Ensemble []sim.Model
	Worst    bool
	// Band does the same for every model within some errors of Model. A problem
	// has either an Ensemble or a Band.
	Band Band
}

// Device is a real set-up, as far as the search needs to know it.
type Device struct {
	Control sim.Control
	Sample  float64 // Step is a whole number of samples, and refined edges land on them
}

// Constraints limit the bit strings. The zero value allows all.
type Constraints struct {
	OnSteps     *int    // exactly this many ones; refinement keeps their total time
	MinRun      float64 // the shortest time between changes, for the first and last run too
	MaxSwitches *int    // changes between neighbouring bits
}

// Method names a search.
type Method string

// The methods.
const (
	Auto       Method = "auto"
	PGA        Method = "pga"
	Greedy     Method = "greedy"
	Exhaustive Method = "exhaustive"
	Given      Method = "given" // Settings.Start as it is, or as the start of refinement
)

// Settings say how to search. Without a TimeLimit the result does not depend on Workers.
type Settings struct {
	Method    Method
	Width     int           // sequences that PGA keeps
	TimeLimit time.Duration // 0: none. Auto uses it all unless it proves the optimum
	Seed      int64
	Refine    bool     // move the edges off the step grid
	Start     sim.Bits // Given's bits; for another method an earlier best, which the result is no worse than
	Workers   int      // 0: every core
	MaxMemory int64    // bytes that the search may hold; 0: no limit

	// Prefixes asks unconstrained Greedy or PGA for the answers that it would
	// give with these numbers of steps, too. They rise, up to Steps.
	Prefixes []int
	// Progress, unless nil, is called a few times a second, by one goroutine at a time.
	Progress func(Progress)
}

// Progress is the state of a running search.
type Progress struct {
	Fraction float64  // from 0 to 1; it never falls
	Photons  float64  // the objective's value for Bits, as the search scores them; 0 without Bits
	Bits     sim.Bits // the best whole sequence so far, or nil; the receiver may keep it
}

// Stop says why a search ended.
type Stop string

// The reasons to stop.
const (
	Optimal   Stop = "optimal"    // no bit string on this grid does better
	Converged Stop = "converged"  // the method ran to its end
	OutOfTime Stop = "time_limit" // the best so far when time ran out
	Cancelled Stop = "cancelled"  // the best so far when the context ended
	NoSearch  Stop = "given"
)

// Result is a whole sequence that keeps the constraints, however the search ended.
type Result struct {
	Bits     sim.Bits
	Schedule sim.Schedule // the edges of Bits, or where refinement moved them
	Photons  float64      // the value of Problem.Objective, which by default is the photon number; 0 if there was no time to play the bits
	Levels   int          // 0 where the backend has none
	Stop     Stop
	Prefixes []sim.Bits // for Settings.Prefixes; shorter if the search ended early
}

// Cost is a rough forecast of what a search takes.
type Cost struct {
	Seconds float64 // on one core, ignoring the time limit; may be +Inf
	Bytes   int64
	Levels  int
}
