package guided

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/casimir/casimir/optimizer/internal/constraint"
	"github.com/casimir/casimir/sim"
)

// frequency draws one at which switching may drive the cavity. A nearly empty
// cavity answers at ω_c + ω_a, a full one at ω_c, and pairs of photons at 2ω_c.
func (p *Problem) frequency(rng *rand.Rand) float64 {
	m := p.Models[rng.IntN(len(p.Models))]
	cavity, sum := math.Abs(m.Cavity), math.Abs(m.Cavity)+math.Abs(m.Atom)
	var omega float64
	switch rng.IntN(8) {
	case 0, 1:
		omega = cavity * (1 + 0.03*rng.NormFloat64())
	case 2, 3:
		omega = sum + m.Coupling*rng.NormFloat64()
	case 4:
		omega = 2 * cavity
	default:
		omega = cavity + rng.Float64()*(sum-cavity+2*math.Abs(m.Coupling))
	}
	// Where the constraints forbid switching that often, a harmonic has to do.
	fastest := math.Pi / float64(p.Rules.Inner) / p.Step
	if most := p.Rules.MaxSwitches; most != constraint.Any && rng.IntN(4) > 0 {
		fastest = min(fastest, math.Pi*float64(most+1)/float64(p.Rules.Steps)/p.Step)
	}
	if omega > fastest && (!p.Rules.Free() || rng.IntN(2) == 0) {
		omega /= math.Ceil(omega/fastest-0.2*rng.Float64()) + float64(rng.IntN(2))
	}
	return omega
}

// resonantWave switches at the cavity's frequency, at which a slow atom lets it answer from the start.
func (p *Problem) resonantWave() sim.Bits {
	cavity := 0.0
	for _, m := range p.Models {
		cavity += m.Cavity / float64(len(p.Models))
	}
	return p.Rules.Follow(func(k int) bool { return math.Cos(cavity*p.Step*float64(k)) > 0 })
}

// Continuations make the start of a sequence whole, by repeating its end. They try each
// stretch that holds nearly a whole number of the cavity's periods, so that the phase carries over.
func Continuations(p Problem, start sim.Bits) (all []sim.Bits) {
	const mostSlip, most = 0.01, 24 // the former in radians for each period
	for lag := 1; lag < len(start)/2 && len(all) < most; lag++ {
		periods := float64(lag) * p.Step * math.Abs(p.Models[0].Cavity) / (2 * math.Pi)
		if 2*math.Pi*math.Abs(periods-math.Round(periods)) < mostSlip*periods {
			// The very last bits suit the readout, so the stretch ends before them.
			end := len(start) - min(lag, len(start)/8)
			all = append(all, p.Rules.Follow(func(k int) bool {
				if k >= end {
					k = end - lag + (k-end)%lag
				}
				return start[k]
			}))
		}
	}
	return all
}

// squareWave draws a fresh sequence. Some glide from one frequency to another.
func (p *Problem) squareWave(rng *rand.Rand, steps int) sim.Bits {
	from := p.frequency(rng)
	to, glide := from, 1+rng.Float64()*float64(steps)
	if rng.IntN(3) == 0 {
		to = p.frequency(rng)
	}
	duty := 0.5 + 0.1*rng.NormFloat64()
	if on := p.Rules.OnSteps; on != constraint.Any {
		duty = float64(on) / float64(p.Rules.Steps)
	}
	bits, turns := make(sim.Bits, steps), rng.Float64()
	for k := range bits {
		turns += (from + (to-from)*min(float64(k)/glide, 1)) * p.Step / (2 * math.Pi)
		bits[k] = turns-math.Floor(turns) < duty
	}
	return bits
}

// offspring draws a sequence that is mostly a, with a stretch of b or a disturbance.
func (p *Problem) offspring(rng *rand.Rand, a, b sim.Bits) sim.Bits {
	steps := len(a)
	at := rng.IntN(steps)
	// Lengths are spread evenly over the scales from a few steps to all.
	length := min(int(math.Pow(float64(steps), 0.3+0.7*rng.Float64())), steps)
	if p.Control.Low != 0 && rng.IntN(2) == 0 { // σz gates: the complement is as good
		b = inverse(b)
	}
	var child sim.Bits
	switch rng.IntN(7) {
	case 0: // the end of b
		child = join(a[:at], b, at+rng.IntN(17)-8)
	case 1: // the start of b
		child = join(b[:at], a, at+rng.IntN(17)-8)
	case 2: // a stretch from anywhere in b
		child = join(a[:at], b, rng.IntN(steps))
		child = join(child[:min(at+length, len(child))], a, at+length)
	case 3: // a fresh stretch, which may hang over either end
		at = max(at-length/2, 0)
		child = join(slices.Concat(a[:at], p.squareWave(rng, length)), a, at+length)
	case 4: // a stretch left out
		child = join(a[:at], a, at+length/2)
	case 5: // a stretch played twice
		child = join(a[:at], a, at-length/2)
	default: // a pause, which turns the atom against the cavity
		pause := slices.Repeat(sim.Bits{rng.IntN(2) == 0}, 1+rng.IntN(int(min(2*math.Pi/p.Step, float64(steps)))+1))
		child = slices.Concat(a[:at], pause, a[min(at+rng.IntN(len(pause)+1), steps):])
	}
	return fitLength(rng, child, a)
}

// fitLength cuts child to the length of model, or makes it up with bits from near the end of model.
func fitLength(rng *rand.Rand, child, model sim.Bits) sim.Bits {
	const nearby = 32
	for len(child) < len(model) {
		child = join(child, model, len(child)-rng.IntN(nearby))
	}
	return child[:len(model)]
}

// join continues head with tail from about position at. It prefers a place where
// tail has just played what head ends with, since the rhythm then carries over.
func join(head, tail sim.Bits, at int) sim.Bits {
	const search, memory = 6, 24
	at = min(max(at, 0), len(tail))
	best, most := at, -1
	for from := max(at-search, 0); from <= min(at+search, len(tail)-1); from++ {
		same := 0
		for back := 1; back <= min(memory, from, len(head)); back++ {
			same += count(head[len(head)-back] == tail[from-back])
		}
		if same > most {
			best, most = from, same
		}
	}
	return slices.Concat(head, tail[best:])
}

// balance moves edges until bits has the number of ones that the constraints ask for.
func (p *Problem) balance(rng *rand.Rand, bits sim.Bits) {
	if p.Rules.OnSteps == constraint.Any {
		return
	}
	excess := -p.Rules.OnSteps
	for _, bit := range bits {
		excess += count(bit)
	}
	for round := 0; excess != 0 && round < 100; round++ {
		var edges []int
		for k, bit := range bits {
			if bit == (excess > 0) && (k == 0 || k == len(bits)-1 || bits[k-1] != bit || bits[k+1] != bit) {
				edges = append(edges, k)
			}
		}
		rng.Shuffle(len(edges), func(i, j int) { edges[i], edges[j] = edges[j], edges[i] })
		for _, k := range edges[:min(len(edges), max(excess, -excess))] {
			bits[k] = !bits[k]
			excess += 2*count(bits[k]) - 1
		}
	}
}

// inverse returns the complement of bits.
func inverse(bits sim.Bits) sim.Bits {
	other := make(sim.Bits, len(bits))
	for i, bit := range bits {
		other[i] = !bit
	}
	return other
}
