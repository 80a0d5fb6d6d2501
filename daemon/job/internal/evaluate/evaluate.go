// Package evaluate works out what a schedule gives: it simulates the schedule as it is exported,
// writes the exports, reads them back, and warns of what was changed or left out on the way.
// Times are in cavity units. No number comes from the search, unless a cancel left no time to simulate.
package evaluate

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/casimir/casimir/daemon/job/internal/parallel"
	"github.com/casimir/casimir/daemon/job/internal/resolve"
	"github.com/casimir/casimir/daemon/job/internal/units"
	"github.com/casimir/casimir/exporters"
	"github.com/casimir/casimir/optimizer"
	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim"
)

// cancelGrace is how long a cancelled job may still take to simulate and export its best so far.
const cancelGrace = 2 * time.Second

// ErrInterrupted is the cause of a cancel that allows no such grace.
var ErrInterrupted = errors.New("interrupted")

// Evaluation is what one schedule gives.
type Evaluation struct {
	*Player
	Found    optimizer.Result
	Sequence sequencer.Sequence // the schedule on the device's clock
	Drive    sim.Drive
	Times    []float64 // of Outcome.Trajectory
	PerStep  int       // Times has this many for each step, and likewise through the readout delay
	Outcome  sim.Outcome

	IdealPhotons    float64           // with no loss and a perfect device
	LosslessPhotons *float64          // nil without loss
	ExactPhotons    *float64          // nil without cumulants
	Spread          *optimizer.Spread // nil unless the job is robust

	Exports  []Export
	Files    []exporters.File
	Warnings []string

	Deadline time.Time // of optional work; zero if there is none
	LeftOut  []string  // what gave way to it
}

// Options say how to evaluate.
type Options struct {
	Fractions []float64 // of the total, at which the trajectory is read; it then goes on through the readout delay
	Workers   int
	Deadline  time.Time // as in Evaluation
}

// Schedule evaluates what a search found. The deadline never cuts short the simulation, the exports or the band's scan.
// If ctx ends and the grace runs out, the evaluation has only the schedule and the search's own value.
func Schedule(ctx context.Context, x *resolve.Experiment, found optimizer.Result, o Options) (*Evaluation, error) {
	if errors.Is(context.Cause(ctx), ErrInterrupted) {
		return nil, ctx.Err()
	}
	sequence, err := x.Sequence(found.Schedule)
	if err != nil {
		return nil, err
	}
	workers := o.Workers
	// The estimate counts one simulation's memory, so only small ones run side by side.
	if _, bytes := x.PlayCost(true); bytes > x.Settings.MaxMemory/int64(4*workers) {
		workers = 1
	}
	graced, cancel := withGrace(ctx)
	defer cancel()
	e := &Evaluation{Player: &Player{Experiment: x}, Found: found, Sequence: sequence, Drive: sequence.Drive(), Deadline: o.Deadline}
	e.layOutTimes(o.Fractions)
	e.warnOfSchedule()
	for _, stage := range []func(context.Context, int) error{e.play, e.compare, e.export, e.scan} {
		if err := stage(graced, workers); err != nil && graced.Err() != nil && found.Photons != 0 {
			return unverified(x, found, sequence), nil
		} else if err != nil {
			return nil, x.BlameSolver(err)
		}
	}
	return e, e.weighEffects(ctx, workers)
}

// layOutTimes divides the readout delay into about as long steps as the schedule's, but no more of them.
func (e *Evaluation) layOutTimes(fractions []float64) {
	p, total, delay := e.Experiment.Problem, e.Sequence.Schedule().Total, e.Experiment.ReadoutDelay()
	e.Times, e.PerStep = units.Scaled(fractions, total), max(len(fractions)-1, 0)/p.Steps
	readings := e.PerStep * int(min(math.Ceil(delay/p.Step*(1-1e-9)), float64(p.Steps)))
	for i := range readings {
		e.Times = append(e.Times, total+delay*(float64(i+1)/float64(readings)))
	}
}

