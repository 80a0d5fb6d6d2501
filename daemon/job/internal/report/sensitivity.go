package report

import (
	"context"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/casimir/casimir/daemon/job/internal/evaluate"
	"github.com/casimir/casimir/daemon/job/internal/parallel"
	"github.com/casimir/casimir/daemon/job/internal/resolve"
	"github.com/casimir/casimir/sim"
)

// Sensitivity is how the objective falls when something is off. Package job publishes it, and explains the members.
type Sensitivity struct {
	Errors, Cavity, Atom, Coupling    []float64
	Jitter, JitterSeconds             []float64
	JitterDraws                       int
	JitterMean, JitterP5, JitterWorst []float64
}

const (
	widestError = 0.1 // unless the job's own errors are wider
	errorsASide = 10
	jitterSizes = 4
	worstOf     = 32 // draws
)

// parameters are the values of the model that are tried with an error.
var parameters = []struct {
	symbol string
	value  func(*sim.Model) *float64
	curve  func(*Sensitivity) *[]float64
}{
	{"ω_c", func(m *sim.Model) *float64 { return &m.Cavity }, func(s *Sensitivity) *[]float64 { return &s.Cavity }},
	{"ω_a", func(m *sim.Model) *float64 { return &m.Atom }, func(s *Sensitivity) *[]float64 { return &s.Atom }},
	{"g", func(m *sim.Model) *float64 { return &m.Coupling }, func(s *Sensitivity) *[]float64 { return &s.Coupling }},
}

// jitterDraws is 1000, or down to 200 where they would take over a second for each size.
// The 5th percentile then has a standard error of 0.7 to 1.5 percentiles.
func jitterDraws(playSeconds float64) int { return int(max(200, min(1000, 1/playSeconds))) }

// SensitivitySeconds is about how long the sensitivity takes on one core, if one simulation takes play. It is 0 unless the job asks for it.
func SensitivitySeconds(x *resolve.Experiment, play float64) float64 {
	if !x.Report.Sensitivity {
		return 0
	}
	const jitterWeight = 2 // of a jittered simulation; fitted to measured times
	return play * float64(len(parameters)*(2*errorsASide+1)+jitterWeight*jitterSizes*jitterDraws(play))
}

func sensitivity(ctx context.Context, e *evaluate.Evaluation, workers int) (s *Sensitivity, err error) {
	x, nominal := e.Experiment, e.Outcome.Value
	playSeconds, _ := sim.PlayCost(x.Problem.Model, e.Drive, x.Solver())
	s = &Sensitivity{
		Jitter: evenly(x.Report.Jitter, jitterSizes), JitterDraws: jitterDraws(playSeconds),
		JitterMean: []float64{nominal}, JitterP5: []float64{nominal}, JitterWorst: []float64{nominal},
	}
	s.JitterSeconds = x.Scale.Seconds(s.Jitter)
	widest := max(widestError, x.Problem.Band.Cavity, x.Problem.Band.Atom, x.Problem.Band.Coupling)
	for i := -errorsASide; i <= errorsASide; i++ {
		s.Errors = append(s.Errors, float64(i)/(errorsASide/widest))
	}
	playAll := func(count int, trial func(i int) (sim.Model, sim.Drive)) ([]float64, error) {
		values := make([]float64, count)
		return values, parallel.Each(workers, count, func(i int) error {
			model, drive := trial(i)
			outcome, err := x.Play(ctx, model, drive, nil)
			values[i] = outcome.Value
			return err
		})
	}
	for _, p := range parameters {
		*p.curve(s), err = playAll(len(s.Errors), func(i int) (sim.Model, sim.Drive) {
			model := x.Problem.Model
			*p.value(&model) *= 1 + s.Errors[i]
			return model, e.Drive
		})
		if err != nil {
			return nil, err
		}
	}
	control := x.Control
	asExported, err := e.AsExported(ctx)
	if err != nil {
		return nil, err
	}
	for _, rms := range s.Jitter[1:] {
		values, err := playAll(s.JitterDraws, func(draw int) (sim.Model, sim.Drive) {
			// Each size scales the same draws, which keeps the curve smooth.
			noise := rand.New(rand.NewPCG(uint64(x.Settings.Seed), uint64(draw)))
			return x.Problem.Model, control.Drive(jittered(e.Sequence.Schedule(), control.Pulse, rms, noise))
		})
		if err != nil {
			return nil, err
		}
		for i, value := range values {
			values[i] = asExported(value)
		}
		s.JitterMean, s.JitterWorst = append(s.JitterMean, stat.Mean(values, nil)), append(s.JitterWorst, slices.Min(values[:worstOf]))
		slices.Sort(values)
		s.JitterP5 = append(s.JitterP5, stat.Quantile(0.05, stat.Empirical, values, nil))
	}
	return s, nil
}

// jittered moves each edge by Gaussian noise. An edge, or its pulse, stops where it meets the one before.
func jittered(s sim.Schedule, pulse sim.Pulse, rms float64, noise *rand.Rand) sim.Schedule {
	s.Edges = slices.Clone(s.Edges)
	earliest := pulse.Lead
	for i, edge := range s.Edges {
		s.Edges[i] = max(earliest, edge+rms*noise.NormFloat64())
		earliest = s.Edges[i] + pulse.Duration
	}
	return s
}
