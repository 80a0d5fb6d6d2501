package timing

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/integrate/quad"

	"github.com/casimir/casimir/sim/evolve"
	"github.com/casimir/casimir/sim/line"
	"github.com/casimir/casimir/sim/plant"
)

// backward sets slopes[i] to the derivative of the value by the time at which segment i gives way to the next.
func (e *member) backward(ctx context.Context, segments []evolve.Segment, t *tape, slopes []float64) error {
	_, final := t.at(len(segments))
	e.stepper.CostateOf(e.objective, e.work, final)
	if line.Line(e.system.Line).RiseOnly() {
		return e.backwardWithRise(ctx, segments, t, slopes)
	}
	return e.backwardByQuadrature(ctx, segments, t, slopes)
}

// backwardWithRise needs no quadrature.
//
// With the line's level taken as one more variable, the motion within a segment
// does not depend on time. Pontryagin's Hamiltonian is therefore constant there,
// and it is the derivative by the segment's duration. It is the sum of the state's
// part, Rate, and the line's part, which is the line's costate times its speed. So
// the line's part at a segment's start follows from Rate there.
func (e *member) backwardWithRise(ctx context.Context, segments []evolve.Segment, t *tape, slopes []float64) error {
	memory, x := t.at(len(segments))
	c, linePart, later := e.work, 0.0, 0.0
	for i, seg := range slices.Backward(segments) {
		byDuration := e.stepper.Rate(c, x, memory.Coupler[0], seg) + linePart
		if slopes[i], later = byDuration-later, byDuration; i == 0 {
			break
		}
		memory, x = t.at(i)
		if err := e.carryBack(ctx, c, memory, seg); err != nil {
			return err
		}
		if level := memory.Coupler[0]; e.system.Line.Tau > 0 {
			linePart = (byDuration - e.stepper.Rate(c, x, level, seg)) * speedRatio(level, segments[i-1].Coupler, seg.Coupler)
		}
	}
	return nil
}

// speedRatio is the speed of a line at level just before its target changes, over that just after.
func speedRatio(level, before, after float64) float64 {
	switch after {
	case before:
		return 1
	case level: // The line is at rest, and its part is 0.
		return 0
	}
	return (before - level) / (after - level)
}

// carryBack takes the costate through seg, at whose start the lines have that memory.
func (e *member) carryBack(ctx context.Context, c evolve.State, start line.Memory, seg evolve.Segment) error {
	piece, count := e.cut(seg)
	for i := count - 1; i >= 0 && ctx.Err() == nil; i-- {
		memory := start
		seg.Duration = float64(i) * piece.Duration
		e.stepper.Lines().Advance(&memory, line.Segment(seg))
		e.stepper.CarryBack(c, memory, piece)
	}
	return ctx.Err()
}

// backwardByQuadrature serves any lines. Moving a boundary plays the earlier
// Hamiltonian for longer, and also displaces each pole. The value's derivative by
// a pole is the integral of its response to the line's level, as that pole dies away.
func (e *member) backwardByQuadrature(ctx context.Context, segments []evolve.Segment, t *tape, slopes []float64) error {
	lines, c := e.stepper.Lines(), e.work
	var byPole line.Memory
	for i := len(segments) - 1; i > 0; i-- {
		memory, x := t.at(i)
		before, after := line.Segment(segments[i-1]), line.Segment(segments[i])
		if err := e.integrateBack(ctx, c, x, memory, segments[i], &byPole); err != nil {
			return err
		}
		jump := e.system.Hamiltonian(lines.Levels(&memory, before)).Plus(-1, e.system.Hamiltonian(lines.Levels(&memory, after)))
		slopes[i-1] = e.stepper.RateUnder(c, x, jump)
		for k, pole := range lines.Coupler.Poles {
			slopes[i-1] += byPole.Coupler[k] * pole.Rate * (before.Coupler - after.Coupler)
		}
		for k, pole := range lines.Z.Poles {
			slopes[i-1] += byPole.Z[k] * pole.Rate * (before.Z - after.Z)
		}
	}
	return nil
}

// integrateBack takes the costate and the derivatives by the poles from the end of seg to its start, where the state is x.
func (e *member) integrateBack(ctx context.Context, c, x evolve.State, memory line.Memory, seg evolve.Segment, byPole *line.Memory) error {
	lines := e.stepper.Lines()
	times, weights := e.quadrature(memory, seg)
	between := func(node int) evolve.Segment {
		return evolve.Segment{Duration: times[node+1] - times[node], Coupler: seg.Coupler, Z: seg.Z}
	}
	e.nodes = tape{e.nodes.memories[:0], e.nodes.states[:0]}
	e.nodes.record(memory, x)
	for node := 1; node < len(times)-1 && ctx.Err() == nil; node++ {
		e.nodes.record(e.nodes.at(node - 1))
		_, state := e.nodes.at(node)
		e.stepper.Advance(state, &e.nodes.memories[node], between(node-1))
	}
	for node := len(times) - 2; node >= 0 && ctx.Err() == nil; node-- {
		memory, state := e.nodes.at(node)
		if err := e.carryBack(ctx, c, memory, between(node)); err != nil {
			return err
		}
		add := func(derivatives *line.State, f line.Filter, perLevel plant.Hamiltonian) {
			if len(f.Poles) == 0 {
				return
			}
			response := weights[node] * e.stepper.RateUnder(c, state, perLevel)
			for k, pole := range f.Poles {
				derivatives[k] = derivatives[k]*math.Exp(-pole.Rate*between(node).Duration) + pole.Weight*response
			}
		}
		level, _ := lines.Levels(&memory, line.Segment(seg))
		add(&byPole.Coupler, lines.Coupler, e.system.Slope(level))
		add(&byPole.Z, lines.Z, plant.Hamiltonian{Atom: 1})
	}
	return ctx.Err()
}

// quadrature gives the nodes of a Gauss rule on seg, between its start and its end, which have no weight.
func (e *member) quadrature(start line.Memory, seg evolve.Segment) (times, weights []float64) {
	const nodesInPanel, mostTimeConstants, mostRadians, mostPanels = 5, 2, 4, 200
	s := e.system
	_, z := e.stepper.Lines().Levels(&start, line.Segment(seg))
	frequency := math.Abs(s.Cavity) + math.Abs(s.Atom) + math.Abs(s.Coupling) + math.Abs(s.Anharmonicity)/2
	times, weights = []float64{0}, []float64{0}
	// Panels start short, where the fastest pole still moves, and grow. Late in a long
	// readout delay they may outgrow the oscillations, where the lines no longer matter much.
	for from, to := 0.0, 0.0; from < seg.Duration; from = to {
		longest := max(mostRadians/(frequency+math.Abs(seg.Z)+math.Abs(z)/(1+from*e.stepper.Lines().FastestRate())), 4*from/mostPanels)
		to = min(from+min(max(2*from, mostTimeConstants/e.stepper.Lines().FastestRate()), longest), seg.Duration)
		var panel, panelWeights [nodesInPanel]float64
		quad.Legendre{}.FixedLocations(panel[:], panelWeights[:], from, to)
		if panel[0] > panel[1] { // The rule is symmetric, so only its nodes need turning round.
			slices.Reverse(panel[:])
		}
		times, weights = append(times, panel[:]...), append(weights, panelWeights[:]...)
	}
	return append(times, seg.Duration), append(weights, 0)
}
