package timing

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/casimir/casimir/sim"
)

const (
	// memory is how many past moves shape the quasi-Newton direction.
	memory = 16
	// flat is the gain in merit at which a climb has arrived.
	flat = 1e-9
	// mostMoves bounds one ascent.
	mostMoves = 400
)

// climb moves the edges of s, which need not keep the limits yet, to the nearest optimum.
func (r *refiner) climb(s sim.Schedule) point {
	s, ok := r.Limits.project(s)
	if !ok {
		return point{}
	}
	if !r.Worst || len(r.members) == 1 {
		return r.ascend(s)
	}
	// The least of several has ridges. Smooth stand-ins, ever sharper, lead along them.
	var best point
	for _, r.sharpness = range []float64{50, 500, 5000} {
		optimum := r.ascend(s)
		if optimum.valid() {
			s = optimum.Schedule
		}
		if optimum.gains(best, 0) {
			best = optimum
		}
	}
	return best
}

// pair is a past move, and how much the slope fell over it.
type pair struct{ move, fall []float64 }

// ascend is L-BFGS within the face of the limits that the slope presses against.
// It returns the point on its way with the most photons.
func (r *refiner) ascend(s sim.Schedule) point {
	here := r.evaluate(s, true)
	best := here
	var history []pair
	for range mostMoves {
		steepest := floats.Norm(here.slope, math.Inf(1))
		if !(steepest > 0) {
			break
		}
		// A tiny step up the slope shows which runs stay at their shortest.
		nudged, _ := r.Limits.project(moved(here.Schedule, 1e-4*r.timescale()/steepest, here.slope))
		next := r.search(here, r.direction(here.slope, r.Limits.face(nudged), history))
		if !next.valid() {
			if len(history) == 0 {
				break
			}
			history = nil // try again straight up the slope
			continue
		}
		history = append(history[max(0, len(history)-memory+1):], pair{minus(next.Edges, here.Edges), minus(here.slope, next.slope)})
		if here = next; here.value > best.value {
			best = here
		}
	}
	return best
}

func minus(a, b []float64) []float64 { return floats.SubTo(make([]float64, len(a)), a, b) }

// direction is the two-loop recursion (Nocedal and Wright, algorithm 7.4), with every vector kept in f.
func (r *refiner) direction(slope []float64, f face, history []pair) []float64 {
	type term struct {
		pair
		curvature, weight float64
	}
	d := f.along(slope)
	var terms []term // newest first
	for i := len(history) - 1; i >= 0; i-- {
		t := term{pair: pair{f.along(history[i].move), f.along(history[i].fall)}}
		t.curvature = floats.Dot(t.move, t.fall)
		if t.curvature > 1e-6*floats.Norm(t.move, 2)*floats.Norm(t.fall, 2) {
			t.weight = floats.Dot(t.move, d) / t.curvature
			floats.AddScaled(d, -t.weight, t.fall)
			terms = append(terms, t)
		}
	}
	// Each edge makes its share of the photons, and that turns on the timescale.
	scale := float64(len(d)) * r.timescale() * r.timescale()
	if len(terms) > 0 {
		scale = terms[0].curvature / floats.Dot(terms[0].fall, terms[0].fall)
	}
	floats.Scale(scale, d)
	for i := len(terms) - 1; i >= 0; i-- {
		t := terms[i]
		floats.AddScaled(d, t.weight-floats.Dot(t.fall, d)/t.curvature, t.move)
	}
	return d
}

// search backtracks along the projected direction until the merit rises as the
// slope promises. It gives the zero point if there is no gain worth having.
func (r *refiner) search(here point, direction []float64) point {
	rise := floats.Dot(here.slope, direction)
	for length := min(1, r.timescale()/floats.Norm(direction, math.Inf(1))); length*rise > flat && !r.halted(); length /= 3 {
		s, ok := r.Limits.project(moved(here.Schedule, length, direction))
		promised := floats.Dot(here.slope, minus(s.Edges, here.Edges))
		if !ok || promised <= 0 {
			continue
		}
		if next := r.evaluate(s, true); next.valid() && next.merit > here.merit+1e-3*promised {
			return next
		}
	}
	return point{}
}
