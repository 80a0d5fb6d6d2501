package stepfit

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/casimir/casimir/sim/line"
)

// grow adds one term after another, until two in a row have not paid or gave no sound fit. It returns the sound fits on the way.
func (p *problem) grow(rise bounds, cascade bool) (fits []candidate) {
	starts := []shape{{p.startBounds(rise).high, rise.low}}
	if start := p.startBounds(rise); rise.low < rise.high || start.low < start.high {
		starts = p.scan(shape{max(start.low, 0), 0}, risePlace, rise)
	}
	least, unpaid := math.Inf(1), 0
	for terms := 0; terms <= line.MaxTerms && 2*terms+4 <= len(p.times) && unpaid < 2; terms++ {
		var found []candidate
		for _, s := range starts {
			found = append(found, p.candidate(p.refine(s, rise), rise, cascade))
		}
		best := slices.MinFunc(found, bySquares)
		// Exchanging the rise with a term leaves the same poles. The ridge prefers the choice with the smaller amplitudes.
		for k := firstTerm; k < len(best.shape) && rise.low < rise.high; k++ {
			if s := slices.Clone(best.shape); math.Abs(s[k]-s[risePlace]) < 2 {
				s[k], s[risePlace] = s[risePlace], s[k]
				found = append(found, p.candidate(p.refine(s, rise), rise, cascade))
			}
		}
		best = slices.MinFunc(found, bySquares)
		if found = slices.DeleteFunc(found, func(c candidate) bool { return !c.sound }); len(found) > 0 {
			fits = append(fits, slices.MinFunc(found, bySquares))
		}
		if unpaid++; len(found) > 0 && p.information(best) < least {
			least, unpaid = p.information(best), 0
		}
		starts = p.scan(append(slices.Clone(best.shape), 0), len(best.shape), p.termBounds())
	}
	return fits
}

func bySquares(a, b candidate) int { return cmp.Compare(a.squares, b.squares) }

// scan tries time constants over their whole range at one place of a shape, and gives the best few local minima.
func (p *problem) scan(s shape, place int, b bounds) []shape {
	const step, kept = 0.4, 4
	var grid, minima []candidate
	for value := b.low; value <= max(b.low, b.high); value += step {
		s = slices.Clone(s)
		s[place] = value
		grid = append(grid, candidate{shape: s, squares: p.squares(s)})
	}
	for i, c := range grid {
		if c.squares <= grid[max(i-1, 0)].squares && c.squares <= grid[min(i+1, len(grid)-1)].squares {
			minima = append(minima, c)
		}
	}
	slices.SortStableFunc(minima, bySquares)
	shapes := make([]shape, min(kept, len(minima)))
	for i := range shapes {
		shapes[i] = minima[i].shape
	}
	return shapes
}

// refine moves a shape to the nearest minimum.
func (p *problem) refine(s shape, rise bounds) shape {
	limits := append([]bounds{p.startBounds(rise), rise}, slices.Repeat([]bounds{p.termBounds()}, len(s)-firstTerm)...)
	if s = p.descend(s, limits); limits[startPlace].low == limits[startPlace].high {
		return s
	}
	// The residuals have a kink where the start passes a sample. A descent may stall there before the rest is right.
	limits[startPlace] = bounds{s[startPlace], s[startPlace]}
	return p.descend(s, limits)
}

// descend is Levenberg and Marquardt's method, which gonum lacks.
func (p *problem) descend(s shape, limits []bounds) shape {
	const iterations, nudge = 60, 1e-5
	s = slices.Clone(s)
	for i, b := range limits {
		s[i] = min(max(s[i], b.low), b.high)
	}
	_, residuals := p.solve(s)
	damping := 1e-3
	for range iterations {
		slopes := mat.NewDense(len(residuals), len(s), nil)
		for i, b := range limits {
			if b.low == b.high {
				continue
			}
			near := slices.Clone(s)
			near[i] -= nudge
			_, slope := p.solve(near)
			floats.Sub(slope, residuals)
			floats.Scale(1/nudge, slope)
			// A member at its bound stays there while the fit pushes it outward.
			if push := floats.Dot(slope, residuals); (s[i] > b.low || push > 0) && (s[i] < b.high || push < 0) {
				slopes.SetCol(i, slope)
			}
		}
		before, gain := floats.Dot(residuals, residuals), 0.0
		for ; gain <= 0 && damping < 1e6; damping *= 4 {
			move, next := leastSquares(slopes, mat.NewVecDense(len(residuals), residuals), damping), slices.Clone(s)
			for i, b := range limits {
				next[i] = min(max(s[i]+min(max(move.AtVec(i), -1), 1), b.low), b.high)
			}
			_, left := p.solve(next)
			if gain = before - floats.Dot(left, left); gain > 0 {
				s, residuals, damping = next, left, damping/20
			}
		}
		// A hundredth of one sample's variance decides nothing.
		if !(gain > 0.01*(before+p.within+p.floor())/float64(len(p.times))) {
			break
		}
	}
	return s
}
