package guided

import (
	"math/rand/v2"

	"github.com/casimir/casimir/optimizer/internal/constraint"
	"github.com/casimir/casimir/sim"
)

// A prefix is a state that the beam has reached.
type prefix struct {
	rules  constraint.State
	memory memory
	open   bool  // the constraints allow it
	played bool  // its state has been computed
	record int32 // its place in the history, or −1 if no entry holds it
}

// An entry is a prefix together with the position from which the guide continues it.
type entry struct {
	prefix   int32
	position int32
	strayed  int32 // the step at which it last left the guide
	streak   int32 // for how many steps up to now it has done so
	worth    float32
}

// A beam holds the prefixes of two lengths: those kept, and their children.
// Child 2i+b is kept prefix i followed by bit b.
type beam struct {
	sweep
	rng            *rand.Rand
	kept, children []prefix
	slots          []int32 // where each kept prefix has its state
	states         [2][]float32
	stateSize      int  // of the whole ensemble
	free           bool // there are no constraints
	entries        []entry
	niches         niches
	history        []int32 // of each prefix ever kept: twice its parent's record, plus its bit
	k, n           int     // the step being chosen, and the levels in use
}

// pass runs a beam along the guide and returns the best sequence it ends with,
// which keeps the constraints. It returns nil if the context ends first.
func (e *engine) pass(s sweep, rng *rand.Rand) sim.Bits {
	b := &e.beam
	b.sweep, b.rng, b.stateSize, b.free = s, rng, len(e.members)*e.stateSize, e.Rules.Free()
	most := e.mostPrefixes(e.medium)
	b.niches.reset(e.nicheCount(s), s.width, most)
	for i := range b.states {
		b.states[i] = b.states[i][:0]
	}
	e.reserve(0, 1)
	e.setVacuum(b.states[0])
	b.kept, b.slots = append(b.kept[:0], prefix{memory: e.start()}), append(b.slots[:0], 0)
	b.history, b.entries = append(b.history[:0], 0), b.entries[:0]
	for p := range min(s.shift, e.steps)*count(e.guide.haze.from == 0) + 1 {
		b.entries = append(b.entries, entry{position: int32(p), strayed: -1 << 20, worth: e.worth(b.states[0], e.start(), p, s.caution)})
	}
	for b.k = 0; b.k < e.steps; b.k++ {
		if e.extend(); e.stopped {
			return nil
		}
	}
	return e.bestEnding()
}

// mostPrefixes bounds the beam, and so its memory and history.
func (t *tables) mostPrefixes(m medium) int {
	state, _ := m.sizes()
	return max(min(beamFloats/(4*len(t.Models)*state), historyLength/t.steps), 2)
}

const (
	beamFloats    = 4 << 20
	historyLength = 4 << 20
	entryWork     = 100 // nominal nanoseconds of bookkeeping for an entry in one step
)

// reserve makes room for count states in a bank. Levels that are not in use yet must hold zeros.
func (e *engine) reserve(bank, count int) {
	states, size := e.beam.states[bank], count*e.beam.stateSize
	if size <= len(states) {
		return
	}
	if cap(states) < size+e.stateSize {
		states = e.grow(nil, size+size/2+e.stateSize)
		states = states[:0:len(states)]
	}
	clear(states[len(states):size])
	e.beam.states[bank] = states[:size]
}

func (e *engine) stateIn(bank int, slot int32) []float32 {
	return of(e.beam.states[bank], int(slot), e.beam.stateSize)
}

// extend chooses step k.
func (e *engine) extend() {
	b := &e.beam
	b.n = int(e.guide.used[min(b.k+1+b.shift/2, e.steps)])
	e.reserve(1, 2*len(b.kept))
	b.children = resize(b.children, 2*len(b.kept))
	for i := range b.children {
		c := &b.children[i]
		if c.open, c.played, c.record = true, false, -1; !b.free {
			c.rules, c.open = e.Rules.Next(b.kept[i/2].rules, b.k, i%2 == 1)
		}
	}
	split := b.splits >= 1 || b.rng.Float32() < b.splits
	for _, parent := range b.entries {
		e.branch(parent, split)
	}
	e.spend(entryWork * float64(1+len(b.entries)))
	b.entries = b.niches.drain(b.entries[:0])
	e.keepChildren()
}

