package batch

import (
	"math"
	"math/bits"

	"github.com/casimir/casimir/sim/internal/kernel"
)

// leastPart is the fewest values that are worth a task.
const leastPart = 1024

// passes runs the selection kernels, in parts where that pays. A part's values stay
// with the core that wrote them, since moving them can take longer than a pass.
type passes struct {
	kernels *kernel.Set
	share   func(parts int, task func(worker, part int))
	parts   []part

	// The pass in progress, and its tasks.
	masks                    []uint32
	low, high                float64
	betweenTask, atLeastTask func(worker, part int)
}

// part is the scores of a range of blocks.
type part struct {
	first  int // block
	scores []float64

	values        []float64 // those that are still in question
	kept, spare   []float64 // where the next pass puts its values, and where the last one did
	inside, above int       // what the last pass counted

	_ [64]byte // keeps neighbours off one cache line
}

// prepare cuts the scores into at most that many parts.
func (p *passes) prepare(scores []float64, parts int, share func(int, func(int, int))) {
	if p.kernels == nil {
		p.kernels = kernel.Fastest()
	}
	if p.betweenTask == nil {
		p.betweenTask, p.atLeastTask = p.betweenPart, p.atLeastPart
	}
	parts = max(min(parts, len(scores)/leastPart), 1)
	p.share, p.parts = share, grown(p.parts, parts)[:parts]
	for i := range p.parts {
		part, blocks := &p.parts[i], len(scores)/Children
		part.first = i * blocks / parts
		part.scores = scores[part.first*Children : (i+1)*blocks/parts*Children]
		part.values = part.scores
	}
}

// run does a task, which reads that many values in all, for each part.
func (p *passes) run(values int, task func(worker, part int)) {
	if len(p.parts) > 1 && values >= len(p.parts)*leastPart {
		p.share(len(p.parts), task)
		return
	}
	for part := range p.parts {
		task(0, part)
	}
}

// value returns one of the values in question, counting through all parts.
func (p *passes) value(index int) float64 {
	for i := 0; ; i++ {
		if values := p.parts[i].values; index < len(values) {
			return values[index]
		}
		index -= len(p.parts[i].values)
	}
}

// between counts, of the count values in question, those from low to high and those above.
func (p *passes) between(count int, low, high float64) (inside, above int) {
	p.low, p.high = low, high
	p.run(count, p.betweenTask)
	for i := range p.parts {
		inside, above = inside+p.parts[i].inside, above+p.parts[i].above
	}
	return inside, above
}

func (p *passes) betweenPart(_, index int) {
	part := &p.parts[index]
	padded := part.values[:roundUp(len(part.values), Lanes)]
	for i := len(part.values); i < len(padded); i++ {
		padded[i] = math.NaN() // neither inside nor above any bracket
	}
	if len(part.kept) < len(padded) {
		part.kept = make([]float64, len(padded)+len(padded)/8)
	}
	part.inside, part.above = p.kernels.Between(part.kept[:len(padded)], padded, p.low, p.high)
}

// narrow leaves in question only the values that the last pass found inside.
func (p *passes) narrow() {
	for i := range p.parts {
		part := &p.parts[i]
		part.values, part.kept, part.spare = part.kept[:part.inside], part.spare, part.kept
	}
}

// atLeast is kernel.Set.AtLeast for all scores, and counts the bits that it sets.
func (p *passes) atLeast(masks []uint32, floor float64) (count int) {
	p.masks, p.low = masks, floor
	p.run(len(masks)*Children, p.atLeastTask)
	for i := range p.parts {
		count += p.parts[i].above
	}
	return count
}

func (p *passes) atLeastPart(_, index int) {
	part, count := &p.parts[index], 0
	masks := p.masks[part.first:][:len(part.scores)/Children]
	p.kernels.AtLeast(masks, part.scores, p.low)
	for _, mask := range masks {
		count += bits.OnesCount32(mask)
	}
	part.above = count
}
