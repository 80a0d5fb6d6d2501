package resolve

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/casimir/casimir/daemon/job/internal/fault"
	"github.com/casimir/casimir/daemon/job/internal/units"
	"github.com/casimir/casimir/exporters"
	"github.com/casimir/casimir/optimizer"
	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim"
)

// Experiment is a job without a sweep, or one point of a sweep, in the values that the
// lower packages take. Nothing changes it once it is resolved, so goroutines may share it.
type Experiment struct {
	Scale     units.Scale
	Objective Objective
	Problem   optimizer.Problem // its constraints include the instrument's
	Settings  optimizer.Settings
	Setup     sequencer.Setup
	Control   sim.Control // that of Setup, which takes a while to work out for a long coupler curve

	Constraints optimizer.Constraints // the job's own
	Given       sim.Schedule          // of the method "given", before any rounding
	GivenEdges  bool                  // Given comes from search.edges
	Robust      bool                  // the result has a mean and a worst, also if every error is 0
	BathPhotons float64               // loss.thermal_photons, also if an endless lifetime keeps them out

	Formats   []string
	Coarsest  exporters.Rules // of the format whose instrument plays with the fewest bits; zero if none is for an instrument
	Tolerance float64         // of a replay, relative
	Report    Report
}

// Report says which plots and analyses are wanted.
type Report struct {
	Plots, Sensitivity, Wigner bool
	Jitter                     float64 // the largest rms that is tried
}

// Total is the schedule's duration before any rounding.
func (x *Experiment) Total() float64 { return float64(x.Problem.Steps) * x.Problem.Step }

// ReadoutDelay is how long after the schedule the state is read.
func (x *Experiment) ReadoutDelay() float64 { return x.Setup.ReadoutDelay * x.Scale.PerSecond() }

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

// FileSamples counts those of a format's file. One that is a plain list of samples cannot wait, so it holds a whole period.
func (x *Experiment) FileSamples(format string) float64 {
	if shots := x.Setup.Shots; shots != nil && x.Setup.Device != nil && slices.Contains([]string{"csv", "wfmx", "keysight"}, format) {
		return max(x.Samples(), shots.Period*x.Setup.Device.SampleRate)
	}
	return x.Samples()
}

// Sequence puts a schedule on the device's clock.
func (x *Experiment) Sequence(s sim.Schedule) (sequencer.Sequence, error) {
	return x.Setup.Sequence(s, x.Problem.Step)
}

// Solver is the job's own.
func (x *Experiment) Solver() sim.Options {
	p := x.Problem
	return sim.Options{Backend: p.Backend, Levels: p.Levels, QubitLevels: p.QubitLevels, MaxLevels: p.MaxLevels, Objective: p.Objective}
}

// Play simulates something other than the job's own schedule and model. It
// always chooses the levels, since solver.levels need not be enough for that.
func (x *Experiment) Play(ctx context.Context, m sim.Model, d sim.Drive, times []float64) (sim.Outcome, error) {
	o := x.Solver()
	o.Levels, o.QubitLevels, o.Times = 0, 0, times
	return sim.Play(ctx, m, d, o)
}

// BlameSolver names the key of an answer that has not converged, where more of the cavity's levels cannot mend that.
func (x *Experiment) BlameSolver(err error) error {
	switch p := x.Problem; {
	case !errors.Is(err, sim.ErrNotConverged):
	case p.Backend == sim.Cumulant:
		return fault.New(fault.NotConverged, "solver.backend", "%v", err)
	case p.QubitLevels > 0 && p.Levels == 0:
		return fault.New(fault.NotConverged, "solver.qubit_levels", "%v", err)
	}
	return err
}

// PlayCost prices one simulation: of the given schedule, or else of a square wave at ω_c + ω_a, as good
// schedules are. Few edges are quicker to price, so the wave has them all only if closely is set and photons can build up.
func (x *Experiment) PlayCost(closely bool) (seconds float64, bytes int64) {
	return x.TrajectoryCost(closely, nil)
}

// TrajectoryCost is PlayCost for a simulation that is read at these fractions of the total.
func (x *Experiment) TrajectoryCost(closely bool, fractions []float64) (seconds float64, bytes int64) {
	const fewEdges = 64
	wave := x.Given
	if x.Searches() {
		run := math.Pi / (1 + x.Problem.Model.Atom)
		if !closely || x.resonantPhotons() == 0 {
			run = max(run, x.Total()/fewEdges)
		}
		wave = x.squareWave(run)
	}
	drive, options := x.Control.Drive(wave), x.Solver()
	options.Times = units.Scaled(fractions, x.Total())
	if seconds, bytes = sim.PlayCost(x.Problem.Model, drive, options); x.Setup.Predistorted() {
		// The level then changes with every sample, and a short segment takes about a quarter of the time of a run.
		seconds *= max(1, x.Samples()/float64(4*len(drive.Segments)))
	}
	return seconds, bytes
}

// squareWave has runs of that length, or of one step if that is longer.
func (x *Experiment) squareWave(run float64) sim.Schedule {
	wave := sim.Schedule{First: true, Total: x.Total()}
	run = max(run, x.Problem.Step)
	for edge := run; edge < wave.Total-run/2; edge += run {
		wave.Edges = append(wave.Edges, edge)
	}
	return wave
}
