package guided

import (
	"context"
	"math"
	"slices"

	"github.com/casimir/casimir/optimizer/internal/f32"
	"github.com/casimir/casimir/sim"
)

// An engine steps the whole ensemble through the device. It belongs to one goroutine.
type engine struct {
	*tables
	medium
	stateSize, costateSize int // of one member
	// simple is one pure state on a perfect device, with exact guides. That is
	// the usual case, and skipping the look-ups makes it half as fast again.
	simple bool

	ctx          context.Context
	work, polled float64 // nominal nanoseconds spent, and at the last look at ctx
	stopped      bool    // ctx has ended: steps do nothing and results are void

	reach   int      // of a typical step
	priced  []prices // by levels in use, over f32.Block
	blended [2]f32.Band
	nodes   blend
	states  [2][]float32 // for play
	guide   guide
	beam    beam
}

// newMedium picks how states and costates are held. It allocates nothing large.
func (t *tables) newMedium(exactGuide bool) medium {
	switch {
	case t.chains == 2:
		m := &mixed{levels: t.levels}
		for _, model := range t.Models {
			sum := newTaylor(model.Loss, t.levels, t.step/float64(t.slices))
			m.terms = max(m.terms, float64(sum.parts)*float64(sum.order))
		}
		return m
	case exactGuide:
		return &observed{wave{t.levels}, f32.Alloc(f32.SandwichWork(t.levels), t.levels)}
	}
	return wave{t.levels}
}

// typicalReach is the mean of what the two bits need.
func (t *tables) typicalReach() int {
	return (t.reach(piece{kind: 0}) + t.reach(piece{kind: 1}) + 1) / 2
}

func newEngine(ctx context.Context, t *tables, exactGuide bool) *engine {
	e := &engine{tables: t, medium: t.newMedium(exactGuide), ctx: ctx, reach: t.typicalReach()}
	e.stateSize, e.costateSize = e.sizes()
	e.simple = exactGuide && t.chains == 1 && len(t.members) == 1 && t.perfect()
	if m, ok := e.medium.(*mixed); ok {
		m.work = f32.Alloc(f32.SandwichWork(t.levels), t.levels)
		for i := range m.buffers {
			m.buffers[i] = f32.Alloc(e.stateSize, t.levels)
		}
	}
	for n := 0; n <= t.levels; n += f32.Block {
		e.priced = append(e.priced, e.prices(n, e.reach))
	}
	for i := range e.states {
		e.states[i] = f32.Alloc(len(t.members)*e.stateSize, t.levels)
	}
	return e
}

// spend books work, and reports whether it may go on.
func (e *engine) spend(work float64) bool {
	const pollEvery = 1e5
	if e.work += work; e.work > e.polled+pollEvery {
		e.polled, e.stopped = e.work, e.ctx.Err() != nil
	}
	return !e.stopped
}

// of returns member i's share of an ensemble's vector.
func of(all []float32, i, size int) []float32 { return all[i*size : (i+1)*size] }

// operator looks up the piece in a member's bands, at the line level last given to e.nodes.
func (e *engine) operator(m *member, bands []f32.Band, p piece, n int) operator {
	op := operator{decay: m.decay}
	for chain := range e.chains {
		nodes := bands[e.index(chain, p)+e.nodes.first:][:e.nodes.count]
		op.bands[chain] = &nodes[0]
		if len(nodes) == 1 {
			continue
		}
		sum := &e.blended[chain]
		if len(sum.Entries) < len(nodes[0].Entries) {
			*sum = f32.NewBand(e.levels, nodes[0].Reach)
		}
		sum.Reach, op.bands[chain] = nodes[0].Reach, sum
		used := sum.Entries[:2*n*(2*sum.Reach+1)]
		clear(used)
		for i := range nodes {
			f32.AddScaled(used, used, e.nodes.weights[i], nodes[i].Entries)
		}
		e.work += float64(len(used)*(len(nodes)+1)) / 16
	}
	return op
}

// step sets dst to the state x after bit is played as step k.
func (e *engine) step(dst, x []float32, m memory, k int, bit bool, n int) memory {
	if e.simple {
		e.work += e.priced[n/f32.Block].forward
		e.members[0].forward[count(bit)].Apply(dst, x, n)
		m.bit = bit
		return m
	}
	p, after := e.advance(m, k, bit)
	e.nodes.interpolate(e.opLevels, m.level)
	for i := range e.members {
		member, from, to := &e.members[i], of(x, i, e.stateSize), of(dst, i, e.stateSize)
		for p.slice = 0; p.slice < e.slices && e.spend(e.priced[n/f32.Block].forward); p.slice++ {
			e.forward(to, from, e.operator(member, member.forward, p, n), n)
			from = to
		}
	}
	return after
}

