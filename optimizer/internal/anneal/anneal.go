// Package anneal improves whole sequences by threshold accepting (Dueck and Scheuer).
// It plays each trial, so it suits equations that are not linear and so have no costate.
package anneal

import (
	"errors"
	"math/rand/v2"
	"slices"

	"github.com/casimir/casimir/optimizer/internal/run"
	"github.com/casimir/casimir/sim"
)

// Improve anneals each start, last first, and then the best again and again, for about
// that many seconds of one core. If endless, it goes on until the run is told to stop.
func Improve(r *run.Run, starts []sim.Bits, seconds float64, endless bool, report func(done float64)) error {
	const rounds, movesPerStep = 6, 20
	p, rng := r.Problem, rand.New(rand.NewPCG(uint64(r.Settings.Seed), 2))
	steps := float64(p.Rules.Steps)
	moves := int(min(movesPerStep*steps, seconds/rounds/(p.PlaySeconds()*float64(len(p.Members())))))
	for round := 0; endless || round < rounds; round++ {
		bits := r.Best.Bits
		if round < len(starts) {
			bits = starts[len(starts)-1-round]
		}
		value, err := Try(r, bits)
		threshold := 0.5 * rng.Float64() / steps // the relative loss that is accepted at first; it falls to 0
		for left := moves; left > 0 && err == nil; left-- {
			report(float64(round) / rounds)
			moved := moveEdges(rng, bits)
			if p.Rules.Allows(moved) != nil {
				continue
			}
			var got float64
			if got, err = Try(r, moved); got >= value*(1-threshold*float64(left)/float64(moves)) {
				bits, value = moved, got
			}
		}
		if r.Interrupted(err) {
			return nil
		} else if err != nil {
			return err
		}
	}
	return nil
}

// Try plays and offers bits. Approximate equations that diverge count as no photons.
func Try(r *run.Run, bits sim.Bits) (float64, error) {
	value, levels, err := r.Problem.Value(r.Searching, bits.Schedule(r.Problem.Step))
	if r.Problem.Approximate() && errors.Is(err, sim.ErrNotConverged) {
		return 0, nil
	}
	if err == nil {
		r.Offer(run.Result{Bits: bits, Value: value, Levels: levels})
	}
	return value, err
}

// moveEdges returns a neighbour: a bit flipped, most often at an edge, two such
// bits swapped, or the stretch between them shifted by a step.
func moveEdges(rng *rand.Rand, bits sim.Bits) sim.Bits {
	nearEdge := func() int {
		k := rng.IntN(len(bits))
		if rng.IntN(8) == 0 {
			return k
		}
		for k > 0 && bits[k-1] == bits[k] {
			k--
		}
		return (k + len(bits) - rng.IntN(2)) % len(bits)
	}
	moved, a, b := slices.Clone(bits), nearEdge(), nearEdge()
	first, last := min(a, b), max(a, b)
	switch rng.IntN(4) {
	case 0:
		moved[a] = !moved[a]
	case 1:
		moved[a], moved[b] = moved[b], moved[a]
	case 2:
		copy(moved[first+1:last+1], bits[first:])
	default:
		copy(moved[first:last], bits[first+1:])
	}
	return moved
}
