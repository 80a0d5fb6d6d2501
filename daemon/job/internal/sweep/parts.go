package sweep

import (
	"github.com/casimir/casimir/daemon/job/internal/cost"
	"github.com/casimir/casimir/daemon/job/internal/resolve"
	"github.com/casimir/casimir/optimizer"
	"github.com/casimir/casimir/sim"
)

// Division gathers a sweep's points into parts that can run apart: a point, or several that one search answers.
// A daemon stores finished parts by number, so the same job must always be divided alike.
type Division struct {
	Parts [][]int // the points of each
	Cost  cost.Estimate
	Steps int // of the longest point

	shared map[sharedSearch]sharedPart
}

// sharedSearch is alike for points whose searches differ only in where they end.
type sharedSearch struct {
	model         sim.Model
	objective     resolve.Objective
	protocol      sim.Protocol
	backend       sim.Backend
	method        optimizer.Method
	step          float64
	width, levels int
}

type sharedPart struct {
	number  int
	seconds float64 // of its longest search
}

// Add takes the next point. Its experiment is nil if it was refused.
func (d *Division) Add(point int, x *resolve.Experiment) {
	if d.shared == nil {
		d.shared = map[sharedSearch]sharedPart{}
	}
	if x == nil {
		d.Parts = append(d.Parts, []int{point})
		return
	}
	p, s, estimate := x.Problem, x.Settings, cost.Of(x, false)
	key := sharedSearch{p.Model, x.Objective, p.Protocol, p.Backend, s.Method, p.Step, s.Width, p.Levels}
	// A search that looks only at the past answers for each of its prefixes too.
	shares := (s.Method == optimizer.Greedy || s.Method == optimizer.PGA) &&
		p.Constraints == optimizer.Constraints{} && p.Device == nil && p.QubitLevels == 0 && !s.Refine && s.TimeLimit == 0
	part, joins := d.shared[key]
	if !joins || !shares {
		part, d.Parts = sharedPart{number: len(d.Parts)}, append(d.Parts, nil)
	}
	d.Parts[part.number] = append(d.Parts[part.number], point)
	if estimate.Search = max(0, estimate.Search-part.seconds); shares {
		d.shared[key] = sharedPart{part.number, part.seconds + estimate.Search}
	}
	d.Cost, d.Steps = d.Cost.Then(estimate), max(d.Steps, p.Steps)
}
