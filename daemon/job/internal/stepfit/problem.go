package stepfit

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/casimir/casimir/sim/line"
)

// resolution is the smallest rms residual worth a term, as a fraction of the step. A trace with no noise would otherwise get all terms.
const resolution = 2e-5

// problem is a trace, averaged into bins that widen away from the edge, so that a long one costs little more than a short one.
type problem struct {
	times, values []float64
	edge          edge
	bins          []bin
	within        float64 // the sum of squares inside the bins, which no fit can change
	ridge         float64
}

// bin is the mean of some neighbouring samples. Its value runs from about 0 to about 1.
type bin struct {
	first, count        int
	time, value, weight float64 // the weight is the root of the count
}

// shape holds what the fit is not linear in: the start in sample spacings from the edge's foot,
// the logarithm of the rise's time constant (−Inf for none), and those of the terms.
type shape []float64

const (
	startPlace = iota
	risePlace
	firstTerm
)

// bounds limit one member of a shape. Equal ones fix it.
type bounds struct{ low, high float64 }

func newProblem(times, values []float64, e edge) *problem {
	p := &problem{times: times, values: values, edge: e}
	for first, end := 0, 0; first < len(times); first = end {
		// Over 3 % of its time since the step, an exponential bends by under 2e-5 of its amplitude.
		width := max(0.03*(times[first]-e.foot), 0.1*(e.foot-times[first]))
		for end = first + 1; end < len(times) && times[end]-times[first] < width; {
			end++
		}
		count, mean := end-first, stat.Mean(values[first:end], nil)
		p.bins = append(p.bins, bin{first, count, stat.Mean(times[first:end], nil), (mean - e.baseline) / e.height, math.Sqrt(float64(count))})
		if count > 2 { // the slope inside a bin is the curve's, not the noise's
			offset, slope := stat.LinearRegression(times[first:end], values[first:end], nil, false)
			for i := first; i < end; i++ {
				residual := (values[i] - offset - slope*times[i]) / e.height
				p.within += residual * residual
			}
		}
	}
	// An amplitude of 1 costs as much as one sample that is off by twice the noise. That keeps large terms from cancelling each other.
	p.ridge = 2 * max(scatter(values)/math.Abs(e.height), resolution)
	return p
}

func (p *problem) floor() float64 { return float64(len(p.times)) * resolution * resolution }

func (p *problem) span() float64 { return p.times[len(p.times)-1] - p.edge.foot }

// startBounds fix the start unless a rise shows where between two samples it lies.
func (p *problem) startBounds(rise bounds) bounds {
	e := p.edge
	half := (e.half - e.foot) / e.spacing
	if !e.hasBaseline || math.IsInf(rise.low, -1) {
		return bounds{half, half}
	}
	return bounds{max((p.times[0]-e.foot)/e.spacing, -2*half), half}
}

// termBounds run from about one sample to twice the trace's length.
func (p *problem) termBounds() bounds {
	return bounds{math.Log(0.7 * p.edge.spacing), math.Log(2 * p.span())}
}

// rises lists the rises to try: none, unless there are samples on the edge; any; and the known one.
func (p *problem) rises(known float64) []bounds {
	rises := []bounds{{math.Inf(-1), math.Inf(-1)}, {math.Log(p.edge.spacing / 8), math.Log(p.span() / 3)}}
	if p.edge.hasBaseline && p.edge.half-p.edge.foot > 2.5*p.edge.spacing {
		rises = rises[1:]
	}
	if known > 0 {
		rises = append(rises, bounds{math.Log(known), math.Log(known)})
	}
	return rises
}

