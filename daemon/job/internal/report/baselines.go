package report

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/casimir/casimir/daemon/job/internal/evaluate"
	"github.com/casimir/casimir/daemon/job/internal/resolve"
	"github.com/casimir/casimir/optimizer"
	"github.com/casimir/casimir/sim"
)

// slowestGreedy is the most seconds, by estimate, that the greedy baseline may add to a quicker job.
const slowestGreedy = 5

// needsGreedy is false for a job that is its own greedy baseline. That search knows no other objective than the photons.
func needsGreedy(x *resolve.Experiment) bool {
	return x.Objective == resolve.Photons && (x.Settings.Method != optimizer.Greedy || x.Settings.Refine)
}

func greedySearch(x *resolve.Experiment) (optimizer.Problem, optimizer.Settings) {
	problem := x.Problem
	problem.Levels, problem.QubitLevels, problem.Band = 0, 0, optimizer.Band{}
	return problem, optimizer.Settings{Method: optimizer.Greedy, Workers: 1, MaxMemory: x.Settings.MaxMemory}
}

func greedySeconds(x *resolve.Experiment, jobSeconds float64) (seconds float64, affordable bool) {
	seconds = optimizer.Estimate(greedySearch(x)).Seconds
	return seconds, seconds <= max(slowestGreedy, jobSeconds/2)
}

// greedyBaseline plays the greedy search's schedule under the job's own conditions.
func greedyBaseline(ctx context.Context, e *evaluate.Evaluation, jobSeconds func() float64) (sim.Outcome, error) {
	x := e.Experiment
	if !needsGreedy(x) {
		return e.Outcome, nil
	}
	if err := ctx.Err(); err != nil {
		return sim.Outcome{}, err
	}
	if _, affordable := greedySeconds(x, jobSeconds()); !affordable {
		return sim.Outcome{}, errors.New("it would take longer than the job itself")
	}
	problem, settings := greedySearch(x)
	found, err := optimizer.Search(ctx, problem, settings)
	if err = cmp.Or(err, ctx.Err()); err != nil { // a search that is cut short still gives bits, but not greedy's
		return sim.Outcome{}, err
	}
	// Given bits may have a step that is no whole number of samples; the device rounds greedy's edges alike.
	sequence, err := x.Sequence(found.Schedule)
	if err != nil {
		return sim.Outcome{}, err
	}
	return e.Play(ctx, problem.Model, sequence.Drive(), e.Times)
}

// alwaysOn is the coupling left on for the whole total.
type alwaysOn struct {
	sim.Outcome
	times []float64
	peak  float64 // of the photons, up to the total
}

// alwaysOnReadings gives about twelve to the quickest oscillation that carries weight.
func alwaysOnReadings(x *resolve.Experiment, total float64) int {
	m := x.Problem.Model
	count := int(min(max(math.Ceil(total*(1+m.Atom+2*m.Coupling)*2), 16), 1e6))
	if x.Report.Plots {
		return max(count, plotPoints)
	}
	return count
}

// alwaysOnDrive has the predistortion as it would be exported.
func alwaysOnDrive(x *resolve.Experiment, total float64) sim.Drive {
	if x.Setup.Predistorted() {
		if sequence, err := x.Setup.AlwaysOn(total); err == nil { // package resolve has made the same one
			return sequence.Drive()
		}
	}
	return x.Control.Drive(sim.Schedule{First: true, Total: total})
}

// cutAt is the drive up to that time.
func cutAt(d sim.Drive, end float64) sim.Drive {
	for i, segment := range d.Segments {
		if segment.Duration >= end {
			segment.Duration = end
			d.Segments = append(d.Segments[:i:i], segment)
			break
		}
		end -= segment.Duration
	}
	return d
}

// alwaysOnSeconds prices one simulation of that baseline.
func alwaysOnSeconds(x *resolve.Experiment) float64 {
	options := x.Solver()
	options.Levels, options.Times = 0, evenly(x.Total(), alwaysOnReadings(x, x.Total()))
	seconds, _ := sim.PlayCost(x.Problem.Model, alwaysOnDrive(x, x.Total()), options)
	return seconds
}

func alwaysOnBaseline(ctx context.Context, e *evaluate.Evaluation) (alwaysOn, error) {
	x := e.Experiment
	m, total := x.Problem.Model, e.Sequence.Schedule().Total
	drive, count := alwaysOnDrive(x, total), alwaysOnReadings(x, total)
	on := alwaysOn{times: evenly(total, count)}
	if x.ReadoutDelay() > 0 {
		on.times = append(on.times, e.Times[x.Problem.Steps*e.PerStep+1:]...)
	}
	var err error
	if on.Outcome, err = x.Play(ctx, m, drive, on.times); err != nil {
		return on, err
	}
	// The two highest crests are played again, four times as closely.
	const readings = 9
	crests, closer := highestCrests(on.times, on.Trajectory[:count+1], 2), []float64(nil)
	slices.SortFunc(crests, func(a, b crest) int { return cmp.Compare(a.from, b.from) })
	for _, c := range crests {
		closer = append(closer, floats.Span(make([]float64, readings), c.from, c.to)...)
	}
	if on.peak = slices.Max(on.Trajectory[:count+1]); closer == nil {
		return on, nil
	}
	slices.Sort(closer) // where two crests meet, against rounding
	again, err := x.Play(ctx, m, cutAt(drive, closer[len(closer)-1]), closer)
	for photons := range slices.Chunk(again.Trajectory, readings) {
		places := evenly(readings-1, 32)
		for _, c := range highestCrests(places, interpolate(photons, places), 1) {
			on.peak = max(on.peak, c.height)
		}
	}
	return on, err
}

// interpolate evaluates the polynomial that has these values at 0, 1, 2 and so on, by Neville's scheme.
func interpolate(values, places []float64) []float64 {
	results, p := make([]float64, len(places)), make([]float64, len(values))
	for k, x := range places {
		copy(p, values)
		for degree := 1; degree < len(p); degree++ {
			for i := range len(p) - degree {
				p[i] += (p[i+1] - p[i]) * (x - float64(i)) / float64(degree)
			}
		}
		results[k] = p[0]
	}
	return results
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
