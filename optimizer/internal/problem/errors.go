package problem

import (
	"context"
	"math"

	"github.com/casimir/casimir/optimizer/internal/band"
	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/line"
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
	memory := lifetimes / math.Abs(m.Loss.CavityDecay)
	driven, coupled := min(p.Total(), memory), min(p.Total()+p.coupledDelay(), memory)
	return band.Phases{e.Cavity * math.Abs(m.Cavity) * coupled, e.Atom * math.Abs(m.Atom) * coupled, e.Coupling * math.Abs(m.Coupling) * driven}
}

// coupledDelay is the part of the readout delay in which the qubit and the cavity still exchange something, so that their detuning matters.
func (p Problem) coupledDelay() (time float64) {
	const notable = 0.01 // radians of exchange
	c, system := p.Control, p.Model.System(p.Control.Line)
	if math.Abs(system.Hamiltonian(c.Idle, 0).Coupling)*c.ReadoutDelay > notable {
		return c.ReadoutDelay
	}
	for _, pole := range line.Line(c.Line).Response().Coupler.Poles {
		left := p.Model.Coupling * pole.Weight * math.Expm1(-pole.Rate*p.Total()) // at most, when the schedule ends
		time = max(time, math.Log(math.Abs(left)/pole.Rate/notable)/pole.Rate)
	}
	return min(time, c.ReadoutDelay)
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
