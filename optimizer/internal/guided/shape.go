package guided

import (
	"math"
	"math/bits"
	"math/rand/v2"

	"github.com/casimir/casimir/optimizer/internal/constraint"
	"github.com/casimir/casimir/optimizer/internal/tabulated"
)

// A shape says which prefixes a pass keeps. They compete only within a niche,
// where their forecasts compare fairly and where a change that pays only later is
// safe from those that pay at once.
type shape struct {
	width   int // prefixes in each niche
	shift   int // a niche for each step ahead of the guide or behind it, up to this many
	ages    int // niches for the time since leaving the guide, in powers of four
	streaks int // niches for the time spent away from the guide, in powers of two
	slack   int // niches each way for ones spent beyond the guide's
	spare   int // niches each way for switches spent beyond the guide's

	leap        int     // the most steps that one edge may come early
	splits      float32 // share of the steps at which a run may be split
	worstWeight float32 // weight of the worst member
}

const (
	// efforts is the number of grades of pass.
	efforts = 6
	// usualEffort finds the most for its work.
	usualEffort = 3
	// owedSteps bounds the niches for steps that a run must last beyond the guide's.
	owedSteps = 32
)

// entries is about how many a pass holds.
func (p *Problem) entries(s shape) float64 {
	const filled = 0.6 // share of the niches for ages and streaks that are in use
	entries := float64(s.width*(2*s.shift+1)*min(p.Rules.Inner, 2)) * (1 + filled*float64(s.ages-1+s.streaks))
	if p.Rules.OnSteps != constraint.Any {
		entries *= float64(2*s.slack + 3)
	}
	if p.Rules.MaxSwitches != constraint.Any {
		entries *= float64(2*s.spare + 1)
	}
	return entries
}

func plainShape() shape { return shape{width: 1, ages: 1, spare: 2, leap: 3} }

// entriesAt is how many entries a pass of that effort aims at.
func (p *Problem) entriesAt(effort int) float64 {
	const growth = 3.7
	plain := p.entries(plainShape())
	// Constraints multiply the niches, which already widens the beam, so they count only by their root.
	return max(plain, math.Sqrt(plain)*math.Pow(growth, float64(effort)))
}

// shapeOf spends an effort on the kinds of niche. No one mixture suits all
// problems, so it draws one from the seed.
func (p *Problem) shapeOf(seed uint64, effort int) shape {
	rng, s := rand.New(rand.NewPCG(seed, 0)), plainShape()
	// Splits in neighbouring steps are much alike if the state turns little in one,
	// and a new run holds a niche until it is long enough.
	m := p.Models[0]
	turn := p.Step * (math.Abs(m.Cavity) + math.Abs(m.Atom) + 4*math.Abs(m.Coupling))
	s.splits = float32(min(turn, 2/float64(p.Rules.Inner)) * (0.7 + rng.Float64()))
	if p.Worst { // Mixing in the mean smooths the ridges on which two members tie.
		s.worstWeight = 1 - []float32{0, 0, 0.1, 0.4}[rng.IntN(4)]
	}
	longRuns := p.Rules.Inner > 2 || p.Rules.MaxSwitches != constraint.Any
	mostShift := int(min(max(4*math.Pi/p.Step, 8), tabulated.MaxShift, float64(p.Rules.Steps)))
	ways := []struct {
		value       *int
		next, limit int // twice the value plus next follows it
		weight      float64
	}{
		{&s.shift, 1, mostShift, 1.5},
		{&s.width, 0, 64, 1 - 0.6*float64(count(longRuns))},
		{&s.ages, 0, 4, 0.7},
		{&s.streaks, 1, 7, 0.3 + 0.7*float64(count(longRuns))},
		{&s.slack, 1, 15, 0.7 * float64(count(p.Rules.OnSteps != constraint.Any))},
		{&s.spare, 0, 4, 0.2 * float64(count(p.Rules.MaxSwitches != constraint.Any))},
	}
	total := 0.0
	for i := range ways {
		ways[i].weight *= 0.1 + rng.ExpFloat64()
		total += ways[i].weight
	}
	for try := 0; try < 200 && 1.5*p.entries(s) < p.entriesAt(effort); try++ {
		way, draw := ways[0], rng.Float64()*total
		for i := 1; i < len(ways) && draw > way.weight && s.shift > 0; i++ {
			way, draw = ways[i], draw-way.weight
		}
		*way.value = min(2**way.value+way.next, way.limit)
	}
	if longRuns || rng.IntN(4) == 0 {
		s.leap = max(s.leap, s.shift)
	}
	return s
}

func (w *worker) nicheCount(s shape) int {
	total := (2*s.shift + 1) * (s.ages + s.streaks) * min(w.problem.Rules.Inner, owedSteps)
	if w.problem.Rules.OnSteps != constraint.Any {
		total *= 2*s.slack + 3
	}
	if w.problem.Rules.MaxSwitches != constraint.Any {
		total *= 2*s.spare + 2
	}
	return total
}

func (w *worker) niche(child entry) int {
	b, g, r := &w.beam, &w.guide, w.problem.Rules
	p := int(child.position)
	history := min(bits.Len32(uint32(int32(b.k)-child.strayed))/2, b.shape.ages-1)
	if child.streak > 0 && b.shape.streaks > 0 {
		history = b.shape.ages + min(bits.Len32(uint32(child.streak)), b.shape.streaks) - 1
	}
	niche := (p-b.k-1+b.shape.shift)*(b.shape.ages+b.shape.streaks) + history
	if b.free {
		return niche
	}
	// An excess is by how much the guide's rest would break a constraint.
	among := func(excess, low, high int) { niche = niche*(high-low+1) + min(max(excess, low), high) - low }
	state := b.children[child.prefix].rules
	joins := p == w.steps || g.bits[p] == state.Bit
	among(int(state.Owed)-count(joins)*(int(g.runEnd[p])-p), 0, min(r.Inner, owedSteps)-1)
	if r.OnSteps != constraint.Any {
		among(int(state.Ones+g.ones[p])-r.OnSteps, -b.shape.slack-1, b.shape.slack+1)
	}
	if r.MaxSwitches != constraint.Any {
		among(int(state.Switches+g.switches[p])+count(!joins)-r.MaxSwitches, -b.shape.spare, b.shape.spare+1)
	}
	return niche
}
