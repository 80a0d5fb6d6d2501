package guided

import (
	"math"
	"math/bits"
	"math/rand/v2"

	"github.com/casimir/casimir/optimizer/internal/constraint"
)

// A sweep says which prefixes a pass keeps. They compete only within a niche,
// where their worth compares fairly and where a change that pays only later is
// safe from those that pay at once.
type sweep struct {
	width   int // prefixes in each niche
	shift   int // a niche for each step ahead of the guide or behind it, up to this many
	ages    int // niches for the time since leaving the guide, in powers of four
	streaks int // niches for the time spent away from the guide, in powers of two
	slack   int // niches each way for ones spent beyond the guide's
	spare   int // niches each way for switches spent beyond the guide's

	leap    int     // the most steps that one edge may come early
	splits  float32 // share of the steps at which a run may be split
	caution float32 // weight of the worst member
}

const (
	maxShift = 64
	// efforts is the number of grades of pass.
	efforts = 6
	// usualEffort finds the most for its work.
	usualEffort = 3
	// runDebts bounds the niches for steps that a run must last beyond the guide's.
	runDebts = 32
)

// entries is about how many a pass holds.
func (p *Problem) entries(s sweep) float64 {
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

func plainSweep() sweep { return sweep{width: 1, ages: 1, spare: 2, leap: 3} }

// entriesAt is how many entries a pass of that effort aims at.
func (p *Problem) entriesAt(effort int) float64 {
	const growth = 3.7
	plain := p.entries(plainSweep())
	// Niches for constraints are themselves a kind of breadth.
	return max(plain, math.Sqrt(plain)*math.Pow(growth, float64(effort)))
}

// sweepOf spends an effort on the kinds of niche. No one mixture suits all
// problems, so shape seeds a random one.
func (p *Problem) sweepOf(shape uint64, effort int) sweep {
	rng, s := rand.New(rand.NewPCG(shape, 0)), plainSweep()
	// Splits in neighbouring steps are much alike if the state turns little in one,
	// and a new run holds a niche until it is long enough.
	m := p.Models[0]
	turn := p.Step * (math.Abs(m.Cavity) + math.Abs(m.Atom) + 4*math.Abs(m.Coupling))
	s.splits = float32(min(turn, 2/float64(p.Rules.Inner)) * (0.7 + rng.Float64()))
	if p.Worst { // a ridge where two members tie is easier to follow when blurred
		s.caution = 1 - []float32{0, 0, 0.1, 0.4}[rng.IntN(4)]
	}
	longRuns := p.Rules.Inner > 2 || p.Rules.MaxSwitches != constraint.Any
	mostShift := int(min(max(4*math.Pi/p.Step, 8), maxShift, float64(p.Rules.Steps)))
	ways := []struct {
		value       *int
		next, limit int // twice the value plus next follows it
		liking      float64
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
		ways[i].liking *= 0.1 + rng.ExpFloat64()
		total += ways[i].liking
	}
	for try := 0; try < 200 && 1.5*p.entries(s) < p.entriesAt(effort); try++ {
		way, draw := ways[0], rng.Float64()*total
		for i := 1; i < len(ways) && draw > way.liking && s.shift > 0; i++ {
			way, draw = ways[i], draw-way.liking
		}
		*way.value = min(2**way.value+way.next, way.limit)
	}
	if longRuns || rng.IntN(4) == 0 {
		s.leap = max(s.leap, s.shift)
	}
	return s
}

func (e *engine) nicheCount(s sweep) int {
	total := (2*s.shift + 1) * (s.ages + s.streaks) * min(e.Rules.Inner, runDebts)
	if e.Rules.OnSteps != constraint.Any {
		total *= 2*s.slack + 3
	}
	if e.Rules.MaxSwitches != constraint.Any {
		total *= 2*s.spare + 2
	}
	return total
}

func (e *engine) niche(child entry) int {
	b, g, r := &e.beam, &e.guide, e.Rules
	p := int(child.position)
	history := min(bits.Len32(uint32(int32(b.k)-child.strayed))/2, b.ages-1)
	if child.streak > 0 && b.streaks > 0 {
		history = b.ages + min(bits.Len32(uint32(child.streak)), b.streaks) - 1
	}
	niche := (p-b.k-1+b.shift)*(b.ages+b.streaks) + history
	if b.free {
		return niche
	}
	// A debt is by how much the guide's rest would break a constraint.
	among := func(debt, low, high int) { niche = niche*(high-low+1) + min(max(debt, low), high) - low }
	state := b.children[child.prefix].rules
	joins := p == e.steps || g.bits[p] == state.Bit
	among(int(state.Owed)-count(joins)*(int(g.runEnd[p])-p), 0, min(r.Inner, runDebts)-1)
	if r.OnSteps != constraint.Any {
		among(int(state.Ones+g.ones[p])-r.OnSteps, -b.slack-1, b.slack+1)
	}
	if r.MaxSwitches != constraint.Any {
		among(int(state.Switches+g.switches[p])+count(!joins)-r.MaxSwitches, -b.spare, b.spare+1)
	}
	return niche
}
