package tabulated

import (
	"math"
	"slices"

	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/line"
)

// Memory is what a search has to keep of the lines from one step to the next.
type Memory struct {
	// level is the coupler line's if the lines have only a rise. Otherwise it sums up
	// their poles, which are then kept at the end of the state.
	level float32
	age   int32 // steps since the last pulse began, up to timeline.pulseSteps
	Bit   bool  // of the last step
}

// A timeline cuts the drive into one piece for each bit, and some more for the
// readout delay. A pulse starts before its edge, so every piece is moved that much
// earlier: then it depends only on its own bit and on the memory.
type timeline struct {
	control    sim.Control
	lines      *line.Response
	steps      int
	step       float64
	slices     int // in each piece
	pulseSteps int // how many pieces a pulse touches
	firstStep  int // with pulses, the first whose piece ends after time 0
	stages     []stage
	delay      []int // the stage of each piece of the readout delay
}

// A stage is the pieces that have one length. Its times are those of one of them.
type stage struct {
	from, to float64
	idle     bool // in the readout delay
}

// piece names a part of the drive. Kind is the bit, or with pulses the age of the last one.
type piece struct{ stage, kind, slice int }

// The stages of the bits. Without pulses there is only the first.
const (
	middleStage = iota
	lastStage   // longer, to reach the end
	firstStage  // cut off at time 0
	emptyStage  // before time 0
)

func newTimeline(c sim.Control, steps, slices int, step float64) *timeline {
	t := &timeline{control: c, lines: line.Line(c.Line).Response(), steps: steps, slices: slices, step: step}
	at := func(k int) stage {
		from := float64(k)*step - c.Pulse.Lead
		return stage{from: from, to: from + step}
	}
	t.stages = []stage{at(0)}
	if c.Pulse.Duration > 0 {
		t.pulseSteps = max(int(math.Ceil(min(c.Pulse.Duration/step, float64(steps))-1e-9)), 1)
		t.firstStep = int(min(c.Pulse.Lead/step, float64(steps)))
		t.stages = []stage{middleStage: at(t.firstStep + 1), lastStage: at(steps - 1), firstStage: at(t.firstStep), emptyStage: at(t.firstStep - 1)}
		t.stages[lastStage].to = float64(steps) * step
	}
	t.addDelay()
	return t
}

// addDelay cuts the readout delay into steps while the lines still move quickly, and the rest into a few long pieces.
func (t *timeline) addDelay() {
	const mostShort, mostLong, adiabatic, died = 64, 8, 0.1, 1e-3
	moving := 0.0
	for _, pole := range slices.Concat(t.lines.Coupler.Poles, t.lines.Z.Poles) {
		if pole.Rate > adiabatic {
			moving = max(moving, math.Log(math.Abs(pole.Weight)/died)/pole.Rate)
		}
	}
	add := func(count, length float64) {
		if count > 0 {
			t.delay = append(t.delay, slices.Repeat([]int{len(t.stages)}, int(count))...)
			t.stages = append(t.stages, stage{to: length, idle: true})
		}
	}
	delay := t.control.ReadoutDelay
	short := math.Floor(min(moving/t.step+0.99, delay/t.step+1e-9, mostShort))
	add(short, t.step)
	rest := delay - short*t.step
	long := min(math.Ceil(rest/t.step-1e-9), mostLong)
	add(long, rest/long)
}

// positions is the number of pieces in the whole drive.
func (t *timeline) positions() int { return t.steps + len(t.delay) }

func (t *timeline) kinds() int { return max(t.pulseSteps+1, 2) }

// index numbers the pieces in the order of their list.
func (t *timeline) index(p piece) int { return (p.stage*t.kinds()+p.kind)*t.slices + p.slice }

// pieces lists them all.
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

// advance returns the piece that plays bit as step k, and the bit and age after it.
func (t *timeline) advance(m Memory, k int, bit bool) (piece, Memory) {
	if k >= t.steps {
		return piece{stage: t.delay[k-t.steps]}, m
	}
	p := piece{kind: count(bit)}
	if t.pulseSteps > 0 {
		switch {
		case k == t.steps-1:
			p.stage = lastStage
		case k == t.firstStep:
			p.stage = firstStage
		case k < t.firstStep:
			p.stage = emptyStage
		}
		if k > 0 && bit != m.Bit {
			m.age = 0
		}
		p.kind = int(m.age)
		m.age = min(m.age+1, int32(t.pulseSteps))
	}
	m.Bit = bit
	return p, m
}

// window is when a slice begins and ends.
func (t *timeline) window(p piece) (start, end float64) {
	s := t.stages[p.stage]
	length := (s.to - s.from) / float64(t.slices)
	return max(s.from+float64(p.slice)*length, 0), max(s.from+float64(p.slice+1)*length, 0)
}

// segments lays out a slice.
func (t *timeline) segments(p piece) []sim.Segment {
	s, control := t.stages[p.stage], t.control
	start, end := t.window(p)
	if s.idle {
		return []sim.Segment{{Duration: end - start, Coupler: control.Idle}}
	}
	window := sim.Schedule{First: p.kind == 1, Total: end - start}
	if p.kind < t.pulseSteps {
		window.Edges = []float64{s.from - float64(p.kind)*t.step + control.Pulse.Lead - start}
	}
	control.ReadoutDelay = 0
	return slices.DeleteFunc(control.Segments(window), func(s sim.Segment) bool { return s.Duration < 1e-12*t.step })
}

// loss is for how long the loss acts before a slice of step k. In Strang's splitting
// half a slice of it belongs at the very end, so that much is left out at the start.
func (t *timeline) loss(p piece, k int) float64 {
	start, end := t.window(p)
	if k == t.firstStep && start == 0 && end > 0 {
		return max(end-t.lossAtEnd(), 0)
	}
	return end - start
}

func (t *timeline) lossAtEnd() float64 { return t.step / float64(t.slices) / 2 }

// pulseKeys is the number of combinations of the last bit and the age of its pulse that lead to different futures.
func (t *timeline) pulseKeys() int { return max(2*t.pulseSteps, 1) }

func (t *timeline) pulseKey(m Memory) int {
	return max(2*int(m.age-1)+count(m.Bit), 0) * min(t.pulseSteps, 1)
}

// pulseMemory is the inverse of pulseKey.
func (t *timeline) pulseMemory(key int) Memory {
	return Memory{age: int32(min(key/2+1, t.pulseSteps)), Bit: key%2 == 1}
}

func count(bit bool) int {
	if bit {
		return 1
	}
	return 0
}
