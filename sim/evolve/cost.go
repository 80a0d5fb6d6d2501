package evolve

import (
	"math"

	"github.com/casimir/casimir/sim/plant"
)

// The figures in this file are fitted to times on a 3 GHz core with vector kernels, at a tolerance of 1e-9.

// Seconds is a rough figure for the time that one step through seg takes on one
// core. Here and in Pieces, 0 levels stand for the cumulant equations.
func (s System) Seconds(levels int, seg Segment) float64 {
	h, tau := s.Hamiltonian(seg.Coupler, seg.Z), s.Line.Tau
	if levels == 0 {
		steps := 1 + h.Width(momentBasis)*seg.Duration/2
		if tau > 0 {
			steps += min(seg.Duration/tau, 30)
		}
		return 1.5e-6 * steps
	}
	basis := s.Basis(levels)
	width, decay, moving := h.Width(basis), s.loss().Fastest(basis), s.movingTime(seg.Duration)
	if s.Mixed() && h.Coupling == 0 {
		width = s.unevenPart(basis).Width(basis)
	}
	terms := s.settledTerms(width, decay, seg.Duration-moving)
	if moving > 0 {
		terms += s.movingTerms(h.Width(basis)+decay, moving)
	}
	return 0.5e-6 + terms*s.termSeconds(basis)
}

// movingTime is for how much of a segment the lines move, if it starts with an edge.
func (s System) movingTime(duration float64) float64 {
	const settles = 25 // time constants
	if s.Line.Settling != nil || s.Line.ZSettling != nil {
		return duration
	}
	return min(duration, settles*max(s.Line.Tau, s.Line.ZTau))
}

// settledTerms is about the length of the Chebyshev series for that time, in pieces of a careful length.
func (s System) settledTerms(width, decay, duration float64) float64 {
	switch {
	case !s.Mixed():
		return 12 + (6+0.6*width)*duration
	case decay > stiffRatio*width || s.Loss.AtomDecay+s.Loss.Dephasing > qubitStiffRatio*width:
		return 10 + 6*math.Sqrt(decay*width)*duration + 5*math.Sqrt(decay*duration*(1+duration/2))
	}
	return 10 + (4+1.2*width+3*decay)*duration
}

// movingTerms is the same for the Taylor series, whose terms count as more than one each.
func (s System) movingTerms(fastest, duration float64) float64 {
	terms, weight := 2.2*fastest*duration, 1.7
	if tau := s.Line.Tau; tau > 0 {
		edge := min(duration/tau, 25)
		terms += 12 + 18*math.Sqrt(edge)
		if s.Line.Curve != nil { // Each point that the line passes starts a new series.
			terms += 20 * float64(s.Line.Curve.Points(0, 1)) * min(edge, 1)
		}
	}
	if tau := s.Line.ZTau; tau > 0 {
		terms += 12 + 18*math.Sqrt(min(duration/tau, 25))
	}
	if s.Line.Curve != nil || s.Line.AtomShift != 0 || s.Line.CavityShift != 0 || s.Line.ZTau > 0 {
		weight += 0.6
	}
	return weight * (10 + terms)
}

// termSeconds is the time for one term of a series.
func (s System) termSeconds(b plant.Basis) float64 {
	perNumber := 1.1e-9
	if !b.Chain() { // Each state has more neighbours.
		perNumber *= 1.8
	}
	if s.Mixed() {
		return 30e-9 + perNumber*float64((&blocks{basis: b}).size())
	}
	return 35e-9 + perNumber*float64(b.Size())
}
