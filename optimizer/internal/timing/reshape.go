package timing

import (
	"cmp"
	"math"
	"slices"

	"github.com/casimir/casimir/sim"
)

const (
	// worthARun is the relative gain for which a schedule may get more edges.
	worthARun = 2e-5
	// mostRounds and mostTrials bound the rounds of dropping and adding runs, and the single trials in one.
	mostRounds = 12
	mostTrials = 6
	// mostProbeBytes is the most that the search for new runs may add to a tape.
	mostProbeBytes = 32 << 20
)

// stretch is a time in which to invert the bit: to drop a run, or to add one.
type stretch struct{ start, end float64 }

// reshape climbs on from an optimum through schedules with fewer or more runs for as long as that helps.
func (r *refiner) reshape(optimum point) point {
	for round := 0; round < mostRounds && optimum.valid() && !r.halted(); round++ {
		fewer := r.try(optimum, r.runsToDrop(optimum), 0)
		more := r.try(fewer, r.runsToAdd(fewer), worthARun)
		if more.value == optimum.value {
			break
		}
		optimum = more
	}
	return optimum
}

// try inverts all the stretches, or failing that the first few one by one, and climbs.
// It returns the first optimum that gains the share, or else from.
func (r *refiner) try(from point, stretches []stretch, share float64) point {
	var trials [][]stretch
	if len(stretches) > 1 {
		trials = append(trials, stretches)
	}
	for i := range min(len(stretches), mostTrials) {
		trials = append(trials, stretches[i:i+1])
	}
	for _, trial := range trials {
		if optimum := r.climb(inverted(from.Schedule, trial)); optimum.gains(from, share) {
			return optimum
		}
	}
	return from
}

// inverted is s with the bit inverted in stretches that do not overlap.
func inverted(s sim.Schedule, stretches []stretch) sim.Schedule {
	flips := slices.Clone(s.Edges)
	for _, t := range stretches {
		flips = append(flips, t.start, t.end)
	}
	slices.Sort(flips)
	s.Edges = nil
	for _, t := range flips {
		switch last := len(s.Edges) - 1; {
		case t == 0:
			s.First = !s.First
		case last >= 0 && s.Edges[last] == t: // two flips at one time cancel
			s.Edges = s.Edges[:last]
		case t < s.Total:
			s.Edges = append(s.Edges, t)
		}
	}
	return s
}

// runsToDrop are runs at their shortest, no two of them neighbours.
func (r *refiner) runsToDrop(p point) []stretch {
	var runs []stretch
	for i := 0; i <= len(p.Edges) && len(p.Edges) > 0; i++ {
		if r.Limits.slack(p.Schedule, i) <= roundoff(p.Schedule) {
			start, end := span(p.Schedule, i)
			runs = append(runs, stretch{start, end})
			i++
		}
	}
	return runs
}

// runsToAdd are short runs that would gain photons, at most one within each
// present run, the most promising first. One evaluation of the schedule with
// slivers of the other bit all along it gives the slope for each.
func (r *refiner) runsToAdd(p point) []stretch {
	spare := r.Limits.MaxEdges - len(p.Edges)
	if spare < 1 || r.Control.Pulse.Duration > 0 { // a pulse, unlike a sliver, is no small change
		return nil
	}
	slivers, hosts := r.slivers(p.Schedule)
	if 2*int64(len(slivers))*r.stateBytes(r.levels()) > mostProbeBytes {
		return nil
	}
	probe := r.evaluate(inverted(p.Schedule, slivers), true)
	if !probe.valid() {
		return nil
	}
	// With the on time fixed, a new run takes its time from the others, at this price.
	price := 0.0
	for i := 0; i < len(p.slope) && r.Limits.FixedOn; i++ {
		price += onSlope(p.Schedule, i) * p.slope[i] / float64(len(p.slope))
	}
	type candidate struct {
		stretch
		gain float64
	}
	best := make([]candidate, len(p.Edges)+1)
	for i, sliver := range slivers {
		gain := widening(probe, sliver) + price*onSlope(p.Schedule, hosts[i])
		if gain > best[hosts[i]].gain {
			best[hosts[i]] = candidate{sliver, gain}
		}
	}
	best = slices.DeleteFunc(best, func(c candidate) bool { return c.gain*r.timescale() < worthARun })
	slices.SortStableFunc(best, func(a, b candidate) int { return cmp.Compare(b.gain, a.gain) })
	var runs []stretch
	for _, c := range best[:min(len(best), (spare+1)/2)] {
		runs = append(runs, c.stretch)
	}
	return runs
}

func (p Problem) probeSpacing() float64 { return max(p.timescale(), p.Step/2) / 2 }

// slivers are spread over s, and touch both its ends. Hosts are the runs that they lie in.
func (r *refiner) slivers(s sim.Schedule) (slivers []stretch, hosts []int) {
	spacing := r.probeSpacing()
	width := 1e-5 * min(spacing, r.Step)
	add := func(host int, start, end float64) {
		slivers, hosts = append(slivers, stretch{start, end}), append(hosts, host)
	}
	add(0, 0, width)
	for i := range len(s.Edges) + 1 {
		start, end := span(s, i)
		count := math.Round((end - start) / spacing)
		for k := 1.0; k < count; k++ {
			t := start + (end-start)*k/count
			add(i, t, t+width)
		}
	}
	add(len(s.Edges), s.Total-width, s.Total)
	return slivers, hosts
}

// widening is the slope of the merit as a sliver in the probe grows.
func widening(probe point, sliver stretch) float64 {
	if sliver.end == probe.Total {
		return -probe.slope[len(probe.slope)-1]
	}
	i, _ := slices.BinarySearch(probe.Edges, sliver.end)
	return probe.slope[i]
}
