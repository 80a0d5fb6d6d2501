package timing

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/casimir/casimir/optimizer/internal/ensemble"
	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/evolve"
)

// point is an evaluated schedule. The zero value is one that could not be evaluated.
type point struct {
	sim.Schedule
	value float64
	// merit is what a climb raises: the logarithm of the value, so that its
	// size does not matter, or of a smooth stand-in for that of the worst member.
	merit float64
	slope []float64 // of merit along each edge, if it was asked for
}

func (p point) valid() bool { return p.Total > 0 }

func (p point) beats(q point) bool { return p.gains(q, leastGain) }

func (p point) gains(q point, share float64) bool {
	return p.valid() && (!q.valid() || p.value > q.value+share*math.Abs(q.value))
}

// evaluate plays s on every member. It gives the zero point if the refinement
// has halted, or if the solver cannot follow s.
func (r *refiner) evaluate(s sim.Schedule, wantSlope bool) point {
	if r.halted() {
		return point{}
	}
	r.budget--
	var segments []evolve.Segment
	for _, seg := range r.Control.Segments(s) {
		segments = append(segments, evolve.Segment(seg))
	}
	values, rates := make([]float64, len(r.members)), make([][]float64, len(r.members))
	err := r.eachMember(func(i int, t *tape) (err error) {
		if values[i], err = r.members[i].forward(r.ctx, segments, t); err != nil || !wantSlope {
			return err
		}
		rates[i] = make([]float64, len(segments))
		return r.members[i].backward(r.ctx, segments, t, rates[i])
	})
	if err != nil {
		// A trial that the solver cannot follow is only a bad trial.
		if !errors.Is(err, r.ctx.Err()) && (!errors.Is(err, sim.ErrNotConverged) || !r.best.valid()) {
			r.err = err
		}
		return point{}
	}
	p, weights := r.combine(values)
	p.Schedule = s
	if wantSlope && len(s.Edges) > 0 {
		p.slope = make([]float64, len(s.Edges))
		for i, byBoundary := range rates {
			for e := range p.slope {
				slope := byBoundary[e]
				if r.Control.Pulse.Duration > 0 { // An edge moves both ends of its pulse.
					slope = byBoundary[2*e] + byBoundary[2*e+1]
				}
				p.slope[e] += weights[i] * slope
			}
		}
	}
	return p
}

// combine makes a point of the members' values, and gives the derivative of its merit by each. It overwrites them.
func (r *refiner) combine(values []float64) (point, []float64) {
	weights := make([]float64, len(values))
	p := point{value: ensemble.Value(values, r.Worst), merit: math.Inf(-1)}
	positive := p.value + r.offset
	if !(positive > 0) {
		return p, weights
	}
	floats.AddConst(r.offset, values)
	p.merit = math.Log(positive)
	if !r.Worst {
		floats.AddConst(1/floats.Sum(values), weights)
		return p, weights
	}
	// The power mean with exponent −sharpness tends to the least.
	sharpness := max(r.sharpness, 1)
	for i, n := range values {
		weights[i] = math.Pow(positive/n, sharpness)
	}
	sum := floats.Sum(weights)
	p.merit -= math.Log(sum) / sharpness
	for i, n := range values {
		weights[i] /= sum * n
	}
	return p, weights
}

// eachMember shares the members among the workers, each with its own tape.
func (r *refiner) eachMember(f func(i int, t *tape) error) error {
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
