package constraint

import "math"

// Prefixes estimates how many prefixes, of all lengths, can be completed. It
// is +Inf for a number that no search could visit.
func (r *Rules) Prefixes() float64 {
	const countless = 1e100
	mostRuns := r.Steps
	if r.MaxSwitches != Any {
		mostRuns = min(mostRuns, r.MaxSwitches+1)
	}
	total := 0.0
	for runs := 1; runs <= mostRuns; runs++ {
		sequences := 2 * r.splits(r.Steps, runs)
		if on, off := r.OnSteps, r.Steps-r.OnSteps; on != Any {
			more, fewer := (runs+1)/2, runs/2
			sequences = r.splits(on, more)*r.splits(off, fewer) + r.splits(on, fewer)*r.splits(off, more)
		}
		// A sequence shares all but about its last run with others.
		if total += sequences * float64(r.Steps) / float64(runs); !(total < countless) {
			return math.Inf(1)
		}
	}
	return total
}

// splits counts the ways to cut steps into that many runs, allowing the first
// and last run of a sequence their shorter lengths wherever they might occur.
func (r *Rules) splits(steps, runs int) float64 {
	if runs == 0 || steps == 0 {
		if runs == steps {
			return 1
		}
		return 0
	}
	spare := float64(steps) - float64(runs)*float64(r.Inner) + float64(2*r.Inner-r.First-r.Last)
	if spare < 0 {
		return 0
	}
	all, _ := math.Lgamma(spare + float64(runs))
	stars, _ := math.Lgamma(spare + 1)
	bars, _ := math.Lgamma(float64(runs))
	return math.Exp(min(all-stars-bars, 300))
}
