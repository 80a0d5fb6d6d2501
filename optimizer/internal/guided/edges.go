package guided

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/casimir/casimir/optimizer/internal/constraint"
	"github.com/casimir/casimir/sim"
)

// With few edges, where to spend them matters more than exactly when each comes. A pass of the
// beam only moves edges a little, so this file anneals the lengths of the runs themselves.

// runs is a sequence as the lengths of its runs of one bit.
type runs struct {
	first   bool
	lengths []int
}

func runsOf(bits sim.Bits) runs {
	r := runs{first: bits[0]}
	for k, bit := range bits {
		if k == 0 || bit != bits[k-1] {
			r.lengths = append(r.lengths, 0)
		}
		r.lengths[len(r.lengths)-1]++
	}
	return r
}

func (r runs) bits() (bits sim.Bits) {
	for i, length := range r.lengths {
		bits = append(bits, slices.Repeat(sim.Bits{r.first == (i%2 == 0)}, length)...)
	}
	return bits
}

// sharedWith is the number of runs at the start that both have.
func (r runs) sharedWith(other runs) (shared int) {
	for r.first == other.first && shared < min(len(r.lengths), len(other.lengths)) && r.lengths[shared] == other.lengths[shared] {
		shared++
	}
	return shared
}

// fewEdges reports whether the constraints leave so few that a sequence is much cheaper to play run by run.
func (p *Problem) fewEdges() bool {
	const mostEdges, fewestSteps = 80, 5 // the latter for each run
	edges := p.Rules.Steps / p.Rules.Inner
	if p.Rules.MaxSwitches != constraint.Any {
		edges = min(edges, p.Rules.MaxSwitches)
	}
	return !p.Rules.Free() && edges > 0 && edges <= min(mostEdges, p.Rules.Steps/fewestSteps)
}

// allows checks the lengths and the number of the runs. The moves themselves keep the number of ones.
func (p *Problem) allows(r runs) bool {
	last := len(r.lengths) - 1
	if last < 1 || p.Rules.MaxSwitches != constraint.Any && last > p.Rules.MaxSwitches {
		return false
	}
	return r.lengths[0] >= p.Rules.First && r.lengths[last] >= p.Rules.Last && (last < 2 || slices.Min(r.lengths[1:last]) >= p.Rules.Inner)
}

// annealEdges returns the best sequence that simulated annealing meets, in that much work. It keeps the constraints if bits do.
func (w *worker) annealEdges(bits sim.Bits, work, temperature float64, rng *rand.Rand) sim.Bits {
	const moveWork, cooling = 200, 3
	p, here := w.problem, runsOf(bits)
	value, _ := w.runs.Play(here.first, here.lengths, 0)
	w.runs.Keep(len(here.lengths))
	best, most, next := bits, value, runs{}
	for spent := 0.0; spent < work && w.simulator.Spend(moveWork); spent += moveWork {
		next = runs{here.first, append(next.lengths[:0], here.lengths...)}
		if p.move(&next, rng); !p.allows(next) {
			continue
		}
		from := next.sharedWith(here)
		if from == len(next.lengths) {
			continue
		}
		tried, cost := w.runs.Play(next.first, next.lengths, from)
		spent, w.simulator.Work = spent+cost, w.simulator.Work+cost
		// Each run adds its share to the value, so the temperature counts in those shares.
		threshold := temperature * math.Pow(cooling, -spent/work) * math.Abs(float64(value)) / float64(len(here.lengths))
		if float64(value-tried) > threshold*rng.ExpFloat64() {
			continue
		}
		w.runs.Keep(len(next.lengths))
		if here, next, value = next, here, tried; value > most {
			best, most = here.bits(), value
		}
	}
	return best
}

// move changes the runs at random. It keeps their sum, and with on_steps the sum of each bit's.
func (p *Problem) move(r *runs, rng *rand.Rand) {
	l := r.lengths
	i := rng.IntN(len(l))
	// like draws a run with the same bit as run i, which may be i itself.
	like := func(i int) int { return i%2 + 2*rng.IntN((len(l)+1-i%2)/2) }
	// donor draws a run to trade steps with, most often a neighbour or the longer of two.
	donor := func(i int) int {
		apart := 1 + count(p.Rules.OnSteps != constraint.Any || rng.IntN(2) == 0)
		if j := i + apart*(2*rng.IntN(2)-1); rng.IntN(3) == 0 && j >= 0 && j < len(l) {
			return j
		}
		if p.Rules.OnSteps == constraint.Any {
			i = rng.IntN(len(l))
		}
		a, b := like(i), like(i)
		if l[a] < l[b] {
			return b
		}
		return a
	}
	resize := func(i, length int) {
		j, change := donor(i), length-l[i]
		l[i] += change
		l[j] -= change
	}
	switch kind := rng.IntN(16); {
	case kind < 4: // a step or two
		resize(i, l[i]+(1+rng.IntN(3)/2)*(2*rng.IntN(2)-1))
	case kind < 7: // whole periods
		resize(i, l[i]+int(math.Round(2*math.Pi/p.Step/p.frequency(rng)*float64((1+rng.IntN(3))*(2*rng.IntN(2)-1))+rng.Float64()-0.5)))
	case kind < 8:
		resize(i, 1+rng.IntN(2*l[i]+1))
	case kind < 9: // the length of another run
		resize(i, l[rng.IntN(len(l))])
	case kind < 10:
		j := like(i)
		l[i], l[j] = l[j], l[i]
	case kind < 11:
		j := like(i)
		slices.Reverse(l[min(i, j) : max(i, j)+1])
	case kind < 12: // Two neighbouring stretches, each of whole pairs of runs, change places.
		ends := []int{i, like(i), like(i)}
		slices.Sort(ends)
		slices.Reverse(l[ends[0]:ends[1]])
		slices.Reverse(l[ends[1]:ends[2]])
		slices.Reverse(l[ends[0]:ends[2]])
	case kind < 15 && len(l) > 3: // A pair of runs goes, or one comes, or both.
		if i = min(i, len(l)-2); kind != 12 {
			resize(i, 0)
			if resize(i+1, 0); l[i] != 0 || l[i+1] != 0 {
				l[0] = 0 // The steps went to the pair itself, so the move is void.
				return
			}
			l = slices.Delete(l, i, i+2)
		}
		if i = rng.IntN(len(l)); kind != 13 {
			first, second := l[like(i)], l[like(1-i%2)]
			l = slices.Insert(l, i, 0, 0)
			resize(i, first)
			resize(i+1, second)
		}
	default: // A run goes from one end, or comes at one, or both.
		if len(l) > 2 && rng.IntN(3) > 0 {
			i = (len(l) - 1) * rng.IntN(2)
			if resize(i, 0); l[i] == 0 {
				l, r.first = slices.Delete(l, i, i+1), r.first != (i == 0)
			}
		}
		if length := l[rng.IntN(len(l))]; rng.IntN(3) > 0 {
			i = len(l) * rng.IntN(2)
			l, r.first = slices.Insert(l, i, 0), r.first != (i == 0)
			resize(i, length)
		}
	}
	r.lengths = l
}