// solve finds the best height, amplitudes and baseline for a shape, in that order, and the weighted residuals that they leave.
func (p *problem) solve(s shape) (linear, residuals []float64) {
	terms, rows := len(s)-firstTerm, len(p.bins)
	columns := 1 + terms
	if p.edge.hasBaseline {
		columns++
	}
	start, rise, taus := p.start(s), math.Exp(s[risePlace]), make([]float64, terms)
	design, target := mat.NewDense(rows+terms, columns, nil), mat.NewVecDense(rows+terms, nil)
	for k := range taus {
		if taus[k] = math.Exp(s[firstTerm+k]); math.Abs(taus[k]-rise) < 1e-6*rise {
			taus[k] = rise * (1 + 1e-6)
		}
		design.Set(rows+k, 1+k, p.ridge)
	}
	for i, b := range p.bins {
		row, since := design.RawRowView(i), b.time-start
		target.SetVec(i, b.weight*b.value)
		if p.edge.hasBaseline {
			row[columns-1] = b.weight
		}
		if since < 0 {
			continue
		}
		unrisen := 0.0
		if rise > 0 {
			unrisen = math.Exp(-since / rise)
		}
		row[0] = b.weight * (1 - unrisen)
		for k, tau := range taus {
			row[1+k] = b.weight * tau / (tau - rise) * (math.Exp(-since/tau) - unrisen)
		}
	}
	solution := leastSquares(design, target, 0)
	var fitted mat.VecDense
	fitted.MulVec(design, solution)
	target.SubVec(target, &fitted)
	return solution.RawVector().Data, target.RawVector().Data
}

func (p *problem) start(s shape) float64 {
	return min(p.edge.foot+s[startPlace]*p.edge.spacing, p.edge.half) - 1e-9*p.edge.spacing // so that rounding cannot put the first sample before it
}

// leastSquares solves the normal equations, with damping added to their diagonal. It gives zeros if they are singular.
func leastSquares(design *mat.Dense, target *mat.VecDense, damping float64) *mat.VecDense {
	_, columns := design.Dims()
	var normal mat.SymDense
	var projected mat.VecDense
	normal.SymOuterK(1, design.T())
	projected.MulVec(design.T(), target)
	for i := range columns {
		normal.SetSym(i, i, normal.At(i, i)*(1+damping)+1e-30)
	}
	solution := mat.NewVecDense(columns, nil)
	if factor := new(mat.Cholesky); factor.Factorize(&normal) {
		_ = factor.SolveVecTo(solution, &projected) // it only warns of a poor condition, and the residuals judge the solution
	}
	return solution
}

func (p *problem) squares(s shape) float64 {
	_, residuals := p.solve(s)
	return floats.Dot(residuals, residuals) + p.within
}

// candidate is a fit with some number of terms.
type candidate struct {
	Fit
	shape   shape
	squares float64
	free    int  // its parameters, besides those that every candidate has
	sound   bool // it may be the answer
}

func (p *problem) candidate(s shape, rise bounds, cascade bool) candidate {
	// Terms larger than this, in all, imitate a second pole or ringing, and no predistortion could undo them.
	const largestSettling = 0.8
	linear, _ := p.solve(s)
	c := candidate{shape: s, squares: p.squares(s), free: 2 * (len(s) - firstTerm)}
	c.Fit = Fit{Start: p.start(s), Height: linear[0] * p.edge.height, HasBaseline: p.edge.hasBaseline, Tau: math.Exp(s[risePlace])}
	if p.edge.hasBaseline {
		c.Baseline = p.edge.baseline + linear[len(linear)-1]*p.edge.height
	}
	for _, b := range []bounds{rise, p.startBounds(rise)} {
		if b.low < b.high {
			c.free++
		}
	}
	var terms []line.Term
	size := 0.0
	for k, logTau := range s[firstTerm:] {
		terms = append(terms, line.Term{Amplitude: linear[1+k] / linear[0], Time: math.Exp(logTau)})
		size += math.Abs(terms[k].Amplitude)
	}
	slices.SortFunc(terms, func(a, b line.Term) int { return cmp.Compare(a.Time, b.Time) })
	if c.sound = linear[0] > 0 && size <= largestSettling; c.sound && cascade {
		terms, c.sound = stages(terms)
	}
	c.Settling = line.Settling{Terms: terms, Cascade: cascade}
	return c
}

// penalty is that of the Bayesian information criterion. A short trace gets more, as the search over time constants finds chance shapes in it.
func (p *problem) penalty(c candidate) float64 {
	return float64(c.free) * max(math.Log(float64(len(p.times))), 6)
}

// information is that criterion for independent noise of unknown size. Less is better.
func (p *problem) information(c candidate) float64 {
	return float64(len(p.times))*math.Log(c.squares+p.floor()) + p.penalty(c)
}