func (e *engine) setVacuum(x []float32) {
	for i := range e.members {
		e.vacuum(of(x, i, e.stateSize))
	}
}

// A tally combines the members' photons into the objective.
type tally struct{ sum, least float32 }

func (t *tally) add(member int, photons float32) {
	t.sum += photons
	if member == 0 || photons < t.least {
		t.least = photons
	}
}

// total weighs the worst member by caution, from 0 to 1, and the mean by the rest.
func (t *tally) total(members int, caution float32) float32 {
	return caution*t.least + (1-caution)*t.sum/float32(members)
}

// caution is the weight of the worst member in the objective.
func (p *Problem) caution() float32 { return float32(count(p.Worst)) }

// moments returns the norm of a member's state, and its photons times that norm.
func (e *engine) moments(x []float32, member, n int) (norm, photons float32) {
	for level := range n {
		p := e.population(of(x, member, e.stateSize), level)
		norm, photons = norm+p, photons+float32(level)*p
	}
	e.work += float64(3 * n)
	return norm, photons
}

// photons is what a guide at its end makes of x.
func (e *engine) photons(x []float32, n int, caution float32) float32 {
	var t tally
	for i := range e.members {
		_, photons := e.moments(x, i, n)
		t.add(i, photons)
	}
	return t.total(len(e.members), caution)
}

// objective corrects the photons of a final state for the rounding error in
// its norm, and for the decay that the last piece still owes.
func (e *engine) objective(x []float32, n int) float64 {
	var t tally
	for i, model := range e.Models {
		norm, photons := e.moments(x, i, n)
		photons /= norm
		lost := -math.Expm1(-model.Loss.CavityDecay * (e.Step/float64(2*e.slices) + e.Control.Pulse.Lead))
		thermal := -model.Loss.ThermalPhotons * math.Expm1(-model.Loss.CavityDecay*e.Step*float64(e.steps))
		t.add(i, photons-float32(lost*(float64(photons)-thermal)))
	}
	return float64(t.total(len(e.members), e.caution()))
}

// A profile says from which step on each further block of levels is needed.
// States fill few levels at first, and most of the work goes with their square.
type profile []int

// most is how many levels are in use at the end.
func (p profile) most() int { return f32.Block * (1 + len(p)) }

// levels is how many are in use after k steps.
func (p profile) levels(k int) int {
	blocks, _ := slices.BinarySearch(p, k+1)
	return f32.Block * (1 + blocks)
}

// union returns the profile that has room for both.
func (p profile) union(other profile) profile {
	if len(p) < len(other) {
		p, other = other, p
	}
	p = slices.Clone(p)
	for i, k := range other {
		p[i] = min(p[i], k)
	}
	return p
}

// crowded reports whether a member has more than a trace in the levels from low up to high.
func (e *engine) crowded(x []float32, low, high int) bool {
	const trace = 1e-4
	for i := range e.members {
		var sum float32
		for level := low; level < high; level++ {
			sum += e.population(of(x, i, e.stateSize), level)
		}
		if sum > trace {
			return true
		}
	}
	return false
}

// A Candidate is a whole sequence that has been played.
type Candidate struct {
	Bits    sim.Bits
	Photons float64 // in single precision and with few levels: good for ranking, not for reporting

	needs   profile // if it asks for more levels than there are, Photons is rough
	shape   uint64  // of the pass that found it
	settled int     // passes of less effort than this have not improved it
}

// play evaluates bits, and leaves the final state in e.states[0].
func (e *engine) play(bits sim.Bits) Candidate {
	c := Candidate{Bits: bits}
	e.setVacuum(e.states[0])
	clear(e.states[1])
	m, needed, n := e.start(), f32.Block, e.levels
	for k, bit := range bits {
		if e.chains == 1 {
			n = min(needed+f32.Block+2*e.reach/f32.Block*f32.Block, e.levels)
		}
		m = e.step(e.states[1], e.states[0], m, k, bit, n)
		e.states[0], e.states[1] = e.states[1], e.states[0]
		for needed <= e.levels && e.crowded(e.states[0], needed-2, min(needed+2, n)) {
			c.needs, needed = append(c.needs, k), needed+f32.Block
		}
		if !e.spend(float64(20 * len(e.members))) {
			break
		}
	}
	c.Photons = e.objective(e.states[0], n)
	return c
}
