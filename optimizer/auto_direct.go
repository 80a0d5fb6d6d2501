package optimizer

import (
	"errors"
	"math/rand/v2"
	"slices"

	"github.com/casimir/casimir/optimizer/internal/constraint"
	"github.com/casimir/casimir/sim"
)

// The searches in this file play whole sequences, so they suit any objective.

// proofSeconds forecasts the cost of prove.
func (h *autoHunt) proofSeconds() float64 {
	if h.plain() {
		return exhaustiveCost(h.Problem).Seconds
	}
	return h.allowed.Prefixes() * h.playSeconds()
}

// prove settles every sequence, unless time runs out.
func (h *autoHunt) prove() (Stop, error) {
	if !h.plain() {
		err := h.enumerate(make(sim.Bits, 0, h.Steps), constraint.State{})
		if h.interrupted(err) {
			return OutOfTime, nil
		}
		if h.continuous() { // the models only stand in for the band
			return Converged, err
		}
		return Optimal, err
	}
	s := h.helper()
	s.Start = h.best.Bits
	r, err := exhaustive(h.searching, h.Problem, s)
	h.offer(r)
	return r.Stop, err
}

// enumerate tries every allowed sequence that starts with prefix.
func (h *autoHunt) enumerate(prefix sim.Bits, state constraint.State) error {
	if len(prefix) == h.Steps {
		_, err := h.try(slices.Clone(prefix), 0)
		return err
	}
	for _, bit := range []bool{true, false} {
		if next, ok := h.allowed.Next(state, len(prefix), bit); ok {
			if err := h.enumerate(append(prefix, bit), next); err != nil {
				return err
			}
		}
	}
	return nil
}

// try plays and offers bits. Cumulants that diverge count as no photons.
func (h *autoHunt) try(bits sim.Bits, fraction float64) (float64, error) {
	if err := h.searching.Err(); err != nil {
		return 0, err
	}
	r, err := h.objective(h.searching, bits)
	if h.Backend == sim.Cumulant && errors.Is(err, sim.ErrNotConverged) {
		return 0, nil
	}
	if err == nil {
		h.offer(r)
		h.tick(fraction)
	}
	return r.Photons, err
}

// climb anneals each start in turn, and then the best again and again. It is
// for the cumulant equations, which are not linear and so have no costate.
func (h *autoHunt) climb(starts []sim.Bits, done float64, endless bool) error {
	const rounds, movesPerStep = 6, 20
	rng := rand.New(rand.NewPCG(uint64(h.settings.Seed), 2))
	moves := int(min(movesPerStep*float64(h.Steps), h.budget(Settings{})/2/rounds/h.playSeconds()))
	for round := 0; endless || round < rounds; round++ {
		start := h.best.Bits
		if round < len(starts) {
			start = starts[len(starts)-1-round]
		}
		err := h.anneal(rng, start, moves, done+(1-done)*float64(round)/rounds)
		if h.interrupted(err) {
			return nil
		} else if err != nil {
			return err
		}
	}
	return nil
}

// anneal accepts a move unless it loses more than a threshold that falls to nothing.
func (h *autoHunt) anneal(rng *rand.Rand, bits sim.Bits, moves int, fraction float64) error {
	photons, err := h.try(bits, fraction)
	warmth := 0.5 * rng.Float64() / float64(h.Steps)
	for left := moves; left > 0 && err == nil; left-- {
		moved := moveEdges(rng, bits)
		if h.allowed.Allows(moved) != nil {
			continue
		}
		var got float64
		if got, err = h.try(moved, fraction); got >= photons*(1-warmth*float64(left)/float64(moves)) {
			bits, photons = moved, got
		}
	}
	return err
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