// branch offers both children of an entry. The one that leaves the guide may
// do so in three ways: this bit alone differs, or the guide's edge comes late
// and all after it too, or its next edge comes early and all after it too.
func (e *engine) branch(parent entry, split bool) {
	b, g := &e.beam, &e.guide
	p := int(parent.position)
	if p == e.steps {
		for bit := range int32(2) {
			e.offer(entry{prefix: 2*parent.prefix + bit, strayed: parent.strayed}, p, true)
		}
		return
	}
	follower := entry{prefix: 2*parent.prefix + int32(count(g.bits[p])), strayed: parent.strayed, worth: parent.worth}
	// With clear sight and a perfect device, following the guide leaves the worth as it is.
	e.offer(follower, p+1, !e.perfect() || p+1 == e.steps || g.haze.covers(p))

	stray := entry{prefix: follower.prefix ^ 1, strayed: int32(b.k), streak: parent.streak + 1}
	if !b.children[stray.prefix].open || b.k < g.haze.from && b.children[follower.prefix].open {
		return
	}
	late := b.k == 0 || b.kept[parent.prefix].memory.bit != g.bits[p]
	ahead, end := p-b.k, int(g.runEnd[p])
	if split || late || end-p <= 2 || !b.children[follower.prefix].open {
		e.offer(stray, p+1, true)
	}
	if late && ahead > -b.shift && (p == 0 || g.bits[p-1] != g.bits[p]) {
		e.offer(stray, p, true)
	}
	if end < e.steps && end-b.k <= b.shift && end-p <= b.leap {
		e.offer(stray, end+1, true)
	}
}

// offer enters a child, continued from position p, for its niche.
func (e *engine) offer(child entry, p int, evaluate bool) {
	if !e.beam.children[child.prefix].open {
		return
	}
	child.position = int32(p)
	if evaluate {
		c := e.playChild(child.prefix)
		child.worth = e.worth(e.stateIn(1, child.prefix), c.memory, p, e.beam.caution)
	}
	e.beam.niches.offer(e.niche(child), child)
}

func (e *engine) playChild(i int32) *prefix {
	b := &e.beam
	c := &b.children[i]
	if !c.played {
		c.played = true
		c.memory = e.step(e.stateIn(1, i), e.stateIn(0, b.slots[i/2]), b.kept[i/2].memory, b.k, i%2 == 1, b.n)
	}
	return c
}

// keepChildren turns the children that entries hold into the kept prefixes.
func (e *engine) keepChildren() {
	b := &e.beam
	first := int32(len(b.history))
	for i := range b.entries {
		child := b.entries[i].prefix
		c := e.playChild(child)
		if c.record < 0 {
			c.record = int32(len(b.history))
			b.history = append(b.history, 2*b.kept[child/2].record+child%2)
		}
		b.entries[i].prefix = c.record - first
	}
	b.kept, b.slots = resize(b.kept, len(b.history)-int(first)), resize(b.slots, len(b.history)-int(first))
	for i, c := range b.children {
		if c.record >= 0 {
			b.kept[c.record-first], b.slots[c.record-first] = c, int32(i)
		}
	}
	b.states[0], b.states[1] = b.states[1], b.states[0]
}

func (e *engine) bestEnding() sim.Bits {
	b := &e.beam
	record, most := b.kept[0].record, float32(-1)
	for i, p := range b.kept {
		if photons := e.photons(e.stateIn(0, b.slots[i]), b.n, b.caution); photons > most {
			record, most = p.record, photons
		}
	}
	best := make(sim.Bits, e.steps)
	for k := e.steps - 1; k >= 0; k-- {
		best[k], record = b.history[record]%2 == 1, b.history[record]/2
	}
	return best
}
