package calibrate

import (
	"cmp"
	"context"
	"slices"

	"gonum.org/v1/gonum/mat"
)

const (
	// A round of the global search scatters this many points for each free value, and descends from the best few.
	pointsPerValue = 32
	starts         = 6
	// Rounds are repeated, each twice as large as the last, while the best minimum does not explain the data.
	mostRounds = 3
	// So many of a round's minima, at most, descend again on the whole model.
	finalists = 4

	// The gains in log-likelihood at which a descent ends.
	roughSlack, fineSlack = 0.05, 1e-4
	// A minimum whose log-likelihood is this far below the best has no weight.
	negligible = 12
)

// Fit finds the free values that explain the rows best, anywhere in their ranges.
// The rows are of one kind, and more than the free values.
func Fit(ctx context.Context, p Problem, rows []Row, o Options) (Estimate, error) {
	// The order of the rows must not change the answer.
	rows = slices.SortedFunc(slices.Values(rows), func(a, b Row) int {
		return cmp.Or(len(a.Bits)-len(b.Bits), cmp.Compare(a.Bits.String(), b.Bits.String()), cmp.Compare(a.Value, b.Value))
	})
	expected, err := FitSeconds(p, rows)
	if err != nil {
		return Estimate{}, err
	}
	exact := simulator{Problem: p, ctx: ctx, workers: o.Workers, photons: rows[0].Shots == 0, clock: &clock{expected: expected, report: o.Progress}}
	rough, err := exact.roughly(rows[len(rows)-1].Bits)
	if err != nil {
		return Estimate{}, err
	}
	var tried, minima []minimum
	for round := range mostRounds {
		found, err := rough.explore(rows, round)
		if err != nil {
			return Estimate{}, err
		}
		found = distinct(found)
		for _, m := range found[:min(len(found), finalists)] {
			// What the rough model leaves out adds to every misfit, and blurs their order.
			if m.misfit > 1.5*found[0].misfit+negligible || slices.ContainsFunc(tried, m.near) {
				continue
			}
			polished, err := exact.descend(m.point, rows, fineSlack)
			if err != nil {
				return Estimate{}, err
			}
			tried, minima = append(tried, m), append(minima, polished)
		}
		if minima = distinct(minima); Compare(rows, minima[0].predicted, p.Free).Agrees {
			break
		}
	}
	return estimateOf(minima), nil
}

// FitSeconds is about what [Fit] takes on one core, if the model explains the data. If not, it takes up to seven times as long.
func FitSeconds(p Problem, rows []Row) (float64, error) {
	const roughSteps, fineSteps = 9, 4 // of a descent
	exact := simulator{Problem: p}
	rough, err := exact.roughly(slices.MaxFunc(rows, func(a, b Row) int { return len(a.Bits) - len(b.Bits) }).Bits)
	roughSeconds, roughErr := rough.seconds(bitsOf(rows))
	exactSeconds, exactErr := exact.seconds(bitsOf(rows))
	step := float64(p.Free + 2)
	return roughSeconds*(float64(pointsPerValue*p.Free)+(starts+2)*roughSteps*step) + exactSeconds*fineSteps*step, cmp.Or(err, roughErr, exactErr)
}

// explore gives local minima of the rows, which are in order of length. Long probes have many
// narrow minima and short ones few, so half of the descents begin with the short probes and add the longer in stages.
func (s simulator) explore(rows []Row, round int) (found []minimum, err error) {
	points := append(scatter(pointsPerValue*s.Free<<round, s.Free, uint64(round)), make([]float64, s.Free))
	predicted, err := s.predict(points, bitsOf(rows))
	if err != nil {
		return nil, err
	}
	for _, stages := range [][]int{stagesOf(rows, s.Free), {len(rows)}} {
		minima := make([]minimum, len(points))
		for k, point := range points {
			minima[k] = minimum{point: point, misfit: misfit(rows[:stages[0]], point, predicted[k])}
		}
		slices.SortStableFunc(minima, byMisfit)
		minima = minima[:starts<<round]
		for _, count := range stages {
			for k, m := range minima {
				if minima[k], err = s.descend(m.point, rows[:count], roughSlack); err != nil {
					return nil, err
				}
			}
			minima = distinct(minima)
		}
		if found = append(found, minima...); len(stages) == 1 {
			break
		}
	}
	return found, nil
}

// stagesOf gives rising numbers of rows, ending with all. Each stage has probes up to twice as long as the one before.
func stagesOf(rows []Row, free int) (counts []int) {
	for count := len(rows); count > free; {
		counts = append(counts, count)
		for half := len(rows[count-1].Bits) / 2; count > 0 && len(rows[count-1].Bits) > half; {
			count--
		}
	}
	slices.Reverse(counts)
	return counts
}

func byMisfit(a, b minimum) int { return cmp.Compare(a.misfit, b.misfit) }

// distinct sorts minima, the best first, and drops those that are a better one found again.
func distinct(minima []minimum) (kept []minimum) {
	for _, m := range slices.SortedStableFunc(slices.Values(minima), byMisfit) {
		if !slices.ContainsFunc(kept, m.near) {
			kept = append(kept, m)
		}
	}
	return kept
}

// near reports whether m is within about two standard deviations of other.
func (m minimum) near(other minimum) bool {
	var gap mat.VecDense
	gap.SubVec(mat.NewVecDense(len(m.point), m.point), mat.NewVecDense(len(m.point), other.point))
	return mat.Inner(&gap, other.information, &gap) < 4
}
