package job

import (
	"context"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/casimir/casimir/sim"
)

// Sensitivity is how the photons of one schedule fall when something is off.
type Sensitivity struct {
	Errors   []float64 `json:"errors"` // relative, of one parameter at a time
	Cavity   []float64 `json:"cavity"` // photons for each of Errors
	Atom     []float64 `json:"atom"`
	Coupling []float64 `json:"coupling"`

	Jitter        []float64 `json:"jitter"` // rms of Gaussian noise on each edge, drawn anew for each
	JitterSeconds []float64 `json:"jitter_s,omitzero"`
	JitterDraws   int       `json:"jitter_draws,omitempty"`
	JitterMean    []float64 `json:"jitter_mean"`         // photons for each of Jitter, over the draws
	JitterP5      []float64 `json:"jitter_p5,omitempty"` // the 5th percentile: one shot in twenty gives less
	JitterWorst   []float64 `json:"jitter_worst"`        // the least of the first 32 draws, which is no bound
}

const (
	widestError = 0.1 // unless the job's own drift is wider
	errorsASide = 10
	jitterSizes = 4
	worstOf     = 32

	errorPlays = len(parameters) * (2*errorsASide + 1)
)

// jitterDraws is 1000, or down to 200 where they would take over a second for each size.
// The 5th percentile then has a standard error of 0.7 to 1.5 percentiles.
func jitterDraws(playSeconds float64) int { return int(max(200, min(1000, 1/playSeconds))) }

func (e *evaluation) sensitivity(ctx context.Context, workers int) (*Sensitivity, error) {
	r := e.job.Robust
	widest := max(widestError, valueOr(r.Cavity, 0), valueOr(r.Atom, 0), valueOr(r.Coupling, 0))
	s := &Sensitivity{Jitter: evenly(e.jitter, jitterSizes), JitterMean: []float64{e.outcome.Photons}, JitterWorst: []float64{e.outcome.Photons}}
	playSeconds, _ := sim.PlayCost(e.problem.Model, e.drive, e.options())
	s.JitterSeconds, s.JitterDraws, s.JitterP5 = e.seconds(s.Jitter), jitterDraws(playSeconds), []float64{e.outcome.Photons}
	for i := -errorsASide; i <= errorsASide; i++ {
		s.Errors = append(s.Errors, float64(i)/(errorsASide/widest))
	}
	playAll := func(count int, trial func(i int) (sim.Model, sim.Drive)) ([]float64, error) {
		photons := make([]float64, count)
		err := each(workers, count, func(i int) error {
			model, drive := trial(i)
			outcome, err := e.play(ctx, model, drive, nil)
			photons[i] = outcome.Photons
			return err
		})
		return photons, err
	}
	var err error
	for p, photons := range []*[]float64{&s.Cavity, &s.Atom, &s.Coupling} {
		*photons, err = playAll(len(s.Errors), func(i int) (sim.Model, sim.Drive) {
			return parameters[p].off(e.problem.Model, s.Errors[i]), e.drive
		})
		if err != nil {
			return nil, err
		}
	}
	for _, rms := range s.Jitter[1:] {
		photons, err := playAll(s.JitterDraws, func(draw int) (sim.Model, sim.Drive) {
			// Each size scales the same draws, which keeps the curve smooth.
			noise := rand.New(rand.NewPCG(uint64(e.settings.Seed), uint64(draw)))
			control := e.setup.Control()
			return e.problem.Model, control.Drive(jittered(e.sequence.Schedule(), control.Pulse, rms, noise))
		})
		if err != nil {
			return nil, err
		}
		s.JitterMean, s.JitterWorst = append(s.JitterMean, stat.Mean(photons, nil)), append(s.JitterWorst, slices.Min(photons[:worstOf]))
		slices.Sort(photons)
		s.JitterP5 = append(s.JitterP5, stat.Quantile(0.05, stat.Empirical, photons, nil))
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
