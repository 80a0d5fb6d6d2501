package timing

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/casimir/casimir/sim"
)

// Limits are the constraints on a schedule. Run i is the time before edge i,
// and the last run is the time after the last edge.
type Limits struct {
	First, Inner, Last float64 // the shortest that the first run, one between two edges, and the last may be
	MaxEdges           int
	FixedOn            bool // the bit is 1 for OnTime in all
	OnTime             float64
}

func (l Limits) atLeast(run float64) Limits {
	l.First, l.Inner, l.Last = max(l.First, run), max(l.Inner, run), max(l.Last, run)
	return l
}

// around leaves room for a pulse at each edge.
func (l Limits) around(p sim.Pulse) Limits {
	if p.Duration > 0 {
		l.First, l.Inner, l.Last = max(l.First, p.Lead), max(l.Inner, p.Duration), max(l.Last, p.Duration-p.Lead)
	}
	return l
}

// onSamples rounds the shortest runs up to whole samples, forgiving rounding error.
func (l Limits) onSamples(sample float64) Limits {
	up := func(run float64) float64 { return sample * math.Ceil(run/sample*(1-1e-9)) }
	l.First, l.Inner, l.Last = up(l.First), up(l.Inner), up(l.Last)
	return l
}

// shortest is the least length of run i of s.
func (l Limits) shortest(s sim.Schedule, i int) float64 {
	switch {
	case len(s.Edges) == 0:
		return 0
	case i == 0:
		return l.First
	case i == len(s.Edges):
		return l.Last
	}
	return l.Inner
}

// span is when run i starts and ends.
func span(s sim.Schedule, i int) (start, end float64) {
	end = s.Total
	if i > 0 {
		start = s.Edges[i-1]
	}
	if i < len(s.Edges) {
		end = s.Edges[i]
	}
	return start, end
}

// slack is how much run i may still shrink.
func (l Limits) slack(s sim.Schedule, i int) float64 {
	start, end := span(s, i)
	return end - start - l.shortest(s, i)
}

// roundoff is the largest difference of times in s that is taken for rounding error.
func roundoff(s sim.Schedule) float64 { return 1e-12 * s.Total }

func isOn(s sim.Schedule, run int) bool { return s.First == (run%2 == 0) }

// onSlope is how the on time changes as edge i moves later.
func onSlope(s sim.Schedule, i int) float64 {
	if isOn(s, i) {
		return 1
	}
	return -1
}

func onTime(s sim.Schedule) float64 {
	sum := 0.0
	for i := range len(s.Edges) + 1 {
		if isOn(s, i) {
			start, end := span(s, i)
			sum += end - start
		}
	}
	return sum
}

// allows reports whether s keeps the limits.
func (l Limits) allows(s sim.Schedule) bool {
	for i := range len(s.Edges) + 1 {
		if l.slack(s, i) < -roundoff(s) {
			return false
		}
	}
	return len(s.Edges) <= l.MaxEdges && (!l.FixedOn || math.Abs(onTime(s)-l.OnTime) <= 100*roundoff(s))
}

// moved is s with its edges moved by weight times direction.
func moved(s sim.Schedule, weight float64, direction []float64) sim.Schedule {
	s.Edges = floats.AddScaledTo(make([]float64, len(s.Edges)), s.Edges, weight, direction)
	return s
}

// project returns the nearest schedule with as many edges that keeps the limits, if there is one.
func (l Limits) project(s sim.Schedule) (sim.Schedule, bool) {
	nearest := l.spaced(s)
	if l.FixedOn && math.Abs(onTime(nearest)-l.OnTime) > roundoff(s) {
		// The on time rises with its Lagrange multiplier, which bisection therefore finds.
		push := make([]float64, len(s.Edges))
		for i := range push {
			push[i] = onSlope(s, i)
		}
		low, high := -4*s.Total, 4*s.Total
		for range 64 {
			middle := (low + high) / 2
			if nearest = l.spaced(moved(s, middle, push)); onTime(nearest) < l.OnTime {
				low = middle
			} else {
				high = middle
			}
		}
	}
	return nearest, l.allows(nearest)
}

// spaced returns the nearest schedule whose runs are long enough. With the
// shortest runs taken out, that is the nearest rising sequence, which pooling
// adjacent violators finds (Best and Chakravarti's account of isotonic regression).
func (l Limits) spaced(s sim.Schedule) sim.Schedule {
	type pool struct{ sum, count float64 }
	earliest := func(i int) float64 { return l.First + float64(i)*l.Inner }
	pools := make([]pool, 0, len(s.Edges))
	for i, edge := range s.Edges {
		p := pool{edge - earliest(i), 1}
		for n := len(pools) - 1; n >= 0 && pools[n].sum/pools[n].count > p.sum/p.count; n-- {
			p, pools = pool{p.sum + pools[n].sum, p.count + pools[n].count}, pools[:n]
		}
		pools = append(pools, p)
	}
	room := s.Total - l.Last - earliest(len(s.Edges)-1)
	s.Edges = make([]float64, 0, len(s.Edges))
	for _, p := range pools {
		for range int(p.count) {
			s.Edges = append(s.Edges, earliest(len(s.Edges))+max(0, min(p.sum/p.count, room)))
		}
	}
	return s
}

// face is the set of moves that keep the on time, and keep some runs at their shortest.
type face struct {
	tight  []bool    // for each run
	normal []float64 // the unit move that changes the on time fastest, or nil
}

func (l Limits) face(s sim.Schedule) face {
	f := face{tight: make([]bool, len(s.Edges)+1)}
	for i := range f.tight {
		f.tight[i] = l.slack(s, i) <= roundoff(s)
	}
	if !l.FixedOn {
		return f
	}
	normal := make([]float64, len(s.Edges))
	for i := range normal {
		normal[i] = onSlope(s, i)
	}
	normal = f.along(normal)
	if length := floats.Norm(normal, 2); length > 1e-9 {
		floats.Scale(1/length, normal)
		f.normal = normal
	}
	return f
}

// along returns the part of a move that lies in the face. Edges joined by tight
// runs move as one, and not at all if they are joined to an end.
func (f face) along(move []float64) []float64 {
	move = slices.Clone(move)
	for from, to := 0, 1; from < len(move); from, to = to, to+1 {
		for to < len(move) && f.tight[to] {
			to++
		}
		mean := 0.0
		if !f.tight[from] && !f.tight[to] {
			mean = floats.Sum(move[from:to]) / float64(to-from)
		}
		for i := from; i < to; i++ {
			move[i] = mean
		}
	}
	if f.normal != nil {
		floats.AddScaled(move, -floats.Dot(move, f.normal), f.normal)
	}
	return move
}
