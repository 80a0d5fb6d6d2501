package job

import (
	"cmp"
	"fmt"

	"github.com/casimir/casimir/optimizer"
	"github.com/casimir/casimir/sim"
)

// sharedSearch is alike for points whose searches differ only in where they end.
type sharedSearch struct {
	model         sim.Model
	protocol      sim.Protocol
	backend       sim.Backend
	method        optimizer.Method
	step          float64
	width, levels int
}

// shared is false unless the search looks only at the past, so that it answers for each of its prefixes too.
func (t *task) shared() (sharedSearch, bool) {
	p, s := t.problem, t.settings
	stepwise := s.Method == optimizer.Greedy || s.Method == optimizer.PGA
	free := p.Constraints == optimizer.Constraints{} && p.Device == nil && !s.Refine && s.TimeLimit == 0
	return sharedSearch{p.Model, p.Protocol, p.Backend, s.Method, p.Step, s.Width, p.Levels}, stepwise && free
}

func (p *Plan) resolveSweep() error {
	j := &p.job
	j.fillConstants()
	if j.Export.Formats == nil {
		j.Export.Formats = []string{}
	}
	if *j.Report.Sensitivity || *j.Report.Wigner {
		return errorf(InvalidJob, "report", "sensitivity and wigner describe one schedule, and a sweep has many: ask for them in a job without a sweep")
	}
	points := 1.0
	for _, axis := range j.Sweep {
		points *= float64(axis.length())
	}
	if limit := p.site.Limits.SweepPoints; points > float64(limit) {
		return errorf(TooLarge, "sweep", "%.6g points are past the limit of %d: take fewer, or split the sweep into several jobs", points, limit)
	}
	// Checked ahead of the points, since reading the bits for each of them would itself take long.
	if err := (estimate{kept: points * bytesPerBit * float64(len(j.Search.Bits))}).within(p.site.Limits, *j); err != nil {
		return err
	}
	for _, axis := range j.Sweep {
		listed, err := axis.listed()
		if err != nil {
			return err
		}
		p.axes = append(p.axes, listed)
	}
	return p.divide(int(points))
}

// divide checks every point, adds up their cost, and gathers those that share a search into one part.
func (p *Plan) divide(points int) error {
	type group struct {
		part   int
		search float64 // seconds of its longest
	}
	var (
		sum        estimate
		longest    int
		refused    int
		firstFault error
	)
	groups := map[sharedSearch]group{}
	warnings := tally{}
	for i := range points {
		t, err := p.point(i)
		if err != nil {
			refused, firstFault = refused+1, cmp.Or(firstFault, err)
			p.parts = append(p.parts, []int{i})
			continue
		}
		e := t.estimate(false)
		key, shares := t.shared()
		g, joins := groups[key]
		if joins = joins && shares; !joins {
			g = group{part: len(p.parts)}
			p.parts = append(p.parts, nil)
		}
		p.parts[g.part] = append(p.parts[g.part], i)
		if e.search = max(0, e.search-g.search); shares {
			groups[key] = group{g.part, g.search + e.search}
		}
		sum.add(e)
		if err := sum.within(p.site.Limits, t.swept(p.job.Sweep)); err != nil {
			return err
		}
		longest = max(longest, t.problem.Steps)
		warnings.add(t.warnings, false)
	}
	if refused == points {
		return firstFault
	}
	p.tally = warnings
	for _, axis := range p.axes {
		if reason := calibrations[axis.Key]; reason != "" && len(axis.Values) > 1 {
			p.warnings = append(p.warnings, fmt.Sprintf("sweeping %s changes the photons through rounding alone, so the best point keeps its first value; %s", axis.Key, reason))
		}
	}
	if refused > 0 {
		p.refusals = []string{fmt.Sprintf("%d of %d points cannot run; the first: %v", refused, points, firstFault)}
	}
	p.working = sum.working
	p.setCost(sum, longest, points)
	return nil
}

// swept is the point's job as part of its sweep, for messages.
func (t *task) swept(s Sweep) Job {
	j := t.job
	j.Sweep = s
	return j
}

func (p *Plan) point(i int) (*task, error) {
	j := p.job
	for a, value := range p.axes.at(i) {
		p.axes[a].set(&j, value)
	}
	if j.Sweep.has("search.method") {
		if j.Search.Method != string(optimizer.PGA) {
			j.Search.Width = nil
		}
		if j.Search.Method != string(optimizer.Given) {
			j.Search.Bits, j.Search.Edges = "", nil
		}
	}
	if j.Sweep.has("device.profile") {
		var err error
		if j.Device, err = p.site.withProfile(j.Device); err != nil {
			return nil, err
		}
	}
	j.Sweep = nil
	return newTask(j, p.site.Limits)
}

// calibrations are the keys that say how the instrument reaches the model's values. The
// export makes up for them, so that they change the photons through rounding alone.
var calibrations = map[string]string{
	"device.on_level":      "model.coupling is g at on_level, whatever that level is: to vary g, sweep model.coupling",
	"device.off_level":     "device.residual_coupling is g at off_level, whatever that level is: to vary g, sweep that key",
	"device.z_level":       "a pulse at z_level is taken for a whole σz gate, whatever that level is",
	"device.coupler_delay": "the export makes up for the delays, whatever they are",
	"device.z_delay":       "the export makes up for the delays, whatever they are",
}
