package guided

import (
	"math"
	"slices"

	"github.com/casimir/casimir/optimizer/internal/f32"
	"github.com/casimir/casimir/sim"
)

// A guide is a sequence with its costates. At position p it tells how many
// photons any state would end with if bits[p:] were played next.
//
// If the costates do not all fit in memory, only one in each block of positions
// is kept, and the two blocks around the beam are recomputed from those.
type guide struct {
	bits     sim.Bits
	haze     haze
	used     []int32 // levels in use, by position
	runEnd   []int32 // where the run that holds a position ends
	ones     []int32 // in bits[p:]
	switches []int32 // in bits[p:]

	block       int
	offsets     []int // of each position in its block's store
	stores      [2][]float32
	loaded      [2]int // the block in each store
	checkpoints []float32
	carried     [2][]float32 // costates by key and member: at this position, and room for the one before
	mixture     []float32
	keys        blend
}

// A haze shortens a guide's sight: between two positions, the photons are read
// at a random time about horizon steps ahead. A prefix then need not fit the
// distant bits, so a pass can leave a local optimum. The zero value is clear sight.
type haze struct {
	from, to int
	horizon  float32
}

func (h haze) covers(p int) bool { return h.from <= p && p < h.to }

// thinner sees further, and clearly once it sees through itself.
func (h haze) thinner() haze {
	if h.horizon *= 3; h.horizon > float32(h.to-h.from) {
		return haze{}
	}
	return h
}

// guideFloats is the size up to which a guide is kept whole.
const guideFloats = 16 << 20

// blockLength is how many positions share a store, if each takes this many floats.
func blockLength(steps, floats int) int {
	if steps*floats <= guideFloats {
		return steps
	}
	// The beam straddles at most two blocks.
	return max(int(math.Sqrt(float64(steps))), 2*maxShift+4)
}

// grow returns a buffer of the size, reusing old if it can. The content is arbitrary.
func (e *engine) grow(old []float32, size int) []float32 {
	if len(old) >= size {
		return old
	}
	return f32.Alloc(size, e.levels)
}

func resize[T any](old []T, size int) []T { return slices.Grow(old[:0], size)[:size] }

// follow makes bits the guide. They need not keep the constraints.
func (e *engine) follow(bits sim.Bits, room profile, h haze) {
	g := &e.guide
	g.haze = h
	if _, ok := e.medium.(wave); ok {
		room = room.union(e.play(bits).needs)
	}
	g.describe(bits)
	g.used = resize(g.used, len(bits)+1)
	for p := range g.used {
		g.used[p] = int32(e.levels)
		if e.chains == 1 {
			g.used[p] = int32(min(room.levels(p), e.levels))
		}
	}
	e.layOut()
	costates := e.keys() * len(e.members)
	for i := range costates {
		e.terminal(of(g.carried[0], i, e.costateSize), of(e.states[0], i%len(e.members), e.stateSize))
	}
	for block := (len(bits) - 1) / g.block; block >= 0 && !e.stopped; block-- {
		copy(of(g.checkpoints, block, costates*e.costateSize), g.carried[0])
		e.carry(block, block < len(g.stores))
	}
}

func (g *guide) describe(bits sim.Bits) {
	end := len(bits)
	g.bits = bits
	g.runEnd, g.ones, g.switches = resize(g.runEnd, end+1), resize(g.ones, end+1), resize(g.switches, end+1)
	g.runEnd[end], g.ones[end], g.switches[end] = int32(end), 0, 0
	for p := end - 1; p >= 0; p-- {
		g.runEnd[p], g.ones[p], g.switches[p] = g.runEnd[p+1], g.ones[p+1]+int32(count(bits[p])), g.switches[p+1]
		if p+1 < end && bits[p] != bits[p+1] {
			g.runEnd[p] = int32(p + 1)
			g.switches[p]++
		}
	}
}

