package tabulated

import (
	"math"
	"slices"

	"github.com/casimir/casimir/optimizer/internal/ensemble"
	"github.com/casimir/casimir/optimizer/internal/f32"
	"github.com/casimir/casimir/sim"
)

// MaxShift is the most steps by which the positions that are forecast at one time may differ from their middle.
const MaxShift = 64

// wholeGuideFloats is the size up to which the costates of a guide are all kept.
const wholeGuideFloats = 16 << 20

// costates are the objective carried backward through the guide. Those at
// position p tell what any state would end with if bits[p:] were played next.
// There is one for each member and each of a few memories of the lines, the keys.
//
// If they do not all fit in memory, only one in each block of positions is kept,
// and the two blocks in use are recomputed from those.
type costates struct {
	bits     sim.Bits
	memories []guideMemory // by position
	discount Discount
	used     []int32 // levels in use, by position

	block       int
	offsets     []int // of each position in its block's store
	stores      [2][]float32
	loaded      [2]int // the block in each store
	checkpoints []float32
	carried     [2][]float32 // by key and member: at this position, and room for the one before
	mixture     []float32
	keys        blend
}

// guideMemory is that of the lines under the guide itself.
type guideMemory struct {
	level float32
	poles poles
}

// A Discount makes forecasts between two positions weigh the near future: the
// objective is read at a random time about Horizon steps ahead. A prefix then need
// not suit the guide's distant bits, so a search can leave a local optimum.
// The zero value discounts nothing. Only exact costates can be discounted.
type Discount struct {
	From, To int
	Horizon  float32
}

// Covers reports whether the forecast at position p is discounted.
func (d Discount) Covers(p int) bool { return d.From <= p && p < d.To }

// blockLength is how many positions share a store, if each takes this many floats.
func blockLength(steps, floats int) int {
	if steps*floats <= wholeGuideFloats {
		return steps
	}
	// The positions in use then lie in at most two blocks.
	return max(int(math.Sqrt(float64(steps))), 2*MaxShift+4)
}

// SetGuide carries the objective backward through bits, with at least the levels of the plan.
func (s *Simulator) SetGuide(bits sim.Bits, plan LevelPlan, discount Discount) {
	c, t := &s.costates, s.Tables
	c.bits, c.discount = bits, discount
	// A wave's costate is made from the guide's final state, and so is the gradient of an objective with several means.
	if _, ok := s.representation.(wave); ok || len(s.gradient.Terms) > 1 {
		_, needs := s.Play(bits)
		plan = plan.Union(needs)
	}
	c.used, c.memories = c.used[:0], c.memories[:0]
	m, lines := s.timeline.start(), guideMemory{}
	for p := 0; ; p++ {
		if c.used = append(c.used, int32(t.size)); !t.Mixed() {
			c.used[p] = int32(min(plan.after(p), t.size))
		}
		if c.memories = append(c.memories, lines); p == s.timeline.positions() {
			break
		}
		var played piece
		played, m = s.timeline.advance(m, p, p < len(bits) && bits[p])
		lines.level = t.scheme.levelAfter(lines.level, &lines.poles, played)
	}
	s.layOut()
	for i := range s.costateCount() {
		final := part(s.states[0], i%len(t.systems), s.stateSize)
		value := s.measure(final, t.size, 1)
		s.representation.terminal(part(c.carried[0], i, s.costateSize), final, s.gradient, value-float32(s.gradient.Mean()))
	}
	for block := (s.timeline.positions() - 1) / c.block; block >= 0 && !s.Stopped; block-- {
		copy(part(c.checkpoints, block, s.costateCount()*s.costateSize), c.carried[0])
		s.carry(block, block < len(c.stores))
	}
}

// LevelsAt is how many levels the guide's forecast at position p uses.
func (s *Simulator) LevelsAt(p int) int { return int(s.costates.used[p]) }

func (s *Simulator) costateCount() int { return s.Tables.keys() * len(s.Tables.systems) }

// layOut finds room for the costates.
func (s *Simulator) layOut() {
	c, count, steps := &s.costates, s.costateCount(), s.timeline.positions()
	c.block = blockLength(steps, count*s.representation.stored(s.LevelsAt(steps)))
	c.offsets = slices.Grow(c.offsets[:0], steps)[:steps]
	blocks := (steps-1)/c.block + 1
	for block := range blocks {
		size := 0
		for p := block * c.block; p < min((block+1)*c.block, steps); p++ {
			c.offsets[p] = size
			size += count * s.representation.stored(s.LevelsAt(p))
		}
		c.stores[block%2] = s.Grow(c.stores[block%2], size)
	}
	c.checkpoints = s.Grow(c.checkpoints, blocks*count*s.costateSize)
	c.mixture = s.Grow(c.mixture, s.costateSize)
	for i := range c.carried {
		c.carried[i] = s.Grow(c.carried[i], count*s.costateSize)
	}
}

