package tabulated

import (
	"context"

	"github.com/casimir/casimir/optimizer/internal/f32"
	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/objective"
)

// A Simulator steps every model of a problem at once: a state holds one member
// for each. It belongs to one goroutine.
//
// Where a method takes n, that is how many levels are in use. The others hold zeros.
type Simulator struct {
	Tables  *Tables
	Work    float64 // nominal nanoseconds spent
	Stopped bool    // the context has ended: steps do nothing and results are void

	ctx    context.Context
	polled float64 // Work at the last look at ctx

	timeline               *timeline
	representation         representation
	stateSize, costateSize int // of one member
	// simple is one pure state on memoryless lines, with exact costates. That is
	// the usual case, and skipping the look-ups makes it half as fast again.
	simple bool

	gradient *objective.Gradient
	reach    int      // of a typical step
	prices   []prices // by levels in use, over f32.Block
	blended  [2]f32.Band
	nodes    blend
	states   [2][]float32 // for Play
	costates costates
}

// NewSimulator works on filled tables. With exact, a pure state's costates are
// operators, which forecast every state exactly. Without, they are vectors,
// which cost far less and give a lower bound.
func NewSimulator(ctx context.Context, t *Tables, exact bool) *Simulator {
	s := &Simulator{
		Tables: t, ctx: ctx, timeline: t.timeline, representation: t.representation(exact),
		gradient: objective.NewGradient(t.problem.Objective, t.basis), reach: t.typicalReach(),
	}
	s.representation.allocate()
	s.stateSize, s.costateSize = s.representation.sizes()
	s.simple = exact && !t.Mixed() && len(t.members) == 1 && t.Memoryless()
	for n := 0; n <= t.size; n += f32.Block {
		s.prices = append(s.prices, s.representation.prices(n, s.reach))
	}
	for i := range s.states {
		s.states[i] = s.Grow(nil, s.StateSize())
	}
	return s
}

// StateSize is the length of a state.
func (s *Simulator) StateSize() int { return len(s.Tables.members) * s.stateSize }

// Grow returns a buffer for states of at least that length, reusing old if it can.
func (s *Simulator) Grow(old []float32, size int) []float32 {
	if len(old) >= size {
		return old
	}
	return f32.Alloc(size, s.Tables.size)
}

// ResetWork counts the work from 0 again.
func (s *Simulator) ResetWork() { s.Work, s.polled = 0, 0 }

// Spend counts work, and reports whether the simulator may go on.
func (s *Simulator) Spend(work float64) bool {
	const pollEvery = 1e5
	if s.Work += work; s.Work > s.polled+pollEvery {
		s.polled, s.Stopped = s.Work, s.ctx.Err() != nil
	}
	return !s.Stopped
}

// part returns the i-th of the equal parts of a buffer.
func part(all []float32, i, size int) []float32 { return all[i*size : (i+1)*size] }

// operator looks up the piece in a member's bands, at the line level last given to s.nodes.
func (s *Simulator) operator(m *member, bands []f32.Band, p piece, n int) operator {
	op := operator{decay: m.decay, duration: s.timeline.slice()}
	for parity := range s.Tables.parities {
		nodes := bands[s.Tables.index(parity, p)+s.nodes.first:][:s.nodes.count]
		op.bands[parity] = &nodes[0]
		if len(nodes) == 1 {
			continue
		}
		sum := &s.blended[parity]
		if len(sum.Entries) < len(nodes[0].Entries) {
			*sum = f32.NewBand(s.Tables.size, nodes[0].Reach)
		}
		sum.Reach, op.bands[parity] = nodes[0].Reach, sum
		used := sum.Entries[:2*n*(2*sum.Reach+1)]
		clear(used)
		for i := range nodes {
			f32.AddScaled(used, used, s.nodes.weights[i], nodes[i].Entries)
		}
		s.Work += float64(len(used)*(len(nodes)+1)) / 16
	}
	return op
}

// Start sets x to the state at time 0, and returns the lines' memory then.
func (s *Simulator) Start(x []float32) Memory {
	for i := range s.Tables.members {
		s.representation.vacuum(part(x, i, s.stateSize))
	}
	return s.timeline.start()
}

// Step sets dst to the state x after bit is played as step k.
func (s *Simulator) Step(dst, x []float32, m Memory, k int, bit bool, n int) Memory {
	members := s.Tables.members
	if s.simple {
		s.Work += s.prices[n/f32.Block].forward
		members[0].forward[count(bit)].Apply(dst, x, n)
		m.Bit = bit
		return m
	}
	p, after := s.timeline.advance(m, k, bit)
	s.nodes.interpolate(s.timeline.tableLevels, m.level)
	for i := range members {
		member, from, to := &members[i], part(x, i, s.stateSize), part(dst, i, s.stateSize)
		for p.slice = 0; p.slice < s.timeline.slices && s.Spend(s.prices[n/f32.Block].forward); p.slice++ {
			s.representation.forward(to, from, s.operator(member, member.forward, p, n), n)
			from = to
		}
	}
	return after
}

// Play returns the value of a whole sequence, and the levels that it needs. If
// those are more than the tables have, the value is rough.
func (s *Simulator) Play(bits sim.Bits) (value float64, needs LevelPlan) {
	t := s.Tables
	m, needed, n := s.Start(s.states[0]), f32.Block, t.size
	clear(s.states[1])
	for k, bit := range bits {
		if !t.Mixed() {
			n = min(needed+f32.Block+2*s.reach/f32.Block*f32.Block, t.size)
		}
		m = s.Step(s.states[1], s.states[0], m, k, bit, n)
		s.states[0], s.states[1] = s.states[1], s.states[0]
		for needed <= t.size && s.occupied(s.states[0], needed-2, min(needed+2, n)) {
			needs, needed = append(needs, k), needed+f32.Block
		}
		if !s.Spend(float64(20 * len(t.members))) {
			break
		}
	}
	return s.finalValue(s.states[0], n), needs
}