// layOut finds room for the costates.
func (e *engine) layOut() {
	g, costates := &e.guide, e.keys()*len(e.members)
	g.block = blockLength(e.steps, costates*e.stored(int(g.used[e.steps])))
	g.offsets = resize(g.offsets, e.steps)
	blocks := (e.steps-1)/g.block + 1
	for block := range blocks {
		size := 0
		for p := block * g.block; p < min((block+1)*g.block, e.steps); p++ {
			g.offsets[p] = size
			size += costates * e.stored(int(g.used[p]))
		}
		g.stores[block%2] = e.grow(g.stores[block%2], size)
	}
	g.checkpoints = e.grow(g.checkpoints, blocks*costates*e.costateSize)
	g.mixture = e.grow(g.mixture, e.costateSize)
	for i := range g.carried {
		g.carried[i] = e.grow(g.carried[i], costates*e.costateSize)
	}
}

// carry takes the costates from the end of a block back to its start.
func (e *engine) carry(block int, keep bool) {
	g := &e.guide
	for p := min((block+1)*g.block, e.steps) - 1; p >= block*g.block && !e.stopped; p-- {
		n := int(g.used[p])
		for key := range e.keys() {
			e.stepBack(key, p, n)
		}
		g.carried[0], g.carried[1] = g.carried[1], g.carried[0]
		for i := 0; keep && i < e.keys()*len(e.members); i++ {
			e.store(of(g.stores[block%2][g.offsets[p]:], i, e.stored(n)), of(g.carried[0], i, e.costateSize), n)
		}
	}
	if keep {
		g.loaded[block%2] = block
	}
}

// stepBack finds one key's costates at position p from those at p+1.
func (e *engine) stepBack(key, p, n int) {
	g := &e.guide
	before, bit := e.keyMemory(key, p), g.bits[p]
	if int(before.age) < e.pulseSteps {
		bit = before.bit // a pulse that has begun runs to its end
	}
	piece, after := e.advance(before, p, bit)
	e.nodes.interpolate(e.opLevels, before.level)
	e.keysFor(&g.keys, after)
	for i := range e.members {
		member, from, to := &e.members[i], e.mix(i), of(g.carried[1], key*len(e.members)+i, e.costateSize)
		for piece.slice = e.slices - 1; piece.slice >= 0 && e.spend(e.priced[n/f32.Block].backward); piece.slice-- {
			e.backward(to, from, e.operator(member, member.backward, piece, n), n)
			from = to
		}
		if g.haze.covers(p) {
			e.discount(to, 1/g.haze.horizon, n)
			e.work += float64(e.costateSize*n/e.levels) / 16
		}
	}
}

// mix returns a member's carried costate at the blend of keys in guide.keys.
func (e *engine) mix(member int) []float32 {
	g := &e.guide
	costate := func(i int) []float32 {
		return of(g.carried[0], (g.keys.first+i)*len(e.members)+member, e.costateSize)
	}
	if g.keys.count == 1 {
		return costate(0)
	}
	clear(g.mixture)
	for i := range g.keys.count {
		f32.AddScaled(g.mixture, g.mixture, g.keys.weights[i], costate(i))
	}
	e.work += float64(e.costateSize*(g.keys.count+1)) / 12
	return g.mixture
}

// worth is the objective if the guide's bits from position p on follow the state x.
func (e *engine) worth(x []float32, m memory, p int, caution float32) float32 {
	g := &e.guide
	n := int(g.used[p])
	if p == e.steps {
		return e.photons(x, n, caution)
	}
	block := 0
	if g.block < e.steps {
		block = p / g.block
	}
	if g.loaded[block&1] != block {
		copy(g.carried[0], of(g.checkpoints, block, e.keys()*len(e.members)*e.costateSize))
		e.carry(block, true)
	}
	stored := g.stores[block&1][g.offsets[p]:]
	if e.simple {
		e.work += e.priced[n/f32.Block].value
		return f32.Form(stored, x, e.levels, n)
	}
	e.keysFor(&g.keys, m)
	size := e.stored(n)
	var t tally
	for i := range e.members {
		var photons float32
		for j, weight := range g.keys.weights[:g.keys.count] {
			photons += weight * e.value(of(stored, (g.keys.first+j)*len(e.members)+i, size), of(x, i, e.stateSize), n)
		}
		t.add(i, photons)
	}
	e.work += float64(len(e.members)*g.keys.count) * e.priced[n/f32.Block].value
	return t.total(len(e.members), caution)
}
