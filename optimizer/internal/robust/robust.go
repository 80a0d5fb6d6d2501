// Package robust makes a search raise the mean or the worst over a whole band.
//
// A search sees only a few models, and may leave dips between them. So each
// round's answer is scanned, and if it falls short of what the models promised,
// the next round gets more of them, as in Remez's exchange algorithm.
package robust

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/casimir/casimir/optimizer/internal/band"
	"github.com/casimir/casimir/optimizer/internal/problem"
	"github.com/casimir/casimir/optimizer/internal/run"
	"github.com/casimir/casimir/sim"
)

// Round searches the problem's ensemble. It starts from the best so far, which
// may have no bits, and without a time limit does that share of its usual work.
type Round func(p problem.Problem, s run.Settings, best run.Result, share float64) (run.Result, error)

// shares divide the work among the rounds. The first has to explore, and the others only repair.
var shares = [...]float64{0.5, 0.2, 0.15, 0.15}

// agreement is the relative gap between the models and the scan at which no further round is needed.
const agreement = 0.01

// Seconds forecasts the scans of [Rounds] on one core. It is 0 where there are
// none: the band is too narrow to need them, or they would cost too much.
func Seconds(p problem.Problem, s run.Settings) float64 {
	affordable := 20.0 // seconds for one scan
	if s.TimeLimit > 0 {
		affordable = s.TimeLimit.Seconds() * float64(s.Workers) / 10
	}
	if p.Phases().Narrow() {
		return 0
	}
	if scan := float64(p.Phases().Evaluations()) * p.PlaySeconds(); scan <= affordable {
		return float64(len(shares)) * scan
	}
	return 0
}

// Rounds returns the answer whose scanned value is highest. Where [Seconds] is 0 it makes one round and no scan.
func Rounds(ctx context.Context, p problem.Problem, s run.Settings, best run.Result, round Round) (run.Result, error) {
	scanTime := time.Duration(Seconds(p, s) / float64(len(shares)*s.Workers) * float64(time.Second))
	if scanTime == 0 {
		return round(p, s, best, 1)
	}
	if best.Ensemble != nil {
		p.Ensemble = best.Ensemble
	}
	scanning, deadline, done := ctx, time.Now().Add(s.TimeLimit), 0.0
	if s.TimeLimit > 0 {
		var cancel context.CancelFunc
		scanning, cancel = context.WithDeadline(ctx, deadline)
		defer cancel()
	}
	for _, share := range shares {
		part := s
		if s.TimeLimit > 0 {
			part.TimeLimit = max(time.Duration(share/(1-done)*float64(time.Until(deadline)))-scanTime*3/2, time.Millisecond)
		}
		part.Progress = func(fraction float64, shown run.Result) {
			if best.Ensemble != nil { // only a scanned answer can replace it
				shown = best
			}
			s.Progress(done+share*min(fraction, 1), shown)
		}
		found, err := round(p, part, best, share)
		if err != nil {
			return run.Result{}, err
		}
		began, promised := time.Now(), found.Value
		scan, err := p.Scan(scanning, p.Control.Drive(found.Schedule), s.Workers)
		if err != nil && scanning.Err() != nil {
			if best.Ensemble == nil {
				best = found
			}
			if best.Stop = run.OutOfTime; ctx.Err() != nil {
				best.Stop = run.Cancelled
			}
			return best, nil
		} else if err != nil {
			return run.Result{}, err
		}
		if found.Value = scan.Mean; p.Worst {
			found.Value = scan.Worst.Value
		}
		if best.Ensemble == nil || found.Value > best.Value {
			best = found
		}
		allowed := agreement * math.Abs(promised)
		agreed := math.Abs(found.Value-promised) <= allowed
		if !agreed {
			p.Ensemble = moreModels(p, scan.Minima, promised-allowed/2)
		}
		if best.Stop, best.Ensemble = found.Stop, p.Ensemble; agreed && found.Stop != run.OutOfTime {
			break
		}
		scanTime, done = time.Since(began), done+share
	}
	return best, nil
}

// moreModels adds the lowest minima below a level, or for the mean makes half as many models again.
func moreModels(p problem.Problem, minima []band.Sample, below float64) []sim.Model {
	if !p.Worst {
		return p.ModelsAt(p.Phases().ForMean(len(p.Ensemble) * 3 / 2)...)
	}
	models := slices.Clone(p.Ensemble)
	for _, minimum := range minima[:min(len(minima), max(len(models)/2, 4))] {
		if minimum.Value < below {
			models = append(models, p.ModelsAt(minimum.At)...)
		}
	}
	return models
}
