package optimizer

import (
	"context"
	"errors"
	"fmt"
	"runtime"

	"gonum.org/v1/gonum/floats"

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

// ScanPlays is about how many times [Problem.Scan] simulates its drive. It is 0 with neither a band nor an ensemble.
func (p Problem) ScanPlays() int {
	if p.validateBand() != nil {
		return 0
	}
	r := p.resolve()
	if r.HasBand() {
		return r.Phases().Evaluations()
	}
	return len(r.Ensemble)
}

// Scan plays the drive over the problem's band or ensemble, on that many cores,
// or on all if workers is 0. Over a band it adds models until the mean and the
// worst are known to well within 2 %. The levels are always chosen.
func (p Problem) Scan(ctx context.Context, d sim.Drive, workers int) (Spread, error) {
	if err := p.validateBand(); err != nil {
		return Spread{}, err
	}
	if p.Levels = 0; workers <= 0 {
		workers = runtime.GOMAXPROCS(0)
	}
	r := p.resolve()
	if r.HasBand() {
		s, err := r.Scan(ctx, d, workers)
		return Spread{s.Mean, s.Worst.Value, r.ModelsAt(s.Worst.At)[0], s.Evaluations, s.Converged}, err
	}
	values, _, err := r.PlayEach(ctx, r.Members(), d, workers)
	return Spread{ensemble.Value(values, false), ensemble.Value(values, true), r.Members()[floats.MinIdx(values)], len(values), true}, err
}
