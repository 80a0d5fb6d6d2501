package report

import (
	"context"
	"fmt"
	"math"

	"github.com/casimir/casimir/daemon/job/internal/evaluate"
	"github.com/casimir/casimir/daemon/job/internal/plots"
)

// wigner works out the Wigner plot's values, which take seconds with hundreds of photons. It is nil unless the job asks for it.
func wigner(ctx context.Context, e *evaluate.Evaluation, caption func() string) (_ *plots.WignerData, err error) {
	x, o := e.Experiment, e.Outcome
	if !x.Report.Wigner {
		return nil, nil
	}
	target, targeted := o.Target()
	axis := wignerAxis(o.Distribution, target.Distribution)
	d := plots.WignerData{Title: x.Setup.Name, Note: caption(), X: axis, P: axis}
	if d.W, err = o.WignerContext(ctx, axis, axis); err == nil && targeted {
		d.Note = fmt.Sprintf("%.4g %s; %s", o.Value, x.Objective.Name, d.Note)
		d.Target, err = target.WignerContext(ctx, axis, axis)
	}
	if err != nil {
		return nil, err
	}
	return &d, nil
}

// wignerAxis reaches past the classical radius √(2n+1) of all but a thousandth of each state.
func wignerAxis(distributions ...[]float64) []float64 {
	level := 0
	for _, distribution := range distributions {
		for n, below := 0, 0.0; n < len(distribution) && below < 0.999; n++ {
			below, level = below+distribution[n], max(level, n+1)
		}
	}
	const pointsASide = 80
	spacing, axis := (math.Sqrt(float64(2*level+1))+0.5)/pointsASide, []float64(nil)
	for i := -pointsASide; i <= pointsASide; i++ { // Exact symmetry lets eight points share their work.
		axis = append(axis, float64(i)*spacing)
	}
	return axis
}
