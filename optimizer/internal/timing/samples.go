package timing

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/casimir/casimir/sim"
)

// round puts the edges of s on samples, keeping the limits. Moving all edges
// together costs little, so it tries several such shifts and returns the best.
func (r *refiner) round(s sim.Schedule) point {
	var best point
	for _, shift := range []float64{0, 0.25, -0.25, 0.125, -0.125, 0.375, -0.375, 0.499} {
		rounded := r.restoreOnTime(r.rounded(s, shift), s)
		if !r.Limits.allows(rounded) || best.valid() && slices.Equal(rounded.Edges, best.Edges) {
			continue
		}
		if p := r.evaluate(rounded, false); p.beats(best) {
			best = p
			r.offer(p)
		}
	}
	return best
}

// asPlayed is s with its edges and its end on samples, and whether it then keeps the limits.
func (r *refiner) asPlayed(s sim.Schedule) (sim.Schedule, bool) {
	between := func(t float64) bool { return math.Abs(t-r.snap(t)) > roundoff(s) }
	if r.Sample == 0 || !between(s.Total) && !slices.ContainsFunc(s.Edges, between) {
		return s, true
	}
	s.Total = max(r.snap(s.Total), r.Sample)
	if r.Limits.OnTime = r.snap(r.Limits.OnTime); len(s.Edges) == 0 {
		return s, true
	}
	rounded := r.restoreOnTime(r.rounded(s, 0), s)
	if r.Limits.allows(rounded) {
		return rounded, true
	}
	// Moving single edges was not enough, so whole stretches must move.
	if s, ok := r.Limits.project(s); ok {
		rounded = r.restoreOnTime(r.rounded(s, 0), s)
	}
	return rounded, r.Limits.allows(rounded)
}

// snap is the nearest sample's time.
func (r *refiner) snap(t float64) float64 { return math.Round(t/r.Sample) * r.Sample }

// rounded moves each edge by shift samples and then to the nearest sample that leaves the runs long enough.
func (r *refiner) rounded(s sim.Schedule, shift float64) sim.Schedule {
	s.Edges = slices.Clone(s.Edges)
	lastSample := math.Floor(s.Total/r.Sample*(1+1e-12)) * r.Sample
	earliest := r.Limits.First
	for i, edge := range s.Edges {
		latest := lastSample - r.Limits.Last - float64(len(s.Edges)-1-i)*r.Limits.Inner
		s.Edges[i] = r.snap(min(max(edge+shift*r.Sample, earliest), latest))
		earliest = s.Edges[i] + r.Limits.Inner
	}
	return s
}

// restoreOnTime undoes what rounding did to a fixed on time. Sample by sample,
// it moves the edge that then strays least from where it is wanted.
func (r *refiner) restoreOnTime(s, wanted sim.Schedule) sim.Schedule {
	if !r.Limits.FixedOn {
		return s
	}
	lack := math.Round((r.Limits.OnTime - onTime(s)) / r.Sample)
	for range int(math.Abs(lack)) {
		chosen, to, least := -1, 0.0, math.Inf(1)
		for i, edge := range s.Edges {
			next, shrinks := edge-r.Sample, i
			if lack*onSlope(s, i) > 0 {
				next, shrinks = edge+r.Sample, i+1
			}
			if stray := math.Abs(next - wanted.Edges[i]); stray < least && r.Limits.slack(s, shrinks) > r.Sample/2 {
				chosen, to, least = i, next, stray
			}
		}
		if chosen < 0 {
			break
		}
		s.Edges[chosen] = r.snap(to)
	}
	return s
}

// shift moves the edges from one index up to another by a sample, later or earlier.
type shift struct {
	from, to int
	sign     float64
}

// move is one shift, or two whose changes of the on time cancel.
type move struct {
	shifts [2]shift
	gain   float64 // that the slope promises, for each edge moved
}

// polish tries the moves that the slope favours, until none of them helps.
func (r *refiner) polish(here point) {
	for here.valid() {
		sloped := r.evaluate(here.Schedule, true)
		if !sloped.valid() {
			return
		}
		for _, m := range r.moves(sloped) {
			if r.halted() {
				return
			}
			if s := r.apply(here.Schedule, m); r.Limits.allows(s) {
				if next := r.evaluate(s, false); next.beats(here) {
					here = next
					r.offer(here)
				}
			}
		}
		if !here.beats(sloped) {
			return
		}
	}
}

func (r *refiner) apply(s sim.Schedule, m move) sim.Schedule {
	s.Edges = slices.Clone(s.Edges)
	for _, sh := range m.shifts {
		for i := sh.from; i < sh.to; i++ {
			s.Edges[i] = r.snap(s.Edges[i] + sh.sign*r.Sample)
		}
	}
	return s
}

// moves lists uphill moves, the steepest first: of one edge, of a few neighbours,
// of all edges before or after one, and with a fixed on time of two edges apart.
func (r *refiner) moves(p point) []move {
	const neighbours = 4
	n := len(p.Edges)
	sums := make([]float64, n+1)
	floats.CumSum(sums[1:], p.slope)
	var moves []move
	for from := range n {
		for to := from + 1; to <= n; to++ {
			if from > 0 && to > from+neighbours {
				to = n
			}
			if r.Limits.FixedOn && (to-from)%2 == 1 {
				continue
			}
			slope := (sums[to] - sums[from]) / float64(to-from)
			moves = append(moves, move{[2]shift{{from, to, math.Copysign(1, slope)}}, math.Abs(slope) * r.Sample})
		}
	}
	if r.Limits.FixedOn {
		moves = append(moves, r.trades(p)...)
	}
	// A slope far below what the curvature takes back over one sample cannot gain.
	turn := r.Sample / r.timescale()
	least := max(leastGain, turn*turn/float64(n)/16)
	moves = slices.DeleteFunc(moves, func(m move) bool { return m.gain < least })
	slices.SortStableFunc(moves, func(a, b move) int { return cmp.Compare(b.gain, a.gain) })
	return moves
}

// trades pair the edges where on time is worth most with those where it is worth least.
func (r *refiner) trades(p point) []move {
	const partners = 3
	worth := func(i int) float64 { return onSlope(p.Schedule, i) * p.slope[i] }
	order := make([]int, len(p.Edges))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(worth(b), worth(a)) })
	var moves []move
	for rank, taker := range order {
		facing := len(order) - 1 - rank
		for k := max(rank+1, facing-partners); k < min(len(order), facing+partners+1); k++ {
			giver := order[k]
			moves = append(moves, move{
				shifts: [2]shift{{taker, taker + 1, onSlope(p.Schedule, taker)}, {giver, giver + 1, -onSlope(p.Schedule, giver)}},
				gain:   (worth(taker) - worth(giver)) * r.Sample / 2,
			})
		}
	}
	return moves
}
