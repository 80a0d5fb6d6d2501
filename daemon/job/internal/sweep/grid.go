// Package sweep lays out the points of a sweep: their numbers, which of them share a search, the best of
// them, and their table and plot. Points are numbered from 0, with the last axis changing fastest.
package sweep

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/casimir/casimir/daemon/job/internal/units"
)

// calibrations are the keys that say how the instrument reaches the model's values. The
// export makes up for them, so that they change the photons through rounding alone.
var calibrations = map[string]string{
	"device.on_level":      "model.coupling is g at on_level, whatever that level is: to vary g, sweep model.coupling",
	"device.off_level":     "device.residual_coupling is g at off_level, whatever that level is: to vary g, sweep that key",
	"device.z_level":       "a pulse at z_level is taken for a whole σz gate, whatever that level is",
	"device.z_off_level":   "model.atom is the qubit's frequency at z_off_level, whatever that level is",
	"device.full_scale":    "it only says how many volts a level is",
	"device.coupler_delay": "the export makes up for the delays, whatever they are",
	"device.z_delay":       "the export makes up for the delays, whatever they are",
}

// Grid is every combination of its axes' values.
type Grid []Axis

// Axis is a swept key.
type Axis struct {
	Key        string
	Names      []string         // of the values, as the job has them
	Quantities []units.Quantity // the same values, or nil where they are not numbers
	BareUnit   string           // what a number without a unit is in
	OnCurve    bool             // a coupler curve says what the coupler's levels do
}

// calibration is the reason why nothing but rounding changes along the axis, or "".
func (a Axis) calibration() string {
	if a.OnCurve && (a.Key == "device.on_level" || a.Key == "device.off_level" || a.Key == "device.full_scale") {
		return ""
	}
	return calibrations[a.Key]
}

// numbers gives the values in one unit, or nil if they have none in common.
func (a Axis) numbers() (numbers []float64, symbol string) {
	var unit units.Unit
	for _, q := range a.Quantities {
		unit = cmp.Or(unit, q.Unit)
	}
	for _, q := range a.Quantities {
		switch {
		case math.IsInf(q.Value, 1):
			numbers = append(numbers, q.Value)
		case q.Unit.Dimension != unit.Dimension && q.Value != 0:
			return nil, ""
		default:
			numbers = append(numbers, unit.In(q.Base()).Value)
		}
	}
	return numbers, unit.Symbol
}

// At gives a point's index on each axis.
func (g Grid) At(point int) []int {
	indices := make([]int, len(g))
	for a, axis := range slices.Backward(g) {
		indices[a], point = point%len(axis.Names), point/len(axis.Names)
	}
	return indices
}

// Warnings name the axes along which nothing changes but rounding.
func (g Grid) Warnings() (warnings []string) {
	for _, axis := range g {
		if reason := axis.calibration(); reason != "" && len(axis.Names) > 1 {
			warnings = append(warnings, fmt.Sprintf("sweeping %s changes the photons through rounding alone, so the best point keeps its first value; %s", axis.Key, reason))
		}
	}
	return warnings
}

// Best is the point with the highest value, or nil if all are NaN. Rounding does not decide: of
// points that agree to the solver's accuracy, or differ only in a calibration, the first counts.
func (g Grid) Best(values []float64) (best *int) {
	seen := map[int]bool{}
	for point, value := range values {
		model := 0 // numbers the combinations of the other axes
		for a, index := range g.At(point) {
			if g[a].calibration() == "" {
				model = model*len(g[a].Names) + index
			}
		}
		if math.IsNaN(value) || seen[model] {
			continue
		}
		if seen[model] = true; best == nil || value-values[*best] > 1e-9*math.Abs(value) {
			best = &point
		}
	}
	return best
}
