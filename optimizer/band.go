package optimizer

import (
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"sync"
	"sync/atomic"

	"gonum.org/v1/gonum/floats"

	"github.com/casimir/casimir/optimizer/internal/band"
	"github.com/casimir/casimir/optimizer/internal/ensemble"
	"github.com/casimir/casimir/sim"
)

// Band says how far the real system may be from [Problem.Model]. Each value is
// anywhere within ± its relative error, uniformly and apart from the others.
// The zero value has no errors.
type Band struct {
	Cavity, Atom, Coupling float64 // from 0 to below 1
	// Points, unless 0, replaces the band by this many equally spaced values
	// of each error, in every combination. 3 gives −e, 0 and +e.
	Points int
}

// Spread sums up the photons that one drive makes over a band or an ensemble.
type Spread struct {
	Mean, Worst float64
	WorstModel  sim.Model
	Plays       int // how many models were simulated
	// Converged is false if the band was too wide to resolve. Mean is then
	// rough, and the true worst may be lower than Worst.
	Converged bool
}

// mostPoints bounds the combinations that [Band.Points] may ask for.
const mostPoints = 4096

func (p Problem) validateBand() error {
	b := p.Band
	combinations := 1.0
	for _, size := range []float64{b.Cavity, b.Atom, b.Coupling} {
		if !(size >= 0 && size < 1) {
			return fmt.Errorf("the band has the relative error %g: it must be from 0 to below 1", size)
		}
		if size > 0 {
			combinations *= float64(b.Points)
		}
	}
	switch {
	case b != Band{} && len(p.Ensemble) > 0:
		return errors.New("the problem has both a band and an ensemble: give one of them")
	case b.Points < 0 || combinations > mostPoints:
		return fmt.Errorf("the band has %d points for each error: give 0 or more, and at most %d in all combinations", b.Points, mostPoints)
	}
	return nil
}

// continuous reports whether the objective is taken over a whole band, and not over given models.
func (p Problem) continuous() bool { return p.Band.Points == 0 && p.phases() != band.Phases{} }

// phases are the errors times the time for which they add up. The cavity
// forgets what happened more than a few lifetimes before the end.
func (p Problem) phases() band.Phases {
	const lifetimes = 6
	m, b := p.Model, p.Band
	time := min(float64(p.Steps)*p.Step, lifetimes/math.Abs(m.Loss.CavityDecay))
	return band.Phases{b.Cavity * math.Abs(m.Cavity) * time, b.Atom * math.Abs(m.Atom) * time, b.Coupling * math.Abs(m.Coupling) * time}
}

// modelsAt returns the models at points of the band.
func (p Problem) modelsAt(points ...band.Point) []sim.Model {
	models := make([]sim.Model, len(points))
	for i, x := range points {
		m := p.Model
		m.Cavity *= 1 + p.Band.Cavity*x[0]
		m.Atom *= 1 + p.Band.Atom*x[1]
		m.Coupling *= 1 + p.Band.Coupling*x[2]
		models[i] = m
	}
	return models
}

// models are those that a search takes the objective over. For a continuous band they only stand in for it.
func (p Problem) models() []sim.Model {
	if len(p.Ensemble) > 0 {
		return p.Ensemble
	}
	return p.modelsAt(p.points()...)
}

func (p Problem) points() []band.Point {
	switch {
	case !p.continuous():
		return p.phases().Grid(p.Band.Points)
	case p.Worst:
		return p.phases().ForWorst()
	}
	return p.phases().ForMean(0)
}

// ScanPlays is about how many times [Problem.Scan] simulates its drive. It is 0 with neither a band nor an ensemble.
func (p Problem) ScanPlays() int {
	switch {
	case p.validateBand() != nil, p.Band == Band{}:
		return len(p.Ensemble)
	case p.continuous():
		return min(p.phases().Evaluations(), mostScanPlays)
	}
	return len(p.models())
}

// mostScanPlays bounds a scan, whose own arithmetic grows with the square of its plays.
const mostScanPlays = 40_000

// Scan plays the drive over the problem's band or ensemble, on that many cores,
// or on all if workers is 0. Over a band it adds models until the mean and the
// worst are known to well within 2 %. The levels are always chosen.
func (p Problem) Scan(ctx context.Context, d sim.Drive, workers int) (Spread, error) {
	if err := p.validateBand(); err != nil {
		return Spread{}, err
	}
	if workers <= 0 {
		workers = runtime.GOMAXPROCS(0)
	}
	if p.continuous() {
		s, err := p.scanBand(ctx, d, workers)
		return Spread{s.Mean, s.Worst.Value, p.modelsAt(s.Worst.At)[0], s.Evaluations, s.Converged}, err
	}
	models := p.models()
	photons, err := p.playEach(ctx, models, d, workers)
	if err != nil {
		return Spread{}, err
	}
	return Spread{ensemble.Value(photons, false), ensemble.Value(photons, true), models[floats.MinIdx(photons)], len(models), true}, nil
}

func (p Problem) scanBand(ctx context.Context, d sim.Drive, workers int) (band.Summary, error) {
	// Many photons make the function vary faster than the phases say.
	const margin, fewest = 30, 1000
	return p.phases().Scan(func(points []band.Point) ([]float64, error) {
		return p.playEach(ctx, p.modelsAt(points...), d, workers)
	}, min(max(margin*p.ScanPlays(), fewest), mostScanPlays))
}

// playEach returns the photons of each model.
func (p Problem) playEach(ctx context.Context, models []sim.Model, d sim.Drive, workers int) ([]float64, error) {
	photons, errs := make([]float64, len(models)), make([]error, len(models))
	play := func(m sim.Model) (photons float64, err error) {
		defer func() { // no caller could recover it from this goroutine
			if cause := recover(); cause != nil {
				err = fmt.Errorf("the scan panicked: %v", cause)
			}
		}()
		outcome, err := sim.Play(ctx, m, d, sim.Options{Backend: p.Backend, MaxLevels: p.MaxLevels})
		return outcome.Photons, err
	}
	var next atomic.Int64
	var group sync.WaitGroup
	for range min(workers, len(models)) {
		group.Go(func() {
			for i := int(next.Add(1) - 1); i < len(models); i = int(next.Add(1) - 1) {
				if photons[i], errs[i] = play(models[i]); errs[i] != nil {
					next.Store(int64(len(models)))
				}
			}
		})
	}
	group.Wait()
	for _, err := range errs {
		if err != nil {
			return nil, err
		}
	}
	return photons, nil
}
