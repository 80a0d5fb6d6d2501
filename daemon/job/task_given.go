package job

import (
	"math"
	"slices"

	"github.com/casimir/casimir/daemon/job/internal/units"
	"github.com/casimir/casimir/optimizer"
	"github.com/casimir/casimir/sim"
)

// scheduleOf reads edges as a result writes them: the schedule starts as the
// bits do and changes at each edge, so one at 0 means that the first run is gone.
func scheduleOf(bits sim.Bits, step float64, edges []float64) sim.Schedule {
	s := bits.Schedule(step)
	if edges == nil {
		return s
	}
	if s.Edges = edges; len(edges) > 0 && edges[0] == 0 {
		s.First, s.Edges = !s.First, edges[1:]
	}
	return s
}

func (t *task) resolveGiven() error {
	const field = "search.edges"
	var edges []float64
	if texts := t.job.Search.Edges; texts != nil {
		edges = []float64{}
		for i, text := range *texts {
			edges = append(edges, t.duration(field, text, 0))
			if edges[i] >= t.total() || i > 0 && edges[i] <= edges[i-1] {
				return errorf(InvalidJob, field, "edge %d, %s, must lie after the one before it and before time.total, %s: a bare number is in 1/ω_c, as in a result's edges",
					i+1, text, t.job.Time.Total)
			}
		}
		if n := len(edges) - 1; n >= 0 && (*texts)[n].parsed().Unit.Dimension == units.Bare && edges[n] > 0 && t.cavity > 1 && edges[n]*t.cavity < t.total() {
			return errorf(InvalidJob, field, `they look like seconds, but a bare number is in 1/ω_c: give a result's edges, not its edges_s, or add the unit, as in %q`,
				units.Handy(edges[n], units.Time).Rounded(6))
		}
	}
	if !t.searches() {
		t.given = scheduleOf(t.settings.Start, t.problem.Step, edges)
	}
	return nil
}

// checkGiven refuses a given schedule that the device cannot play, or that breaks a constraint as it is played.
func (t *task) checkGiven() error {
	if t.searches() {
		return nil
	}
	q, err := t.givenSequence()
	if err != nil {
		return err
	}
	return t.checkPlayed(q.Schedule())
}

// checkPlayed holds a schedule, after rounding to samples, to the job's own constraints.
func (t *task) checkPlayed(s sim.Schedule) error {
	c := t.job.Constraints
	code, cause, advice := Infeasible, "the schedule", "change the edges"
	if t.job.Search.Edges == nil {
		code, cause, advice = Unplayable, "rounded to the device's samples, the schedule", "use a step that is a whole number of samples"
	}
	shortest, on, start := s.Total, 0.0, 0.0
	for i, end := range append(slices.Clip(s.Edges), s.Total) {
		if shortest = min(shortest, end-start); s.First == (i%2 == 0) {
			on += end - start
		}
		start = end
	}
	slack := wholeSlack * s.Total
	switch wanted := float64(valueOr(c.OnSteps, 0)) * t.problem.Step; {
	case shortest < t.minRun-slack:
		return errorf(code, "constraints.min_run", "%s has a run of %s, under %s: %s, or lower min_run", cause, t.write(shortest, 6), c.MinRun, advice)
	case c.MaxSwitches != nil && len(s.Edges) > *c.MaxSwitches:
		return errorf(code, "constraints.max_switches", "%s has %d switches, more than %d: %s, or raise max_switches", cause, len(s.Edges), *c.MaxSwitches, advice)
	case c.OnSteps != nil && math.Abs(on-wanted) > t.sample()/2+slack:
		return errorf(code, "constraints.on_steps", "%s is on for %s, not %s: %s, or leave on_steps out", cause, t.write(on, 9), t.write(wanted, 9), advice)
	}
	return nil
}

// asGiven is the given schedule as the result of no search.
func (t *task) asGiven() optimizer.Result {
	return optimizer.Result{Bits: t.settings.Start, Schedule: t.given, Stop: optimizer.NoSearch}
}
