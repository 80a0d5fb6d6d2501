package resolve

import (
	"github.com/casimir/casimir/daemon/job/internal/keys"
	"github.com/casimir/casimir/daemon/job/internal/units"
	"github.com/casimir/casimir/sim"
)

// Schedule reads edges as a result states them, or takes the bits' own for nil. It starts as the bits do and
// changes at each edge. So an edge at 0 means that the first run is gone, and one at the total changes nothing.
func (x *Experiment) Schedule(bits sim.Bits, edges []float64) sim.Schedule {
	s := bits.Schedule(x.Problem.Step)
	if edges == nil {
		return s
	}
	if s.Edges = edges; len(edges) > 0 && edges[0] == 0 {
		s.First, s.Edges = !s.First, edges[1:]
	}
	if last := len(s.Edges) - 1; last >= 0 && s.Edges[last] >= s.Total*(1-1e-13) {
		s.Edges = s.Edges[:last]
	}
	return s
}

// Edges is the inverse of [Experiment.Schedule]. It is nil unless the job moves edges off the
// grid, and empty only where the bits never change, since a job takes an empty list for none.
func (x *Experiment) Edges(bits sim.Bits, s sim.Schedule) []float64 {
	if !x.Settings.Refine && !x.GivenEdges {
		return nil
	}
	edges := []float64{}
	if s.First != bits[0] {
		edges = []float64{0}
	}
	if edges = append(edges, s.Edges...); len(edges) == 0 && bits.Schedule(1).Edges != nil {
		return []float64{x.Total()}
	}
	return edges
}

func readGiven(r *keys.Reader, x *Experiment) (s sim.Schedule, fromEdges bool) {
	const key = "search.edges"
	var edges []float64
	var last units.Quantity
	for i, text := range r.Texts(key) {
		last = units.Of(text)
		edges = append(edges, r.Convert(key, last, 0))
		if edges[i] < 0 || edges[i] > x.Total()*(1+1e-13) || i > 0 && edges[i] <= edges[i-1] {
			r.Refuse(key, "edge %d, %s, must lie after the one before it and before time.total, %s: a bare number is in 1/ω_c, as in a result's edges",
				i+1, text, x.Scale.Time(x.Total(), 9))
		}
	}
	if last.Unit.Dimension == units.Bare && last.Value > 0 && x.Scale > 1 && last.Value*float64(x.Scale) < x.Total() {
		r.Refuse(key, "they look like seconds, but a bare number is in 1/ω_c: give a result's edges, not its edges_s, or add the unit, as in %q",
			units.Handy(last.Value, units.Time).Rounded(6))
	}
	return x.Schedule(x.Settings.Start, edges), edges != nil
}
