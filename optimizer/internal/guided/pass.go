package guided

import (
	"math"
	"math/rand/v2"

	"github.com/casimir/casimir/optimizer/internal/constraint"
	"github.com/casimir/casimir/optimizer/internal/tabulated"
	"github.com/casimir/casimir/sim"
)

// A prefix is a state that the beam has reached.
type prefix struct {
	rules  constraint.State
	memory tabulated.Memory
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
	forecast float32
}

// A beam holds the prefixes of two lengths: those kept, and their children.
// Child 2i+b is kept prefix i followed by bit b.
type beam struct {
	shape          shape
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
func (w *worker) pass(s shape, rng *rand.Rand) sim.Bits {
	b := &w.beam
	b.shape, b.rng, b.stateSize, b.free = s, rng, w.simulator.StateSize(), w.problem.Rules.Free()
	most := w.problem.mostPrefixes(b.stateSize)
	b.niches.reset(w.nicheCount(s), s.width, most)
	for i := range b.states {
		b.states[i] = b.states[i][:0]
	}
	w.reserve(0, 1)
	start := w.simulator.Start(b.states[0])
	b.kept, b.slots = append(b.kept[:0], prefix{memory: start}), append(b.slots[:0], 0)
	b.history, b.entries = append(b.history[:0], 0), b.entries[:0]
	for p := range min(s.shift, w.steps)*count(w.guide.discount.From == 0) + 1 {
		b.entries = append(b.entries, entry{position: int32(p), strayed: -1 << 20, forecast: w.simulator.Forecast(b.states[0], start, p, s.worstWeight)})
	}
	for b.k = 0; b.k < w.steps; b.k++ {
		if w.extend(); w.simulator.Stopped {
			return nil
		}
	}
	return w.bestEnding()
}

// reserve makes room for count states in a bank. Levels that are not in use yet must hold zeros.
func (w *worker) reserve(bank, count int) {
	states, size := w.beam.states[bank], count*w.beam.stateSize
	if size <= len(states) {
		return
	}
	if cap(states) < size+w.beam.stateSize {
		states = w.simulator.Grow(nil, size+size/2+w.beam.stateSize)
		states = states[:0:len(states)]
	}
	clear(states[len(states):size])
	w.beam.states[bank] = states[:size]
}

func (w *worker) stateIn(bank int, slot int32) []float32 {
	return w.beam.states[bank][int(slot)*w.beam.stateSize:][:w.beam.stateSize]
}

// extend chooses step k.
func (w *worker) extend() {
	b := &w.beam
	b.n = w.simulator.LevelsAt(min(b.k+1+b.shape.shift/2, w.steps))
	w.reserve(1, 2*len(b.kept))
	b.children = resize(b.children, 2*len(b.kept))
	for i := range b.children {
		c := &b.children[i]
		if c.open, c.played, c.record = true, false, -1; !b.free {
			c.rules, c.open = w.problem.Rules.Next(b.kept[i/2].rules, b.k, i%2 == 1)
		}
	}
	split := b.shape.splits >= 1 || b.rng.Float32() < b.shape.splits
	for _, parent := range b.entries {
		w.branch(parent, split)
	}
	w.simulator.Spend(entryWork * float64(1+len(b.entries)))
	b.entries = b.niches.drain(b.entries[:0])
	w.keepChildren()
}

// branch offers both children of an entry. The one that leaves the guide may
// do so in three ways: this bit alone differs, or the guide's edge comes late
// and all after it too, or its next edge comes early and all after it too.
func (w *worker) branch(parent entry, split bool) {
	b, g := &w.beam, &w.guide
	p := int(parent.position)
	if p == w.steps {
		for bit := range int32(2) {
			w.offer(entry{prefix: 2*parent.prefix + bit, strayed: parent.strayed}, p, true)
		}
		return
	}
	follower := entry{prefix: 2*parent.prefix + int32(count(g.bits[p])), strayed: parent.strayed, forecast: parent.forecast}
	// With no discount and no memory in the lines, following the guide leaves the forecast as it is.
	w.offer(follower, p+1, !w.simulator.Tables.Memoryless() || p+1 == w.steps || g.discount.Covers(p))

	stray := entry{prefix: follower.prefix ^ 1, strayed: int32(b.k), streak: parent.streak + 1}
	if !b.children[stray.prefix].open || b.k < g.discount.From && b.children[follower.prefix].open {
		return
	}
	late := b.k == 0 || b.kept[parent.prefix].memory.Bit != g.bits[p]
	ahead, end := p-b.k, int(g.runEnd[p])
	if split || late || end-p <= 2 || !b.children[follower.prefix].open {
		w.offer(stray, p+1, true)
	}
	if late && ahead > -b.shape.shift && (p == 0 || g.bits[p-1] != g.bits[p]) {
		w.offer(stray, p, true)
	}
	if end < w.steps && end-b.k <= b.shape.shift && end-p <= b.shape.leap {
		w.offer(stray, end+1, true)
	}
}

// offer enters a child, continued from position p, for its niche.
func (w *worker) offer(child entry, p int, evaluate bool) {
	if !w.beam.children[child.prefix].open {
		return
	}
	child.position = int32(p)
	if evaluate {
		c := w.playChild(child.prefix)
		child.forecast = w.simulator.Forecast(w.stateIn(1, child.prefix), c.memory, p, w.beam.shape.worstWeight)
	}
	w.beam.niches.offer(w.niche(child), child)
}

func (w *worker) playChild(i int32) *prefix {
	b := &w.beam
	c := &b.children[i]
	if !c.played {
		c.played = true
		c.memory = w.simulator.Step(w.stateIn(1, i), w.stateIn(0, b.slots[i/2]), b.kept[i/2].memory, b.k, i%2 == 1, b.n)
	}
	return c
}

// keepChildren turns the children that entries hold into the kept prefixes.
func (w *worker) keepChildren() {
	b := &w.beam
	first := int32(len(b.history))
	for i := range b.entries {
		child := b.entries[i].prefix
		c := w.playChild(child)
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

func (w *worker) bestEnding() sim.Bits {
	b := &w.beam
	record, most := b.kept[0].record, float32(math.Inf(-1))
	for i, p := range b.kept {
		if value := w.simulator.Forecast(w.stateIn(0, b.slots[i]), p.memory, w.steps, b.shape.worstWeight); value > most {
			record, most = p.record, value
		}
	}
	best := make(sim.Bits, w.steps)
	for k := w.steps - 1; k >= 0; k-- {
		best[k], record = b.history[record]%2 == 1, b.history[record]/2
	}
	return best
}
