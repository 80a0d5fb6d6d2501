package resolve

import (
	"context"
	"errors"
	"math"

	"github.com/casimir/casimir/daemon/job/internal/fault"
	"github.com/casimir/casimir/daemon/job/internal/units"
	"github.com/casimir/casimir/optimizer"
	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/objective"
)

// Experiment is a job without a sweep, or one point of a sweep, in the values that the
// lower packages take. Nothing changes it once it is resolved, so goroutines may share it.
type Experiment struct {
	Scale     units.Scale
	Objective Objective
	Problem   optimizer.Problem // its constraints include the instrument's
	Settings  optimizer.Settings
	Setup     sequencer.Setup

	Constraints optimizer.Constraints // the job's own
	Given       sim.Schedule          // of the method "given", before any rounding
	GivenEdges  bool                  // Given comes from search.edges
	Robust      bool                  // the result has a mean and a worst, also if every error is 0
	BathPhotons float64               // loss.thermal_photons, also if an endless lifetime keeps them out

	Formats   []string
	Tolerance float64 // of a replay, relative
	Report    Report
}

// Objective is what a job maximises. The best point of a sweep, the sensitivity, the
// check of a replay and the plots all go by its value, which is [sim.Outcome.Value].
type Objective struct {
	Kind     string // as the job names it
	Function objective.Objective
	Name     string // as it follows a number
	Label    string // in full, for the axis of a sweep
}

// Report says which plots and analyses are wanted.
type Report struct {
	Plots, Sensitivity, Wigner bool
	Jitter                     float64 // the largest rms that is tried
}

// Total is the schedule's duration before any rounding.
func (x *Experiment) Total() float64 { return float64(x.Problem.Steps) * x.Problem.Step }

// Searches is false for given bits, which keep their times.
func (x *Experiment) Searches() bool { return x.Settings.Method != optimizer.Given }

// Sample is the device's sample time, or 0 with no device.
func (x *Experiment) Sample() float64 { return sampleTime(x.Setup, x.Scale) }

// Samples counts the device's samples of the schedule, its delays and its padding. It is 0 with no device.
func (x *Experiment) Samples() float64 {
	d := x.Setup.Device
	if d == nil {
		return 0
	}
	played := x.Total()/x.Sample() + math.Abs(d.ZDelay-d.CouplerDelay)*d.SampleRate
	return max(played, float64(d.MinSamples), float64(d.Granularity))
}

// Sequence puts a schedule on the device's clock.
func (x *Experiment) Sequence(s sim.Schedule) (sequencer.Sequence, error) {
	return x.Setup.Sequence(s, x.Problem.Step)
}

// Solver is the job's own.
func (x *Experiment) Solver() sim.Options {
	return sim.Options{Backend: x.Problem.Backend, Levels: x.Problem.Levels, MaxLevels: x.Problem.MaxLevels, Objective: x.Objective.Function}
}

// Play simulates something other than the job's own schedule and model. It
// always chooses the levels, since solver.levels need not be enough for that.
func (x *Experiment) Play(ctx context.Context, m sim.Model, d sim.Drive, times []float64) (sim.Outcome, error) {
	o := x.Solver()
	o.Levels, o.Times = 0, times
	return sim.Play(ctx, m, d, o)
}

// BlameSolver names solver.backend where cumulants diverge, which more levels cannot mend.
func (x *Experiment) BlameSolver(err error) error {
	if errors.Is(err, sim.ErrNotConverged) && x.Problem.Backend == sim.Cumulant {
		return fault.New(fault.NotConverged, "solver.backend", "%v", err)
	}
	return err
}

// PlayCost prices one simulation: of the given schedule, or else of a square wave at ω_c + ω_a, as good
// schedules are. Few edges are quicker to price, so the wave has them all only if closely is set and photons can build up.
func (x *Experiment) PlayCost(closely bool) (seconds float64, bytes int64) {
	const fewEdges = 64
	total, wave := x.Total(), x.Given
	if x.Searches() {
		run := max(math.Pi/(1+x.Problem.Model.Atom), x.Problem.Step)
		if !closely || x.resonantPhotons() == 0 {
			run = max(run, total/fewEdges)
		}
		wave = sim.Schedule{First: true, Total: total}
		for edge := run; edge < total-run/2; edge += run {
			wave.Edges = append(wave.Edges, edge)
		}
	}
	return sim.PlayCost(x.Problem.Model, x.Setup.Control().Drive(wave), x.Solver())
}
