package timing

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/casimir/casimir/sim"
)

// explore looks for better optima than the given one by climbing from kicked
// copies of it, until Problem.Patience kicks in a row have gained nothing.
func (r *refiner) explore(optimum point) {
	random := rand.New(rand.NewPCG(uint64(r.Seed), 0))
	for failures := 0; failures < r.Patience && optimum.valid() && !r.halted(); failures++ {
		const hopeful = 0.002 // more or fewer runs may still gain this share
		next := r.climb(r.kicked(optimum.Schedule, random))
		if !next.gains(optimum, -hopeful) || math.Abs(next.value/optimum.value-1) < 10*leastGain {
			continue
		}
		if next = r.reshape(next); next.gains(optimum, worthARun) {
			optimum, failures = next, 0
			r.deliver(optimum)
		}
	}
}

// kicked is s changed by enough to leave its optimum. It need not keep the limits.
func (r *refiner) kicked(s sim.Schedule, random *rand.Rand) sim.Schedule {
	halfTurn := math.Pi * r.timescale()
	at := s.Total * random.Float64()
	if random.IntN(3) == 0 || len(s.Edges) == 0 {
		return inverted(s, []stretch{{at, min(at+2*halfTurn*random.Float64(), s.Total)}})
	}
	// Continue the schedule past both ends by mirroring it, then let it slip, at once or gradually.
	slip, over := halfTurn*(4*random.Float64()-2), s.Total*math.Pow(random.Float64(), 3)
	before := random.IntN(2) == 0
	var flips []float64
	first := s.First
	for _, edge := range continued(s, 2*halfTurn) {
		share := min(1, max(0, 0.5+(edge-at)/over))
		if before {
			share = 1 - share
		}
		if edge < 0 {
			first = !first
		}
		if edge += slip * share; edge <= 0 {
			first = !first
		} else if edge < s.Total {
			flips = append(flips, edge)
		}
	}
	slices.Sort(flips)
	return sim.Schedule{First: first, Edges: flips, Total: s.Total}
}

// continued is the edges of s, and their mirror images about its first and last
// edge, as far as those lie outside s but within reach of it.
func continued(s sim.Schedule, reach float64) []float64 {
	edges := slices.Clone(s.Edges)
	for _, edge := range s.Edges {
		if t := 2*s.Edges[0] - edge; t < 0 && t > -reach {
			edges = append(edges, t)
		}
		if t := 2*s.Edges[len(s.Edges)-1] - edge; t > s.Total && t < s.Total+reach {
			edges = append(edges, t)
		}
	}
	return edges
}
