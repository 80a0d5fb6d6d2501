// Package stepfit fits a line's rise and settling to a measured step response.
// Times may be in any one unit. The same trace always gives the same fit.
package stepfit

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/casimir/casimir/sim/line"
)

// ErrNoStep is the error for a trace that does not go from one level to another.
var ErrNoStep = errors.New("the trace does not show one step: it must go from one level to another and stay there, well clear of its noise. If it shows a whole pulse, cut it before the pulse ends")

// A fit is poor beyond these fractions of the step.
const (
	largestMisfit   = 0.005 // rms, beyond the noise
	largestLocal    = 0.015 // at one place
	largestResidual = 0.03  // rms, with the noise
)

// Options say what is known besides the trace.
type Options struct {
	Tau     float64 // a time constant of the rise that is tried first; 0: none
	Cascade bool    // give the terms as stages
}

// Fit is Baseline + Height·(the line's step response from Start on).
type Fit struct {
	Start, Baseline, Height float64
	HasBaseline             bool    // false: the trace begins after the step, and Baseline is taken as 0
	Tau                     float64 // of the rise; 0: the trace shows none
	Settling                line.Settling

	// These are fractions of Height, and describe the trace from Start on.
	Residual float64 // rms
	Noise    float64 // rms of the scatter from sample to sample
	Worst    float64 // the largest residual, of a sample or the mean of neighbours, that the noise cannot explain
	WorstAt  float64 // its time after Start

	// EdgeMisfit is the largest residual on an edge that one pole cannot follow, or 0. The figures above then leave the edge out.
	EdgeMisfit float64
}

// Curve is the fit at these times.
func (f Fit) Curve(times []float64) []float64 {
	filter, values := line.NewFilter(f.Tau, &f.Settling), make([]float64, len(times))
	for i, t := range times {
		if values[i] = f.Baseline; t >= f.Start {
			values[i] += f.Height * filter.StepResponse(t-f.Start)
		}
	}
	return values
}

// Poor reports whether the trace has a shape that the fit misses, or is too noisy to show its shape.
func (f Fit) Poor() bool {
	return f.Residual > max(1.3*f.Noise, math.Hypot(f.Noise, largestMisfit)) || f.Worst > largestLocal || f.Residual > largestResidual
}

// Trace fits at least eight samples, at rising times.
func Trace(times, values []float64, o Options) (Fit, error) {
	best, least := Fit{}, math.Inf(1)
	for _, e := range findEdges(times, values) {
		p := newProblem(times, values, e)
		f, err := p.fit(p.rises(o.Tau), o.Cascade)
		if err != nil {
			continue
		}
		// A later reading of the trace has more freedom, so it must do clearly better.
		if distance := floats.Distance(values, f.Curve(times), 2); distance < 0.9*least {
			if best, least = f, distance; f.Worst > largestLocal && f.HasBaseline && f.Tau > 0 {
				best = p.withoutEdge(f, o.Cascade)
			}
		}
	}
	if math.IsInf(least, 1) {
		return best, ErrNoStep
	}
	return best, nil
}

// withoutEdge fits again if one pole cannot follow the edge, as with the S of an oscilloscope's own filter. The misfit
// there would pull the terms from their values. So the rise is read off the edge, whose samples are then left out.
func (p *problem) withoutEdge(first Fit, cascade bool) Fit {
	t10, t50, t90 := p.crossing(0.1), p.crossing(0.5), p.crossing(0.9)
	tau := (t90 - t10) / math.Log(9)
	start := t50 - tau*math.Ln2
	from, _ := slices.BinarySearch(p.times, t10-2*(t50-t10))
	to, _ := slices.BinarySearch(p.times, start+7*tau)
	if worst := first.Start + first.WorstAt; !(tau > 0) || from < 1 || len(p.times)-to < 8 || worst < p.times[from] || worst > p.times[to] {
		return first
	}
	e := p.edge
	e.foot, e.half, e.spacing = start, start, 4*tau
	rest := newProblem(slices.Concat(p.times[:from], p.times[to:]), slices.Concat(p.values[:from], p.values[to:]), e)
	f, err := rest.fit([]bounds{{math.Log(tau), math.Log(tau)}}, cascade)
	if err != nil {
		return first
	}
	f.EdgeMisfit = floats.Norm(p.residuals(f)[from:to], math.Inf(1)) * math.Abs(p.edge.height/f.Height)
	return f
}

