package job

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/casimir/casimir/optimizer"
	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim"
)

// evaluation is what one schedule gives. Its numbers come from simulating the
// schedule as it is exported, never from the search.
type evaluation struct {
	*task
	sequence sequencer.Sequence
	drive    sim.Drive
	times    []float64 // of outcome.Trajectory
	outcome  sim.Outcome
	finding  Finding
	exports  []Exported
	files    []File
	warnings []string
}

// options are the job's own solver.
func (t *task) options() sim.Options {
	return sim.Options{Backend: t.problem.Backend, Levels: t.problem.Levels, MaxLevels: t.problem.MaxLevels}
}

// play simulates something other than the job's own schedule and model, for which levels given by hand need not do.
func (t *task) play(ctx context.Context, m sim.Model, d sim.Drive, times []float64) (sim.Outcome, error) {
	o := t.options()
	o.Levels, o.Times = 0, times
	return sim.Play(ctx, m, d, o)
}

// evaluate simulates and exports what a search found. The trajectory is taken at these fractions of the total.
func (t *task) evaluate(ctx context.Context, workers int, found optimizer.Result, fractions []float64) (*evaluation, error) {
	uncancelled := ctx
	ctx, cancel := withGrace(ctx)
	defer cancel()
	e := &evaluation{task: t}
	var err error
	if e.sequence, err = t.setup.Sequence(found.Schedule, t.problem.Step); err != nil {
		return nil, err
	}
	schedule := e.sequence.Schedule()
	e.drive, e.times = t.setup.Control().Drive(schedule), scaled(fractions, schedule.Total)
	options := t.options()
	options.Times = e.times
	if e.outcome, err = sim.Play(ctx, t.problem.Model, e.drive, options); err != nil {
		return nil, t.blameSolver(err)
	}
	e.describe(found)
	// The estimate counts one simulation's memory, so only small ones run side by side.
	if _, bytes := t.playCost(true); Bytes(bytes) > t.limits.Memory/Bytes(4*workers) {
		workers = 1
	}
	if err := e.compare(ctx, workers, found.Schedule); err != nil {
		return nil, t.blameSolver(err)
	}
	if err := e.export(ctx, workers); err != nil {
		return nil, err
	}
	if err := e.scan(ctx, workers); err != nil {
		return nil, err
	}
	return e, e.weighEffects(uncancelled, workers, found.Schedule)
}

func (t *task) blameSolver(err error) error {
	if errors.Is(err, sim.ErrNotConverged) && t.problem.Backend == sim.Cumulant {
		return errorf(NotConverged, "solver.backend", "%v", err)
	}
	return err
}

func (e *evaluation) describe(found optimizer.Result) {
	o := e.outcome
	e.finding = Finding{
		Bits: found.Bits.String(), Photons: o.Photons, IdealPhotons: o.Photons, AtomExcitation: o.AtomExcitation,
		Levels: o.Levels, TruncationError: o.TruncationError,
		Search: SearchReport{Method: string(e.settings.Method), Stop: string(found.Stop)},
	}
	if e.problem.Backend != sim.Cumulant {
		e.finding.MandelQ = new(o.MandelQ)
	}
	if schedule := e.sequence.Schedule(); e.settings.Refine || e.job.Search.Edges != nil {
		e.finding.Edges = []float64{}
		if schedule.First != found.Bits[0] {
			e.finding.Edges = []float64{0}
		}
		e.finding.Edges = append(e.finding.Edges, schedule.Edges...)
		e.finding.EdgesSeconds = e.seconds(e.finding.Edges)
	}
	if e.settings.Refine && found.Stop == optimizer.NoSearch {
		e.note("the bits are played as given: refinement cannot start from runs this short for the device's σz pulses, shortest run or memory; lengthen them to have it")
	}
	if end := e.sequence.Schedule().Total; math.Abs(end-e.total()) > 1e-6*e.sample() && e.sample() > 0 {
		e.note("the end was rounded to a sample: photons is read at %s, not at time.total, %s", e.write(end, 9), e.job.Time.Total)
	}
}

func (e *evaluation) note(format string, args ...any) {
	e.warnings = append(e.warnings, fmt.Sprintf(format, args...))
}

