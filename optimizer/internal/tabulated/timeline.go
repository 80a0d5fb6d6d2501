package tabulated

import (
	"math"
	"slices"

	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/evolve"
)

// Memory is what the lines keep from one step to the next.
type Memory struct {
	level float32 // of the coupler line
	age   int32   // steps since the last pulse began, up to timeline.pulseSteps
	Bit   bool    // of the last step
}

// A timeline cuts the drive into one piece per bit. A pulse starts before its
// edge, so every piece is moved that much earlier: then it depends only on its
// own bit and on the memory.
type timeline struct {
	control     sim.Control
	steps       int
	step        float64
	slices      int       // in each piece
	pulseSteps  int       // how many pieces a pulse touches
	stages      []int     // a step for each length that pieces have
	decays      []float32 // how much of the line's distance to its target outlasts a piece, by stage
	tableLevels []float32 // line levels at which propagators are tabulated
	keyLevels   []float32 // and at which costates are
}

// piece names a propagator. Kind is the bit, or with pulses the age of the last one.
// Under fast loss a piece is cut into slices, with some decay before each.
type piece struct{ stage, kind, slice int }

const (
	middleStage = iota
	lastStage   // longer, to reach the end
	firstStage  // cut off at time 0
	emptyStage  // before time 0
)

// newTimeline takes the most that a unit change of the line's level adds to any frequency of the system.
func newTimeline(c sim.Control, steps, slices int, step, sensitivity float64) *timeline {
	t := &timeline{control: c, steps: steps, slices: slices, step: step, stages: []int{0}}
	if c.Pulse.Duration > 0 {
		t.pulseSteps = max(int(math.Ceil(min(c.Pulse.Duration/step, float64(steps))-1e-9)), 1)
		first := int(min(c.Pulse.Lead/step, float64(steps)))
		t.stages = []int{middleStage: first + 1, lastStage: steps - 1, firstStage: first, emptyStage: first - 1}
	}
	t.decays = make([]float32, len(t.stages))
	t.tableLevels, t.keyLevels = []float32{0}, []float32{0}
	tau := c.Line.Tau
	if tau <= 0 {
		return t
	}
	for stage := range t.stages {
		from, to := t.span(stage)
		t.decays[stage] = float32(t.levelAfter(1, 0, to-max(from, 0)))
	}
	low, high := min(c.Low, c.High, 0), max(c.Low, c.High, 0)
	angle := sensitivity * (high - low) * tau
	t.tableLevels = lobatto(low, high, nodesFor(angle*t.levelAfter(0, 1, step), 1e-5))
	if t.pulseSteps == 0 {
		t.keyLevels = lobatto(low, high, nodesFor(angle, 1e-2))
	}
	return t
}

// memoryless reports whether a step depends on nothing but its bit.
func (t *timeline) memoryless() bool { return t.pulseSteps == 0 && len(t.tableLevels) == 1 }

func (t *timeline) kinds() int { return max(t.pulseSteps+1, 2) }

// pieces lists them all, in the order of their tables.
func (t *timeline) pieces() []piece {
	var all []piece
	for i := range len(t.stages) * t.kinds() {
		for slice := range t.slices {
			all = append(all, piece{i / t.kinds(), i % t.kinds(), slice})
		}
	}
	return all
}

func (t *timeline) start() Memory { return Memory{age: int32(t.pulseSteps)} }

// span is when the pieces of a stage begin and end, for one of them.
func (t *timeline) span(stage int) (from, to float64) {
	from = float64(t.stages[stage])*t.step - t.control.Pulse.Lead
	if stage == lastStage {
		return from, float64(t.steps) * t.step
	}
	return from, from + t.step
}

// slice is the duration of one.
func (t *timeline) slice() float64 { return t.step / float64(t.slices) }

// levelAfter is where the coupler line has got to, if it started at level and was sent target.
func (t *timeline) levelAfter(level, target, duration float64) float64 {
	return evolve.Line(t.control.Line).After(level, evolve.Segment{Duration: max(duration, 0), Coupler: target})
}

// levelAtSlice is where the line has got to from its level at the start of the piece.
func (t *timeline) levelAtSlice(p piece, level float64) float64 {
	for slice := range p.slice {
		for _, s := range t.segments(piece{p.stage, p.kind, slice}) {
			level = t.levelAfter(level, s.Coupler, s.Duration)
		}
	}
	return level
}

// advance returns the piece that plays bit as step k, and the memory after it.
func (t *timeline) advance(m Memory, k int, bit bool) (piece, Memory) {
	p := piece{kind: count(bit)}
	if t.pulseSteps > 0 {
		switch {
		case k == t.steps-1:
			p.stage = lastStage
		case k == t.stages[firstStage]:
			p.stage = firstStage
		case k < t.stages[firstStage]:
			p.stage = emptyStage
		}
		if k > 0 && bit != m.Bit {
			m.age = 0
		}
		p.kind = int(m.age)
		m.age = min(m.age+1, int32(t.pulseSteps))
	}
	target := float32(t.control.Level(bit))
	m.level, m.Bit = target+(m.level-target)*t.decays[p.stage], bit
	return p, m
}

// segments lays out a piece.
func (t *timeline) segments(p piece) []sim.Segment {
	from, to := t.span(p.stage)
	length := (to - from) / float64(t.slices)
	start, end := max(from+float64(p.slice)*length, 0), from+float64(p.slice+1)*length
	window := sim.Schedule{First: p.kind == 1, Total: end - start}
	if p.kind < t.pulseSteps {
		window.Edges = []float64{from - float64(p.kind)*t.step + t.control.Pulse.Lead - start}
	}
	return slices.DeleteFunc(t.control.Segments(window), func(s sim.Segment) bool { return s.Duration < 1e-12*t.step })
}

// keys is the number of memories for which costates are kept, since what a state
// ends with depends on the memory too. They are line levels, or with pulses each bit and age.
func (t *timeline) keys() int {
	if t.pulseSteps > 0 {
		return 2 * t.pulseSteps
	}
	return len(t.keyLevels)
}

// keyMemory is the memory that a key stands for before step k.
func (t *timeline) keyMemory(key, k int) Memory {
	if t.pulseSteps == 0 {
		return Memory{level: t.keyLevels[key]}
	}
	level := t.levelAfter(0, t.control.High, float64(k)*t.step-t.control.Pulse.Lead)
	return Memory{level: float32(level), age: int32(key/2 + 1), Bit: key%2 == 1}
}

// keysFor sets b to the keys that make up m.
func (t *timeline) keysFor(b *blend, m Memory) {
	if t.pulseSteps > 0 {
		b.only(2*int(m.age-1) + count(m.Bit))
		return
	}
	b.interpolate(t.keyLevels, m.level)
}

func count(bit bool) int {
	if bit {
		return 1
	}
	return 0
}
