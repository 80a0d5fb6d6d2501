package batch

import "github.com/casimir/casimir/sim/internal/kernel"

// leastPart is the fewest scores that are worth a task.
const leastPart = 8192

// passes runs the selection kernels, in parts where that pays. Each core then
// reads the scores that it wrote, which on some processors is four times as fast.
type passes struct {
	kernels *kernel.Set
	share   func(parts int, task func(worker, part int))
	counts  []struct{ inside, above int } // for each part

	// The pass in progress, and its tasks.
	parts                    int
	values, kept             []float64
	masks                    []uint32
	low, high                float64
	betweenTask, atLeastTask func(worker, part int)
}

func (p *passes) prepare(parts int, share func(int, func(int, int))) {
	if p.kernels == nil {
		p.kernels = kernel.Fastest()
	}
	if p.betweenTask == nil {
		p.betweenTask, p.atLeastTask = p.betweenPart, p.atLeastPart
	}
	p.share, p.counts = share, grown(p.counts, max(parts, 1))[:max(parts, 1)]
}

func (p *passes) run(values []float64, task func(worker, part int)) {
	p.values, p.parts = values, max(min(len(p.counts), len(values)/leastPart), 1)
	if p.parts == 1 {
		task(0, 0)
	} else {
		p.share(p.parts, task)
	}
}

// bounds are those of a part, in units of size values.
func (p *passes) bounds(part, size int) (first, end int) {
	units := len(p.values) / size
	return part * units / p.parts, (part + 1) * units / p.parts
}

// between is kernel.Set.Between.
func (p *passes) between(kept, values []float64, low, high float64) (inside, above int) {
	p.kept, p.low, p.high = kept, low, high
	p.run(values, p.betweenTask)
	for part, count := range p.counts[:p.parts] {
		if first, _ := p.bounds(part, Lanes); part > 0 {
			copy(kept[inside:], kept[first*Lanes:][:count.inside])
		}
		inside, above = inside+count.inside, above+count.above
	}
	return inside, above
}

func (p *passes) betweenPart(_, part int) {
	first, end := p.bounds(part, Lanes)
	count := &p.counts[part]
	count.inside, count.above = p.kernels.Between(p.kept[first*Lanes:end*Lanes], p.values[first*Lanes:end*Lanes], p.low, p.high)
}

// atLeast is kernel.Set.AtLeast.
func (p *passes) atLeast(masks []uint32, values []float64, floor float64) {
	p.masks, p.low = masks, floor
	p.run(values, p.atLeastTask)
}

func (p *passes) atLeastPart(_, part int) {
	first, end := p.bounds(part, Children)
	p.kernels.AtLeast(p.masks[first:end], p.values[first*Children:end*Children], p.low)
}