// compare plays the same schedule without loss, without the device, and with the exact solver.
// A perfect device has no clock either, so it plays the schedule as it was found.
func (e *evaluation) compare(ctx context.Context, workers int, found sim.Schedule) error {
	f, lossless := &e.finding, e.problem.Model
	lossless.Loss = sim.Loss{}
	var pieces []func() error
	into := func(photons *float64, m sim.Model, d sim.Drive) {
		pieces = append(pieces, func() error {
			outcome, err := e.play(ctx, m, d, nil)
			*photons = outcome.Photons
			return err
		})
	}
	if e.setup.Device != nil || e.problem.Model.Lossy() {
		into(&f.IdealPhotons, lossless, sim.Ideal(e.problem.Protocol).Drive(found))
	}
	if e.problem.Model.Lossy() {
		f.LosslessPhotons = new(float64)
		into(f.LosslessPhotons, lossless, e.drive)
	}
	if e.problem.Backend == sim.Cumulant {
		pieces = append(pieces, func() error { return e.compareExact(ctx) })
	}
	return together(workers, pieces...)
}

// wholeBand is the problem without robust.points.
func (t *task) wholeBand() optimizer.Problem {
	whole := t.problem
	whole.Band.Points = 0
	return whole
}

func (t *task) scanPlays() int {
	if t.problem.Band.Points == 0 {
		return t.problem.ScanPlays()
	}
	return t.problem.ScanPlays() + t.wholeBand().ScanPlays()
}

// scan finds the mean and the worst over the job's errors. A cancel that cuts it short costs only those two.
func (e *evaluation) scan(ctx context.Context, workers int) error {
	if e.job.Robust == (Robust{}) {
		return nil
	}
	spread, err := e.problem.Scan(ctx, e.drive, workers)
	if err != nil && ctx.Err() != nil {
		e.note("there is no robust mean and worst, since the job was cancelled: give these bits as search.bits to have them")
		return nil
	}
	if err != nil {
		return err
	}
	e.finding.Robust = &RobustPhotons{Mean: spread.Mean, Worst: spread.Worst}
	if !spread.Converged {
		e.note("the band of errors is too wide to resolve in %d simulations: the robust mean is rough, and the true worst may be lower; narrow the errors or shorten the total", spread.Plays)
	}
	if e.problem.Band.Points == 0 {
		return nil
	}
	switch whole, err := e.wholeBand().Scan(ctx, e.drive, workers); {
	case err != nil:
		e.note("what lies between robust.points could not be worked out: %v", err)
	case max(relativeGap(whole.Mean, spread.Mean), relativeGap(whole.Worst, spread.Worst)) > notable:
		e.note("robust.points stand for the band poorly: their mean and worst are %.4g and %.4g, and the whole band's are %.4g and %.4g; leave robust.points out",
			spread.Mean, spread.Worst, whole.Mean, whole.Worst)
	}
	return nil
}

func (e *evaluation) compareExact(ctx context.Context) error {
	options := e.options()
	options.Backend = sim.Exact
	exact, err := sim.Play(ctx, e.problem.Model, e.drive, options)
	if errors.Is(err, sim.ErrNotConverged) {
		e.note("the cumulant equations are approximate, and the exact solver cannot tell by how much: %v", err)
		return nil
	}
	e.finding.ExactPhotons = new(exact.Photons)
	return err
}

// cumulantWarning gives the size of the cumulant equations' error where it is largest. It is nil for other solvers.
func cumulantWarning(findings ...*Finding) []string {
	var warning []string
	widest, where := -1.0, ""
	for i, f := range findings {
		if f == nil || f.ExactPhotons == nil || relativeGap(f.Photons, *f.ExactPhotons) <= widest {
			continue
		}
		if widest = relativeGap(f.Photons, *f.ExactPhotons); len(findings) > 1 {
			where = fmt.Sprintf("at worst, at point %d, ", i)
		}
		warning = []string{fmt.Sprintf("the cumulant equations are approximate: %sthe exact solver gives %.6g photons, so they are off by %.2g %%",
			where, *f.ExactPhotons, 100*widest)}
	}
	return warning
}

// relativeGap treats a trillionth of a photon as none, since rounding leaves that much of a perfect return to vacuum.
func relativeGap(value, reference float64) float64 {
	return math.Abs(value-reference) / max(math.Abs(reference), 1e-12)
}

// seconds is nil with no physical cavity.
func (s *scale) seconds(times []float64) []float64 {
	if s.cavity == 0 {
		return nil
	}
	return scaled(times, 1/s.cavity)
}

func scaled(values []float64, factor float64) []float64 {
	out := make([]float64, len(values))
	for i, value := range values {
		out[i] = value * factor
	}
	return out
}