// carry takes the costates from the end of a block back to its start.
func (s *Simulator) carry(block int, keep bool) {
	c := &s.costates
	for p := min((block+1)*c.block, s.timeline.positions()) - 1; p >= block*c.block && !s.Stopped; p-- {
		n := s.LevelsAt(p)
		for key := range s.Tables.keys() {
			s.stepBack(key, p, n)
		}
		c.carried[0], c.carried[1] = c.carried[1], c.carried[0]
		for i := 0; keep && i < s.costateCount(); i++ {
			s.representation.store(part(c.stores[block%2][c.offsets[p]:], i, s.representation.stored(n)), part(c.carried[0], i, s.costateSize), n)
		}
	}
	if keep {
		c.loaded[block%2] = block
	}
}

// keys is the number of memories for which costates are kept.
func (t *Tables) keys() int { return t.timeline.pulseKeys() * len(t.scheme.keyLevels()) }

// findKeys sets costates.keys to those that make up the memory m at position p.
func (s *Simulator) findKeys(m Memory, p int) {
	c, levels := &s.costates, s.keyLevels
	if len(levels) == 1 {
		c.keys.only(s.timeline.pulseKey(m))
		return
	}
	level := m.level - s.Tables.scheme.keyOrigin(c.memories[p].level)
	c.keys.interpolate(levels, min(max(level, levels[0]), levels[len(levels)-1]))
	c.keys.first += s.timeline.pulseKey(m) * len(levels)
}

// stepBack finds one key's costates at position p from those at p+1.
func (s *Simulator) stepBack(key, p, n int) {
	c, l, scheme, members := &s.costates, s.timeline, s.Tables.scheme, len(s.Tables.systems)
	levels, start := len(scheme.keyLevels()), &s.keyPoles[0]
	before, bit := l.pulseMemory(key/levels), p < len(c.bits) && c.bits[p]
	*start = c.memories[p].poles
	if before.level = scheme.keyLines(key%levels, c.memories[p].level, start); int(before.age) < l.pulseSteps {
		bit = before.Bit // A pulse that has begun runs to its end.
	}
	piece, after := l.advance(before, p, bit)
	s.keyPoles[1] = *start
	after.level = scheme.levelAfter(before.level, &s.keyPoles[1], piece)
	s.findKeys(after, p+1)
	for i := range members {
		to := part(c.carried[1], key*members+i, s.costateSize)
		s.propagate(to, s.mix(i), i, before.level, start, piece, p, n, true)
		if c.discount.Covers(p) {
			s.representation.discount(to, 1/c.discount.Horizon, s.gradient, n)
			s.Work += float64(s.costateSize*n/s.Tables.size) / 16
		}
	}
}

// mix returns a member's carried costate at the blend in costates.keys.
func (s *Simulator) mix(member int) []float32 {
	c := &s.costates
	costate := func(i int) []float32 {
		return part(c.carried[0], (c.keys.first+i)*len(s.Tables.systems)+member, s.costateSize)
	}
	if c.keys.count == 1 {
		return costate(0)
	}
	clear(c.mixture)
	for i := range c.keys.count {
		f32.AddScaled(c.mixture, c.mixture, c.keys.weights[i], costate(i))
	}
	s.Work += float64(s.costateSize*(c.keys.count+1)) / 12
	return c.mixture
}

// Forecast is the value that x ends with if the guide's bits from position p on follow it.
func (s *Simulator) Forecast(x []float32, m Memory, p int, worstWeight float32) float32 {
	c, n, members := &s.costates, s.LevelsAt(p), len(s.Tables.systems)
	if p == len(c.offsets) {
		return s.value(x, n, worstWeight)
	}
	block := 0
	if c.block < len(c.offsets) {
		block = p / c.block
	}
	if c.loaded[block&1] != block {
		copy(c.carried[0], part(c.checkpoints, block, s.costateCount()*s.costateSize))
		s.carry(block, true)
	}
	stored := c.stores[block&1][c.offsets[p]:]
	if s.simple {
		s.Work += s.prices[n/f32.Block].forecast
		return f32.Form(stored, x, s.Tables.size, n)
	}
	s.findKeys(m, p)
	size := s.representation.stored(n)
	var values ensemble.Sum[float32]
	for i := range members {
		var value float32
		for j, weight := range c.keys.weights[:c.keys.count] {
			value += weight * s.representation.forecast(part(stored, (c.keys.first+j)*members+i, size), part(x, i, s.stateSize), n)
		}
		values.Add(value)
	}
	s.Work += float64(members*c.keys.count) * s.prices[n/f32.Block].forecast
	return values.Value(worstWeight)
}