// withGrace ends cancelGrace after ctx does.
func withGrace(ctx context.Context) (context.Context, context.CancelFunc) {
	graced, cancel := context.WithCancel(context.WithoutCancel(ctx))
	stop := context.AfterFunc(ctx, func() {
		if time.AfterFunc(cancelGrace, cancel); errors.Is(context.Cause(ctx), ErrInterrupted) {
			cancel()
		}
	})
	return graced, func() { stop(); cancel() }
}

func unverified(x *resolve.Experiment, found optimizer.Result, sequence sequencer.Sequence) *Evaluation {
	found.Stop = optimizer.Cancelled
	outcome := sim.Outcome{Value: found.Photons}
	if x.Objective == resolve.Photons {
		outcome.Photons = found.Photons
	}
	return &Evaluation{Player: &Player{Experiment: x}, Found: found, Sequence: sequence, Outcome: outcome, Warnings: []string{
		"the schedule is unverified, since the cancel left no time to simulate it: " + resultKey(x) + " is the search's own estimate, the other numbers " +
			"are left at zero and nothing is exported; give the bits as search.bits, with any edges as search.edges, to have it all",
	}}
}

// resultKey names the objective's value as a result does.
func resultKey(x *resolve.Experiment) string {
	if x.Objective == resolve.Photons {
		return "photons"
	}
	return "objective.value"
}

// Cost is about how many seconds of one core [Schedule] takes.
type Cost struct {
	Replay   float64 // the exact simulation, and those of the exports
	Scan     float64 // of the band, which all workers share
	Optional float64
}

// CostOf prices an evaluation whose own simulation takes that many seconds.
func CostOf(x *resolve.Experiment, play float64) Cost {
	c := Cost{Replay: play, Scan: play * float64(x.Problem.ScanPlays()), Optional: play * float64(len(effects(x, x.Given)))}
	if x.Setup.Device != nil && !x.Problem.Model.Lossy() { // beside a simulation with loss, those without do not count
		c.Replay += play
	}
	if x.Setup.Predistorted() { // each format may round the samples in its own way
		c.Replay += play * float64(len(x.Formats))
	}
	if x.Problem.Backend == sim.Cumulant {
		exact := *x
		exact.Problem.Backend = sim.Exact
		seconds, _ := exact.PlayCost(false)
		c.Replay += seconds
	}
	if x.Problem.Band.Points > 0 {
		c.Optional += play * float64(wholeBand(x.Problem).ScanPlays())
	}
	return c
}

func (e *Evaluation) warn(format string, args ...any) {
	e.Warnings = append(e.Warnings, fmt.Sprintf(format, args...))
}

func (e *Evaluation) warnOfSchedule() {
	x := e.Experiment
	if x.Settings.Refine && e.Found.Stop == optimizer.NoSearch {
		e.warn("the bits are played as given: refinement cannot start from runs this short for the device's σz pulses, shortest run or memory; lengthen them to have it")
	}
	if end := e.Sequence.Schedule().Total; x.Sample() > 0 && math.Abs(end-x.Total()) > 1e-6*x.Sample() {
		e.warn("the end was rounded to a sample: the schedule ends at %s, not at time.total, %s", x.Scale.Time(end, 9), x.Scale.Time(x.Total(), 9))
	}
}

func (e *Evaluation) play(ctx context.Context, _ int) (err error) {
	model, options := e.Experiment.Problem.Model, e.Experiment.Solver()
	options.Times = e.Times
	e.Outcome, err = e.once(play{model, e.Drive, e.Times, func() (sim.Outcome, error) { return sim.Play(ctx, model, e.Drive, options) }})
	if e.IdealPhotons = e.Outcome.Photons; e.Outcome.Leakage > notable {
		e.warn("the qubit leaks: it ends in its third or a higher level with a probability of %.3g %%, which a readout must tell from e; "+
			"a slower cavity, a weaker coupling or a larger anharmonicity lowers that", 100*e.Outcome.Leakage)
	}
	return err
}

