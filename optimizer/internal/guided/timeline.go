package guided

import (
	"math"

	"github.com/casimir/casimir/sim"
)

// memory is what the device keeps from one step to the next.
type memory struct {
	level float32 // of the coupler line
	age   int32   // steps since the last pulse began, up to timeline.pulseSteps
	bit   bool
}

// A timeline cuts the drive into one piece per bit. A pulse starts before its
// edge, so every piece is moved that much earlier: then it depends only on its
// own bit and on the memory.
type timeline struct {
	control    sim.Control
	steps      int
	step       float64
	slices     int       // in each piece
	pulseSteps int       // how many pieces a pulse touches
	stages     []int     // a step for each length that pieces have
	decays     []float32 // how much of the line's distance to its target outlasts a piece, by stage
	opLevels   []float32 // line levels at which propagators are tabulated
	keyLevels  []float32 // and at which guides are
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

// maxNodes bounds the line levels between which anything is interpolated.
const maxNodes = 7

// newTimeline takes the most that a unit change of the line's level adds to any frequency of the system.
func newTimeline(c sim.Control, steps, slices int, step, sensitivity float64) *timeline {
	t := &timeline{control: c, steps: steps, slices: slices, step: step, stages: []int{0}}
	if c.Pulse.Duration > 0 {
		t.pulseSteps = max(int(math.Ceil(min(c.Pulse.Duration/step, float64(steps))-1e-9)), 1)
		first := int(min(c.Pulse.Lead/step, float64(steps)))
		t.stages = []int{middleStage: first + 1, lastStage: steps - 1, firstStage: first, emptyStage: first - 1}
	}
	t.decays = make([]float32, len(t.stages))
	t.opLevels, t.keyLevels = []float32{0}, []float32{0}
	tau := c.Line.Tau
	if tau <= 0 {
		return t
	}
	for stage := range t.stages {
		from, to := t.span(stage)
		t.decays[stage] = float32(math.Exp(-max(to-max(from, 0), 0) / tau))
	}
	low, high := min(c.Low, c.High, 0), max(c.Low, c.High, 0)
	angle := sensitivity * (high - low) * tau
	t.opLevels = lobatto(low, high, nodesFor(-angle*math.Expm1(-step/tau), 1e-5))
	if t.pulseSteps == 0 {
		t.keyLevels = lobatto(low, high, nodesFor(angle, 1e-2))
	}
	return t
}

// nodesFor is how many nodes interpolate a phase that turns through angle to within tolerance.
func nodesFor(angle, tolerance float64) int {
	nodes, bound := 1, angle/2
	for nodes < maxNodes && (nodes < 2 || bound > tolerance) {
		nodes++
		bound *= angle / 4 / float64(nodes)
	}
	return nodes
}

// lobatto returns Chebyshev nodes that include both ends, where a settled line sits.
func lobatto(low, high float64, count int) []float32 {
	if low == high {
		return []float32{float32(low)}
	}
	nodes := make([]float32, count)
	for i := range nodes {
		nodes[i] = float32(low + (high-low)*(1-math.Cos(math.Pi*float64(i)/float64(count-1)))/2)
	}
	return nodes
}

// A blend is a weighted sum of neighbouring table entries.
type blend struct {
	first, count int
	weights      [maxNodes]float32
}

// only makes b the entry itself.
func (b *blend) only(entry int) { b.first, b.count, b.weights[0] = entry, 1, 1 }

// interpolate makes b the Lagrange polynomial through the nodes, at level.
func (b *blend) interpolate(nodes []float32, level float32) {
	const settled = 1e-4
	for i, node := range nodes {
		if d := level - node; len(nodes) == 1 || d*d < settled*settled {
			b.only(i)
			return
		}
	}
	b.first, b.count = 0, len(nodes)
	for i, node := range nodes {
		above, below := float32(1), float32(1)
		for j, other := range nodes {
			if j != i {
				above *= level - other
				below *= node - other
			}
		}
		b.weights[i] = above / below
	}
}

// perfect reports whether a step depends on nothing but its bit.
func (t *timeline) perfect() bool { return t.pulseSteps == 0 && len(t.opLevels) == 1 }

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

func (t *timeline) start() memory { return memory{age: int32(t.pulseSteps)} }

// span is when the pieces of a stage begin and end, for one of them.
func (t *timeline) span(stage int) (from, to float64) {
	from = float64(t.stages[stage])*t.step - t.control.Pulse.Lead
	if stage == lastStage {
		return from, float64(t.steps) * t.step
	}
	return from, from + t.step
}

func (t *timeline) target(bit bool) float64 {
	if bit {
		return t.control.High
	}
	return t.control.Low
}

// advance returns the piece that plays bit as step k, and the memory after it.
func (t *timeline) advance(m memory, k int, bit bool) (piece, memory) {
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
		if k > 0 && bit != m.bit {
			m.age = 0
		}
		p.kind = int(m.age)
		m.age = min(m.age+1, int32(t.pulseSteps))
	}
	target := float32(t.target(bit))
	m.level, m.bit = target+(m.level-target)*t.decays[p.stage], bit
	return p, m
}

// segments lays out a piece.
func (t *timeline) segments(p piece) []sim.Segment {
	from, to := t.span(p.stage)
	pulse, level := t.control.Pulse, t.target(p.kind == 1)
	pulseEnd := from
	if p.kind < t.pulseSteps {
		pulseEnd = min(from-float64(p.kind)*t.step+pulse.Duration, to)
	}
	length := (to - from) / float64(t.slices)
	from, to = max(from+float64(p.slice)*length, 0), from+float64(p.slice+1)*length
	var all []sim.Segment
	if d := min(pulseEnd, to) - from; d > 0 {
		all = append(all, sim.Segment{Duration: d, Coupler: level, Z: pulse.Height})
	}
	if d := to - max(pulseEnd, from); d > 0 {
		all = append(all, sim.Segment{Duration: d, Coupler: level})
	}
	return all
}

// The worth of a state depends on the memory too, so a guide has one key for
// each of a few memories: line levels, or with pulses each bit and age.
func (t *timeline) keys() int {
	if t.pulseSteps > 0 {
		return 2 * t.pulseSteps
	}
	return len(t.keyLevels)
}

// keyMemory is the memory that a key stands for before step k.
func (t *timeline) keyMemory(key, k int) memory {
	if t.pulseSteps == 0 {
		return memory{level: t.keyLevels[key]}
	}
	m := memory{age: int32(key/2 + 1), bit: key%2 == 1}
	if tau := t.control.Line.Tau; tau > 0 {
		m.level = float32(-t.control.High * math.Expm1(-max(float64(k)*t.step-t.control.Pulse.Lead, 0)/tau))
	}
	return m
}

// keysFor sets b to the keys that make up m.
func (t *timeline) keysFor(b *blend, m memory) {
	if t.pulseSteps > 0 {
		b.only(2*int(m.age-1) + count(m.bit))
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
