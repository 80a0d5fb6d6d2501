package timing

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/evolve"
	"gonum.org/v1/gonum/floats"
)

// point is an evaluated schedule. The zero value is one that could not be evaluated.
type point struct {
	sim.Schedule
	photons float64
	// merit is what a climb raises: the logarithm of the photons, so that their
	// size does not matter, or of a smooth stand-in for those of the worst member.
	merit float64
	slope []float64 // of merit along each edge, if it was asked for
}

func (p point) valid() bool { return p.Total > 0 }

func (p point) beats(q point) bool { return p.gains(q, leastGain) }

func (p point) gains(q point, share float64) bool {
	return p.valid() && (!q.valid() || p.photons > q.photons+share*math.Abs(q.photons))
}

// layout is the drive of s, with one segment for each run and each pulse even
// where a run is all pulse, so that every edge has its own.
func layout(c sim.Control, s sim.Schedule) []evolve.Segment {
	segments := make([]evolve.Segment, 0, 2*len(s.Edges)+1)
	for i := range len(s.Edges) + 1 {
		start, end := span(s, i)
		if i > 0 {
			start += c.Pulse.Duration - c.Pulse.Lead
		}
		if i < len(s.Edges) {
			end -= c.Pulse.Lead
		}
		level := c.Low
		if isOn(s, i) {
			level = c.High
		}
		segments = append(segments, evolve.Segment{Duration: max(0, end-start), Coupler: level})
		if i < len(s.Edges) && c.Pulse.Duration > 0 {
			segments = append(segments, evolve.Segment{Duration: c.Pulse.Duration, Coupler: level, Z: c.Pulse.Height})
		}
	}
	return segments
}

// evaluate plays s on every member. It gives the zero point if the refinement
// has halted, or if the solver cannot follow s.
func (r *refiner) evaluate(s sim.Schedule, wantSlope bool) point {
	if r.halted() {
		return point{}
	}
	r.budget--
	segments := layout(r.Control, s)
	photons, rates := make([]float64, len(r.members)), make([][]float64, len(r.members))
	err := r.eachMember(func(i int, tape *[]float64) (err error) {
		if photons[i], err = r.members[i].forward(r.ctx, segments, tape); err != nil || !wantSlope {
			return err
		}
		rates[i] = make([]float64, len(segments))
		return r.members[i].backward(r.ctx, segments, *tape, rates[i])
	})
	if err != nil {
		// A trial that the solver cannot follow is only a bad trial.
		if !errors.Is(err, r.ctx.Err()) && (!errors.Is(err, sim.ErrNotConverged) || !r.best.valid()) {
			r.err = err
		}
		return point{}
	}
	p, weights := r.combine(photons)
	p.Schedule = s
	if wantSlope && len(s.Edges) > 0 {
		p.slope = make([]float64, len(s.Edges))
		stride := (len(segments) - 1) / len(s.Edges)
		for i, rate := range rates {
			for e := range p.slope { // a later edge lengthens the run before it and shortens the next
				p.slope[e] += weights[i] * (rate[e*stride] - rate[(e+1)*stride])
			}
		}
	}
	return p
}

// combine makes a point of the members' photons, and gives the derivative of its merit by each.
func (r *refiner) combine(photons []float64) (point, []float64) {
	weights := make([]float64, len(photons))
	p := point{photons: floats.Sum(photons) / float64(len(photons)), merit: math.Inf(-1)}
	if r.Worst {
		p.photons = slices.Min(photons)
	}
	if !(p.photons > 0) {
		return p, weights
	}
	p.merit = math.Log(p.photons)
	if !r.Worst {
		floats.AddConst(1/floats.Sum(photons), weights)
		return p, weights
	}
	// The power mean with exponent −sharpness tends to the least.
	sharpness := max(r.sharpness, 1)
	for i, n := range photons {
		weights[i] = math.Pow(p.photons/n, sharpness)
	}
	sum := floats.Sum(weights)
	p.merit -= math.Log(sum) / sharpness
	for i, n := range photons {
		weights[i] /= sum * n
	}
	return p, weights
}

// eachMember shares the members among the workers, each with its own tape.
func (r *refiner) eachMember(f func(i int, tape *[]float64) error) error {
	errs := make([]error, len(r.tapes))
	work := func(worker int) {
		defer func() {
			if cause := recover(); cause != nil {
				errs[worker] = fmt.Errorf("refinement panicked: %v", cause)
			}
		}()
		// A member that fails stops no other, so the levels that each settles on do not depend on the workers.
		for i := worker; i < len(r.members); i += len(r.tapes) {
			errs[worker] = cmp.Or(errs[worker], f(i, &r.tapes[worker]))
		}
	}
	var others sync.WaitGroup
	for worker := 1; worker < len(r.tapes); worker++ {
		others.Go(func() { work(worker) })
	}
	work(0)
	others.Wait()
	return cmp.Or(errs...)
}

// levels is the most that any member needed.
func (r *refiner) levels() int {
	most := 0
	for _, m := range r.members {
		most = max(most, m.levels())
	}
	return most
}