// Lossless is the model with no loss. A cavity that starts warm still does.
func Lossless(m sim.Model) sim.Model {
	if !m.ThermalStart {
		m.Loss.ThermalPhotons = 0
	}
	m.Loss = sim.Loss{ThermalPhotons: m.Loss.ThermalPhotons}
	return m
}

// compare plays the same schedule without loss, without the device and with the exact solver.
// A perfect device has no clock either, so it plays the schedule as it was found.
func (e *Evaluation) compare(ctx context.Context, workers int) error {
	x, model := e.Experiment, e.Experiment.Problem.Model
	var pieces []func() error
	playLossless := func(photons *float64, d sim.Drive) {
		pieces = append(pieces, func() error {
			outcome, err := e.Play(ctx, Lossless(model), d, nil)
			*photons = outcome.Photons
			return err
		})
	}
	if x.Setup.Device != nil || model.Lossy() {
		playLossless(&e.IdealPhotons, sim.Ideal(x.Problem.Protocol).Drive(e.Found.Schedule))
	}
	if model.Lossy() {
		e.LosslessPhotons = new(float64)
		playLossless(e.LosslessPhotons, e.Drive)
	}
	if x.Problem.Backend == sim.Cumulant {
		pieces = append(pieces, func() error { return e.compareExact(ctx) })
	}
	return parallel.All(workers, pieces...)
}

func (e *Evaluation) compareExact(ctx context.Context) error {
	options := e.Experiment.Solver()
	options.Backend = sim.Exact
	exact, err := sim.Play(ctx, e.Experiment.Problem.Model, e.Drive, options)
	if errors.Is(err, sim.ErrNotConverged) {
		e.warn("the cumulant equations are approximate, and the exact solver cannot tell by how much: %v", err)
		return nil
	}
	e.ExactPhotons = new(exact.Photons)
	return err
}

func wholeBand(p optimizer.Problem) optimizer.Problem {
	p.Band.Points = 0
	return p
}

// scan finds the mean and the worst over the job's errors. A cancel that cuts it short costs only those two.
func (e *Evaluation) scan(ctx context.Context, workers int) error {
	if !e.Experiment.Robust {
		return nil
	}
	problem, gap := e.Experiment.Problem, e.Experiment.Objective.Gap
	spread, err := problem.Scan(ctx, e.Drive, workers)
	if err != nil && ctx.Err() != nil {
		e.warn("there is no robust mean and worst, since the job was cancelled: give these bits as search.bits to have them")
		return nil
	}
	if e.Spread = &spread; err == nil && !spread.Converged {
		e.warn("the band of errors is too wide to resolve in %d simulations: the robust mean is rough, and the true worst may be lower; narrow the errors or shorten the total", spread.Plays)
	}
	if err != nil || problem.Band.Points == 0 {
		return err
	}
	var whole optimizer.Spread
	err = e.Optional(ctx, func(ctx context.Context) (err error) {
		whole, err = wholeBand(problem).Scan(ctx, e.Drive, workers)
		return err
	})
	switch {
	case errors.Is(err, ErrNoTime):
		e.LeftOut = append(e.LeftOut, "what lies between robust.points")
	case err != nil:
		e.warn("what lies between robust.points could not be worked out: %v", err)
	case max(gap(whole.Mean, spread.Mean), gap(whole.Worst, spread.Worst)) > notable:
		e.warn("robust.points stand for the band poorly: their mean and worst are %.4g and %.4g, and the whole band's are %.4g and %.4g; leave robust.points out",
			spread.Mean, spread.Worst, whole.Mean, whole.Worst)
	}
	return nil
}

// Gap is the relative difference of two photon numbers.
func Gap(value, reference float64) float64 { return resolve.Photons.Gap(value, reference) }
