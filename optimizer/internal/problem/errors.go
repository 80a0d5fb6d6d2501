package problem

import (
	"context"
	"math"

	"github.com/casimir/casimir/optimizer/internal/band"
	"github.com/casimir/casimir/sim"
)

// Errors are the relative half-widths of a band of models.
type Errors struct{ Cavity, Atom, Coupling float64 }

// WithBand returns p with its value taken over a band, or unless points is 0 over that many values of each error.
func (p Problem) WithBand(e Errors, points int) Problem {
	p.Errors = e
	switch phases := p.Phases(); {
	case points > 0 || phases == band.Phases{}:
		p.Ensemble, p.Errors = p.ModelsAt(phases.Grid(points)...), Errors{}
	case p.Worst:
		p.Ensemble = p.ModelsAt(phases.ForWorst()...)
	default:
		p.Ensemble = p.ModelsAt(phases.ForMean(0)...)
	}
	return p
}

// HasBand reports whether the true value is over a whole band.
func (p Problem) HasBand() bool { return p.Errors != Errors{} }

// Phases are the errors times the time for which they add up. The cavity
// forgets what happened more than a few lifetimes before the end.
func (p Problem) Phases() band.Phases {
	const lifetimes = 6
	m, e := p.Model, p.Errors
	time := min(p.Total(), lifetimes/math.Abs(m.Loss.CavityDecay))
	return band.Phases{e.Cavity * math.Abs(m.Cavity) * time, e.Atom * math.Abs(m.Atom) * time, e.Coupling * math.Abs(m.Coupling) * time}
}

// ModelsAt returns the models at points of the band.
func (p Problem) ModelsAt(points ...band.Point) []sim.Model {
	models := make([]sim.Model, len(points))
	for i, x := range points {
		models[i] = p.Model
		models[i].Cavity *= 1 + p.Errors.Cavity*x[0]
		models[i].Atom *= 1 + p.Errors.Atom*x[1]
		models[i].Coupling *= 1 + p.Errors.Coupling*x[2]
	}
	return models
}

// Scan finds the drive's mean and worst value over the band. The levels are always chosen.
func (p Problem) Scan(ctx context.Context, d sim.Drive, workers int) (band.Summary, error) {
	// With many photons the value varies faster than the phases say, so a scan may pass its forecast.
	const margin, fewest = 30, 1000
	p.Solver.Levels = 0
	return p.Phases().Scan(func(points []band.Point) ([]float64, error) {
		values, _, err := p.PlayEach(ctx, p.ModelsAt(points...), d, workers)
		return values, err
	}, max(margin*p.Phases().Evaluations(), fewest))
}
