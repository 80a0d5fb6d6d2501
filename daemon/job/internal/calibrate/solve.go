package calibrate

import (
	"context"
	"fmt"

	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/evolve"
	"github.com/casimir/casimir/sim/plant"
)

const (
	stepError = 1e-7
	// fullTail is the probability of the top levels at which more are added.
	fullTail = 2e-7
	// A walk starts with these levels of the cavity and of an anharmonic qubit.
	firstLevels, firstQubitLevels = 8, 4
)

// SolveSpeedup is about how many times quicker [Solve] is than sim.Play.
const SolveSpeedup = 5

// Solve is sim.Play to about 1e-5 and without its second walk. That is still far below any shot noise.
// It takes only MaxLevels and Objective from the options, and gives only Photons, AtomExcitation and Value.
func Solve(ctx context.Context, m sim.Model, d sim.Drive, o sim.Options) (out sim.Outcome, err error) {
	if err := sim.Check(m, d, sim.Options{MaxLevels: o.MaxLevels}); err != nil {
		return out, err
	}
	system := m.System(d.Line)
	system.QubitLevels = firstQubitLevels
	// A thermal start has the probability (n/(n+1))^m of m photons or more.
	stepper := evolve.New(system, firstLevels+int(16*system.StartPhotons()), stepError)
	state, memory := stepper.Start(), stepper.Lines().SettledAt(d.Idle)
	var before evolve.State
	for _, segment := range d.Segments {
		for left := segment.Duration; left > 0; {
			if err := ctx.Err(); err != nil {
				return out, err
			}
			piece, next := evolve.Segment(segment), memory
			piece.Duration = left
			piece.Duration /= system.Pieces(stepper.Levels(), piece)
			before = append(before[:0], state...)
			stepper.Advance(state, &next, piece)
			basis, levels := stepper.Basis(), stepper.Levels()
			switch {
			case stepper.Tail(state) > fullTail:
				levels = plant.MoreLevels(plant.MoreLevels(levels))
			case !basis.Chain() && stepper.QubitAbove(state, basis.Qubit()-2) > fullTail:
				system.QubitLevels++
			default:
				left, memory = left-piece.Duration, next
				continue
			}
			if levels > o.MaxLevels || system.QubitLevels > sim.MaxQubitLevels {
				return out, fmt.Errorf("%w: a probe outgrows the limit on levels: narrow the ranges, or shorten the total", sim.ErrNotConverged)
			}
			stepper = evolve.New(system, levels, stepError)
			state = stepper.Embed(before, basis)
		}
	}
	out.Photons, out.AtomExcitation = stepper.Photons(state), stepper.AtomExcitation(state)
	if out.Value = out.Photons; o.Objective != nil {
		out.Value = stepper.Value(o.Objective, state)
	}
	return out, nil
}

// solveSeconds is about what [Solve] takes on one core.
func solveSeconds(m sim.Model, d sim.Drive) float64 {
	const (
		overhead = 30e-6
		share    = 0.6 // of the terms that a series has at full precision
	)
	system, seconds := m.System(d.Line), overhead
	system.QubitLevels = firstQubitLevels
	levels := max(firstLevels, sim.LikelyLevels(m, d, sim.Options{})/2)
	for _, segment := range d.Segments {
		seconds += share * system.Seconds(levels, evolve.Segment(segment))
	}
	return seconds
}

// seconds is about what predicting these probes at one point takes on one core.
func (s simulator) seconds(probes []sim.Bits) (total float64, err error) {
	device, err := s.at(make([]float64, s.Free))
	for i := 0; i < len(probes) && err == nil; i++ {
		var drive sim.Drive
		drive, err = device.Drive(probes[i])
		total += solveSeconds(device.Model, drive)
	}
	return total, err
}
