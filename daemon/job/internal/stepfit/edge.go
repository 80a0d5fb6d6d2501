package stepfit

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// edge is a first look at where the step lies.
type edge struct {
	hasBaseline      bool
	baseline, height float64
	// The step starts at about foot, and has come halfway at half. With no baseline both are its start.
	foot, half float64
	spacing    float64 // of the samples there
}

// findEdges lists the ways to read a trace: as one that begins after its step, and as one that has a baseline.
func findEdges(times, values []float64) (edges []edge) {
	n, noise := len(values), scatter(values)
	final := median(values[n-max(3, n/10):])
	e, flat := edgeFromBaseline(times, values, final, noise)
	far := math.Abs(final-values[0]) > 0.9*math.Abs(final)
	if !far {
		// A cryoscope's times count from the step. Times that start far from 0 must count from something else.
		after := edge{height: final, foot: times[0], half: times[0], spacing: times[1] - times[0]}
		if times[0] > 0 && times[0] < (times[n-1]-times[0])/4 {
			after.foot, after.half, after.spacing = 0, 0, max(after.spacing, times[0])
		}
		edges = append(edges, after)
	}
	if e.hasBaseline && (flat || far) {
		edges = append(edges, e)
	}
	return slices.DeleteFunc(edges, func(e edge) bool {
		furthest := max(floats.Max(values)-e.baseline, e.baseline-floats.Min(values))
		return !(math.Abs(e.height) > 4*noise) || furthest > 3*math.Abs(e.height) || e.half > times[n-5]
	})
}

// edgeFromBaseline takes the first samples for a baseline, and reports whether they are flat enough for one.
func edgeFromBaseline(times, values []float64, final, noise float64) (_ edge, flat bool) {
	baseline, half := values[0], 0
	way := func(i int) float64 { return (values[i] - baseline) / (final - baseline) }
	for range 2 { // the first sample gives a rough edge, and the samples before that a better baseline
		// Splitting where most samples lie on their own side is not misled by a spike.
		sum, least := 0.0, math.Inf(1)
		for i := range len(values) - 1 {
			if sum += math.Copysign(1, way(i)-0.5); sum < least {
				least, half = sum, i+1
			}
		}
		if half == 0 {
			return edge{}, false
		}
		baseline = median(values[:(half+1)/2])
	}
	foot := half - 1
	for foot > 0 && way(foot) > 0.1 {
		foot--
	}
	height := math.Abs(final - baseline)
	// A line that only creeps, from 0.94 to 1.02 say, has no flat stretch before it moves.
	strays := 0
	for _, value := range values[:foot] {
		if math.Abs(value-baseline) > 0.15*height+5*noise {
			strays++
		}
	}
	flat = foot >= 2 && strays <= foot/10 && times[foot]-times[0] >= times[half]-times[foot] && height > 10*noise
	return edge{true, baseline, final - baseline, times[foot], times[half], times[half] - times[half-1]}, flat
}

// crossing is when the edge passes a share of the level that it has just after it, before the line settles.
func (p *problem) crossing(share float64) float64 {
	e := p.edge
	foot, _ := slices.BinarySearch(p.times, e.foot)
	top, _ := slices.BinarySearch(p.times[:len(p.times)-1], e.half+3*(e.half-e.foot))
	way := func(i int) float64 { return (p.values[i] - e.baseline) / (p.values[top] - e.baseline) }
	i := max(foot, 1)
	for i < top && way(i) < share {
		i++
	}
	between := min(max((way(i)-share)/(way(i)-way(i-1)), 0), 1)
	return p.times[i] - between*(p.times[i]-p.times[i-1])
}

// scatter estimates the rms of white noise from second differences, which a smooth curve hardly has.
// The largest twentieth is left out, as the edge is among those.
func scatter(values []float64) float64 {
	if len(values) < 4 {
		return 0
	}
	squares := make([]float64, len(values)-2)
	for i := range squares {
		d := values[i] - 2*values[i+1] + values[i+2]
		squares[i] = d * d / 6
	}
	slices.Sort(squares)
	kept := squares[:max(1, min(len(squares)*19/20, len(squares)-3))]
	const keptShare = 0.76 // of a normal variance, in the smaller 95 % of its squares
	return math.Sqrt(floats.Sum(kept) / float64(len(kept)) / keptShare)
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}