// fit gives the best fit with any of these rises.
func (p *problem) fit(rises []bounds, cascade bool) (Fit, error) {
	f, err := p.choose(rises, cascade)
	if err != nil || !f.Poor() {
		return f, err
	}
	// Large terms that cancel follow an echo best, and are refused. A ridge as strong as the misfit leaves the small ones that help.
	stiff := *p
	stiff.ridge = 0.5 * floats.Norm(p.residuals(f), 2)
	if other, err := stiff.choose(rises, cascade); err == nil && other.Residual < f.Residual {
		f = other
	}
	return f, nil
}

// choose picks among the fits with each of these rises and any number of terms.
func (p *problem) choose(rises []bounds, cascade bool) (Fit, error) {
	var fits []candidate
	for _, rise := range rises {
		fits = append(fits, p.grow(rise, cascade)...)
	}
	if len(fits) == 0 {
		return Fit{}, ErrNoStep
	}
	// Filtered noise and ringing change slowly, so their samples are not independent and justify fewer terms.
	fullest := slices.MinFunc(fits, func(a, b candidate) int { return cmp.Compare(p.information(a), p.information(b)) })
	residuals := p.residuals(fullest.Fit)
	correlation := floats.Dot(residuals[1:], residuals[:len(residuals)-1]) / max(floats.Dot(residuals, residuals), p.floor())
	correlation = min(max(correlation, 0), 0.98)
	variance := (fullest.squares + p.floor()) / float64(len(p.times)) * (1 + correlation) / (1 - correlation)
	score := func(c candidate) float64 { return c.squares/variance + p.penalty(c) }
	best := slices.MinFunc(fits, func(a, b candidate) int { return cmp.Compare(score(a), score(b)) })
	return p.judged(best.Fit), nil
}

// residuals are in units of the edge's rough height, as all of a problem's values are.
func (p *problem) residuals(f Fit) []float64 {
	residuals := floats.SubTo(make([]float64, len(p.times)), p.values, f.Curve(p.times))
	floats.Scale(1/p.edge.height, residuals)
	return residuals
}

// judged fills in how well the fit follows the trace.
func (p *problem) judged(f Fit) Fit {
	residuals := p.residuals(f)
	floats.Scale(p.edge.height/f.Height, residuals)
	first, _ := slices.BinarySearch(p.times, f.Start)
	after := residuals[first:]
	f.Residual, f.Noise = floats.Norm(after, 2)/math.Sqrt(float64(len(after))), scatter(after)
	for _, b := range p.bins {
		size := math.Abs(stat.Mean(residuals[b.first:b.first+b.count], nil))
		if size > f.Worst && size > 6*f.Noise/b.weight {
			f.Worst, f.WorstAt = size, math.Round((b.time-f.Start)/p.edge.spacing)*p.edge.spacing
		}
	}
	return f
}

// stages gives terms whose product has the response that the sum of these has. They must be in order of time.
// It reports false if there are none, since the line's zeros are not all real and stable.
func stages(terms []line.Term) ([]line.Term, bool) {
	n := len(terms)
	if n < 2 {
		return terms, true
	}
	// The zeros' time constants z solve 1 + Σ A·τ/(τ − z) = 0, so they are the eigenvalues of diag(τ) + (A·τ)·1ᵀ.
	m := mat.NewDense(n, n, nil)
	for i, term := range terms {
		for j := range n {
			m.Set(i, j, term.Amplitude*term.Time)
		}
		m.Set(i, i, (1+term.Amplitude)*term.Time)
	}
	var eigen mat.Eigen
	if !eigen.Factorize(m, mat.EigenNone) {
		return nil, false
	}
	zeros := eigen.Values(nil)
	slices.SortFunc(zeros, func(a, b complex128) int { return cmp.Compare(real(a), real(b)) })
	cascade := slices.Clone(terms)
	for i, zero := range zeros {
		if imag(zero) != 0 || real(zero) <= 0 {
			return nil, false
		}
		cascade[i].Amplitude = real(zero)/terms[i].Time - 1
	}
	return cascade, true
}
