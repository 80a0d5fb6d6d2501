package auto

import (
	"context"
	"time"

	"github.com/casimir/casimir/optimizer/internal/problem"
	"github.com/casimir/casimir/optimizer/internal/run"
	"github.com/casimir/casimir/sim/objective"
	"github.com/casimir/casimir/sim/plant"
)

// searchWithoutLoss serves a problem whose density matrices are too large to search. It
// takes the lossless optimum, which a few lifetimes of loss hardly move.
func searchWithoutLoss(ctx context.Context, p problem.Problem, s run.Settings) (run.Result, error) {
	kept := 1.0 // about the share of the lossless value that survives
	if p.Solver.Objective == (objective.Photons{}) {
		kept = plant.Loss(p.Model.Loss).ResonantPhotons(1, p.Total()) / plant.Loss{}.ResonantPhotons(1, p.Total())
	}
	return run.Do(ctx, p, s, func(r *run.Run) (run.Stop, error) {
		lossless := s
		lossless.Progress = func(fraction float64, shown run.Result) {
			if shown.Value *= kept; r.Best.Beats(shown) {
				shown = r.Best
			}
			s.Progress(fraction, shown)
		}
		if playTime := time.Duration(playSeconds(p) * float64(time.Second)); playTime < s.TimeLimit/4 {
			lossless.TimeLimit -= playTime
		}
		found, err := Search(r.Searching, withoutLoss(p), lossless)
		if err != nil {
			return "", err
		}
		stop := run.Converged
		if s.TimeLimit > 0 {
			stop = run.OutOfTime
		}
		return stop, r.PlayAndOffer(run.Result{Bits: found.Bits, Value: found.Value * kept})
	})
}
