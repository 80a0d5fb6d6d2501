package report

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/casimir/casimir/daemon/job/internal/evaluate"
	"github.com/casimir/casimir/optimizer"
	"github.com/casimir/casimir/sim"
)

// slowestGreedy is the most seconds, by estimate, that the greedy baseline may add to a quicker job.
const slowestGreedy = 5

// greedyBaseline plays the greedy search's schedule under the job's own conditions.
func greedyBaseline(ctx context.Context, e *evaluate.Evaluation, jobSeconds float64) (sim.Outcome, error) {
	x := e.Experiment
	if x.Settings.Method == optimizer.Greedy && !x.Settings.Refine {
		return e.Outcome, nil
	}
	problem := x.Problem
	problem.Levels, problem.Band = 0, optimizer.Band{}
	settings := optimizer.Settings{Method: optimizer.Greedy, Workers: 1, MaxMemory: x.Settings.MaxMemory}
	if optimizer.Estimate(problem, settings).Seconds > max(slowestGreedy, jobSeconds/2) {
		return sim.Outcome{}, errors.New("it would take longer than the job itself")
	}
	found, err := optimizer.Search(ctx, problem, settings)
	if err != nil {
		return sim.Outcome{}, err
	}
	// Given bits may have a step that is no whole number of samples; the device rounds greedy's edges alike.
	sequence, err := x.Sequence(found.Schedule)
	if err != nil {
		return sim.Outcome{}, err
	}
	return x.Play(ctx, problem.Model, x.Setup.Control().Drive(sequence.Schedule()), e.Times)
}

// alwaysOn is the coupling left on.
type alwaysOn struct {
	times, photons []float64
	peak           float64
}

func alwaysOnBaseline(ctx context.Context, e *evaluate.Evaluation) (alwaysOn, error) {
	x := e.Experiment
	m, total := x.Problem.Model, e.Sequence.Schedule().Total
	playUntil := func(times []float64) ([]float64, error) {
		on := sim.Schedule{First: true, Total: times[len(times)-1]}
		outcome, err := x.Play(ctx, m, x.Setup.Control().Drive(on), times)
		return outcome.Trajectory, err
	}
	// About twelve samples to the quickest oscillation that carries weight.
	count := int(min(max(math.Ceil(total*(1+m.Atom+2*m.Coupling)*2), 16), 1e6))
	if x.Report.Plots {
		count = max(count, plotPoints)
	}
	on := alwaysOn{times: evenly(total, count)}
	var err error
	if on.photons, err = playUntil(on.times); err != nil {
		return on, err
	}
	// The two highest crests are played again, sixteen times as closely.
	var closer []float64
	for _, c := range highestCrests(on.times, on.photons, 2) {
		closer = append(closer, floats.Span(make([]float64, 33), c.from, c.to)...)
	}
	if on.peak = slices.Max(on.photons); closer == nil {
		return on, nil
	}
	slices.Sort(closer)
	closer = slices.Compact(closer)
	photons, err := playUntil(closer)
	for _, c := range highestCrests(closer, photons, 1) {
		on.peak = max(on.peak, c.height)
	}
	return on, err
}

// crest is a local maximum, with the height of a parabola through three samples.
type crest struct{ from, to, height float64 }

func highestCrests(times, photons []float64, most int) []crest {
	var crests []crest
	for i := 1; i < len(photons); i++ {
		next := min(i+1, len(photons)-1)
		before, here, after := photons[i-1], photons[i], photons[next]
		if here <= before || here < after {
			continue
		}
		if evenlySpaced := math.Abs((times[next]-times[i])/(times[i]-times[i-1])-1) < 1e-3; evenlySpaced {
			here += (after - before) * (after - before) / (8 * (2*here - before - after))
		}
		crests = append(crests, crest{times[i-1], times[next], here})
	}
	slices.SortStableFunc(crests, func(a, b crest) int { return cmp.Compare(b.height, a.height) })
	return crests[:min(most, len(crests))]
}

// evenly divides the time up to end into equal parts, and includes 0 and end.
func evenly(end float64, parts int) []float64 {
	times := make([]float64, parts+1)
	for i := range times {
		times[i] = end * (float64(i) / float64(parts))
	}
	return times
}
