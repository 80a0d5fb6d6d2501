package tabulated

import (
	"math"

	"gonum.org/v1/gonum/integrate/quad"

	"github.com/casimir/casimir/sim/line"
)

// zPoles is where the z line's poles begin among all.
const zPoles = len(line.State{})

// affine is a function of one line's poles at the start of a slice. The lines are
// linear, so all that they do within the slice has this form.
type affine struct {
	constant float64
	weights  []float64
}

func (a *affine) of(state []float32) float64 {
	sum := a.constant
	for k, weight := range a.weights {
		sum += weight * float64(state[k])
	}
	return sum
}

// fitAffine finds the form of f by trying each of a filter's poles in turn.
func fitAffine(filter line.Filter, f func(line.State) float64) affine {
	a := affine{constant: f(line.State{})}
	for k := range filter.Poles {
		var unit line.State
		unit[k] = 1
		a.weights = append(a.weights, f(unit)-a.constant)
	}
	return a
}

// sampledSlice is what the lines do in one slice, at the nodes of a quadrature rule.
type sampledSlice struct {
	duration float64
	half     int // the place of half the duration among byMoments.halves
	nodes    []node
	zPhase   affine // the integral of the z line
	// At the end each pole is at decay times its state at the start, plus driven.
	decay, driven poles
}

type node struct {
	place, weight float64 // as shares of the slice
	level, zPhase affine
}

func (s *sampledSlice) advance(state *poles) {
	for i := range state {
		if state[i] = s.decay[i]*state[i] + s.driven[i]; math.Abs(float64(state[i])) < dither {
			state[i] = 0
		}
	}
}

func sampleSlice(t *timeline, p piece) sampledSlice {
	const nodesInPanel, mostTimeConstants, mostRadians = 4, 3, 2
	start, end := t.window(p)
	s, segments, lines := sampledSlice{duration: end - start}, t.segments(p), t.lines
	// follow returns the memory at a time, the coupler line's level, and the integral of the z line.
	follow := func(from line.Memory, time float64) (m line.Memory, level, zPhase float64) {
		m = from
		for _, seg := range segments {
			if seg.Duration = min(seg.Duration, time); seg.Duration > 0 {
				lines.Advance(&m, line.Segment(seg))
				level, _ = lines.Levels(&m, line.Segment(seg))
				time, zPhase = time-seg.Duration, zPhase+seg.Z*seg.Duration
			}
		}
		return m, level, zPhase - lines.Z.Lag(&m.Z) + lines.Z.Lag(&from.Z)
	}
	zPhaseAt := func(time float64) affine {
		return fitAffine(lines.Z, func(z line.State) float64 { _, _, phase := follow(line.Memory{Z: z}, time); return phase })
	}
	begun := 0.0
	for _, seg := range segments {
		// Panels start short, where the fastest pole still moves, and grow.
		for from, to := 0.0, 0.0; from < seg.Duration; from = to {
			to = min(from+min(max(2*from, mostTimeConstants/lines.FastestRate()), mostRadians/math.Abs(seg.Z)), seg.Duration)
			var times, weights [nodesInPanel]float64
			quad.Legendre{}.FixedLocations(times[:], weights[:], begun+from, begun+to)
			for i, time := range times {
				level := fitAffine(lines.Coupler, func(c line.State) float64 { _, level, _ := follow(line.Memory{Coupler: c}, time); return level })
				s.nodes = append(s.nodes, node{time / s.duration, weights[i] / s.duration, level, zPhaseAt(time)})
			}
		}
		begun += seg.Duration
	}
	s.zPhase = zPhaseAt(s.duration)
	var ones line.State
	for k := range ones {
		ones[k] = 1
	}
	rest, _, _ := follow(line.Memory{}, s.duration)
	raised, _, _ := follow(line.Memory{Coupler: ones, Z: ones}, s.duration)
	for k := range ones {
		s.driven[k], s.decay[k] = float32(rest.Coupler[k]), float32(raised.Coupler[k]-rest.Coupler[k])
		s.driven[zPoles+k], s.decay[zPoles+k] = float32(rest.Z[k]), float32(raised.Z[k]-rest.Z[k])
	}
	return s
}

// summary reduces the poles of the line that carries the bits to one number, so that
// costates can be interpolated over it. The number is the area of what the line
// has still to deliver, weighted to the near future. All else in the poles is taken from the guide.
type summary struct {
	weights   poles
	direction poles     // in which a prefix's poles typically differ from the guide's, for a difference of 1
	keys      []float32 // differences from the guide's summary
}

func (s *summary) of(state *poles) (sum float32) {
	for i, weight := range s.weights {
		sum += weight * state[i]
	}
	return sum
}

// newSummary takes the most that a unit change of the coupler line's level adds to any frequency.
func newSummary(t *timeline, sensitivity float64) summary {
	const differingTime = 2 // for how many radians a prefix may send another level than the guide
	c, s := t.control, summary{keys: []float32{0}}
	filter, first, swing, time := t.lines.Coupler, 0, math.Abs(c.High-c.Low), max(differingTime, t.step)
	// The coupling acts through its share at about ω_c + ω_a, and the z line through a phase, which lasts longer.
	fading := 2.0
	if t.pulseSteps > 0 {
		fading = 0.3
		filter, first, swing, time, sensitivity = t.lines.Z, zPoles, math.Abs(c.Pulse.Height), c.Pulse.Duration, 1
	}
	var brief, long line.State // after the input was 1 for a step, and for that time
	filter.Advance(&brief, 1, min(t.step, time))
	filter.Advance(&long, 1, time)
	var sum, size, spread float64
	for k, pole := range filter.Poles {
		weight := pole.Weight / (pole.Rate + fading)
		s.weights[first+k] = float32(weight)
		sum, size, spread = sum+weight*brief[k], size+math.Abs(weight*brief[k]), spread+weight*long[k]*swing
	}
	// Where the poles cancel or there are none, the summary says nothing, and the guide's memory has to do.
	if spread = math.Abs(spread); !(math.Abs(sum) > 1e-7*size) || sensitivity*spread < 1e-3 {
		return s
	}
	for k := range filter.Poles {
		s.direction[first+k] = float32(brief[k] / sum)
	}
	keys := nodesFor(2*sensitivity*spread, 1e-2) | 1 // An odd count has a key for the guide itself.
	if c.Line.Curve != nil && t.pulseSteps == 0 {
		keys = max(keys, 5)
	}
	s.keys = lobatto(-spread, spread, keys)
	return s
}
