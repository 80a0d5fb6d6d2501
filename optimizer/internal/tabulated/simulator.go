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
	poleFloats             int // at the end of a state
	// simple is one pure state on memoryless lines, with exact costates. That is
	// the usual case, and skipping the look-ups makes it half as fast again.
	simple    bool
	byBit     [2]*f32.Band // if simple
	keyLevels []float32
	noPoles   poles
	keyPoles  [2]poles // before and after a step back

	gradient          *objective.Gradient
	reach             int      // of a typical step
	prices            []prices // by levels in use, over f32.Block
	operator          operator
	factors           []factor
	blended, diagonal [2]f32.Band  // by parity
	between           [2][]float32 // a member's state or costate between two factors
	states            [2][]float32 // for Play
	costates          costates
}

// NewSimulator works on filled tables. With exact, a pure state's costates are
// operators, which forecast every state exactly. Without, they are vectors,
// which cost far less and give a lower bound.
func NewSimulator(ctx context.Context, t *Tables, exact bool) *Simulator {
	s := &Simulator{
		Tables: t, ctx: ctx, timeline: t.timeline, representation: t.representation(exact),
		gradient: objective.NewGradient(t.problem.Objective, t.basis), reach: t.schemeCost.reach, keyLevels: t.scheme.keyLevels(),
	}
	s.representation.allocate()
	s.stateSize, s.costateSize = s.representation.sizes()
	_, byLevel := t.scheme.(*byLevel)
	if !byLevel {
		s.poleFloats = len(poles{})
	}
	s.simple = exact && !t.Mixed() && len(t.systems) == 1 && t.Memoryless() && byLevel
	for n := 0; n <= t.size; n += f32.Block {
		s.prices = append(s.prices, s.representation.prices(n, s.reach))
	}
	for i := range s.states {
		s.states[i], s.between[i] = s.Grow(nil, s.StateSize()), s.Grow(nil, max(s.stateSize, s.costateSize))
		s.diagonal[i] = f32.NewBand(t.size, 0)
		if s.simple {
			s.byBit[i] = &t.scheme.factors(nil, 0, 0, nil, piece{kind: i})[0].table.forward[0][0]
		}
	}
	return s
}

// StateSize is the length of a state.
func (s *Simulator) StateSize() int { return len(s.Tables.systems)*s.stateSize + s.poleFloats }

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

// poles are those of a state, or a scratch copy if the scheme keeps none.
func (s *Simulator) poles(x []float32) *poles {
	if s.poleFloats == 0 {
		return &s.noPoles
	}
	return (*poles)(x[len(s.Tables.systems)*s.stateSize:])
}

// Start sets x to the state at time 0, and returns the lines' memory then.
func (s *Simulator) Start(x []float32) Memory {
	for i, system := range s.Tables.systems {
		s.representation.start(part(x, i, s.stateSize), s.Tables.basis, system.StartPhotons())
	}
	*s.poles(x) = poles{}
	return s.timeline.start()
}

// Step sets dst to the state x after bit is played as step k.
func (s *Simulator) Step(dst, x []float32, m Memory, k int, bit bool, n int) Memory {
	if s.simple && k < s.timeline.steps {
		s.Work += s.prices[n/f32.Block].forward
		s.byBit[count(bit)].Apply(dst, x, n)
		m.Bit = bit
		return m
	}
	p, after := s.timeline.advance(m, k, bit)
	for i := range s.Tables.systems {
		s.propagate(part(dst, i, s.stateSize), part(x, i, s.stateSize), i, m.level, s.poles(x), p, k, n, false)
	}
	if s.poleFloats > 0 {
		*s.poles(dst) = *s.poles(x)
	}
	after.level = s.Tables.scheme.levelAfter(m.level, s.poles(dst), p)
	return after
}

// Play returns the value of a whole sequence, and the levels that it needs. If
// those are more than the tables have, the value is rough.
func (s *Simulator) Play(bits sim.Bits) (value float64, needs LevelPlan) {
	t, top := s.Tables, 2*s.Tables.basis.Stride()
	m, needed, n := s.Start(s.states[0]), f32.Block, t.size
	clear(s.states[1])
	for k := range s.timeline.positions() {
		if !t.Mixed() {
			n = min(needed+f32.Block+2*s.reach/f32.Block*f32.Block, t.size)
		}
		m = s.Step(s.states[1], s.states[0], m, k, k < len(bits) && bits[k], n)
		s.states[0], s.states[1] = s.states[1], s.states[0]
		for needed <= t.size && s.occupied(s.states[0], max(needed-top, 0), min(needed+top, n)) {
			needs.blocks, needed = append(needs.blocks, k), needed+f32.Block
		}
		if s.topQubitLevelOccupied(s.states[0], n) {
			needs.qubitLevels = t.basis.Qubit() + 2
		}
		if !s.Spend(float64(20 * len(t.systems))) {
			break
		}
	}
	return s.finalValue(s.states[0], n), needs
}
