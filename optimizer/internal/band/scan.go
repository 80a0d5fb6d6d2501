package band

import (
	"math"

	"gonum.org/v1/gonum/stat"
)

// Sample is the function's value at a point.
type Sample struct {
	At    Point
	Value float64
}

// Summary is what a scan found.
type Summary struct {
	Mean  float64
	Worst Sample // the function itself was evaluated there
	// Minima are those of the interpolant, lowest first.
	Minima      []Sample
	Evaluations int
	// Converged is false if the evaluations ran out. Mean is then rough, and the true minimum may be lower.
	Converged bool
}

// Function gives the values at several points.
type Function func([]Point) ([]float64, error)

const (
	// termTolerance is the size, relative to the minimum, below which a term needs no successors.
	termTolerance = 2e-3
	// agreement is how close, relative to the minimum, the interpolant must come to the function there.
	agreement = 5e-3
	// deepestDip is the fraction of the mean that stands in for a smaller minimum
	// in both. It keeps the tolerances above the solvers' own errors.
	deepestDip = 1e-3
	// mostEvaluations bounds a scan, whose own arithmetic grows with their square.
	mostEvaluations = 40_000
)

// Evaluations is about how many a scan needs, for a function that has dips wherever its phases allow them.
func (p Phases) Evaluations() int {
	count := 1.0
	for rank, axis := range p.axes() {
		// The highest degrees of different axes are not needed together.
		count *= (1.3*p[axis] + 3*math.Cbrt(p[axis]) + 3) / (1 + float64(rank)/2)
	}
	return int(min(count, mostEvaluations))
}

// Scan finds the mean and the minimum of f over the box, with at most about limit evaluations.
//
// It interpolates f by a polynomial, and raises the degrees wherever the last
// terms still matter (Chkifa, Cohen and Schwab's adaptive sparse interpolation).
// It then evaluates f at the polynomial's minimum, and goes on if the two disagree.
func (p Phases) Scan(f Function, limit int) (Summary, error) {
	s := scan{f: f, axes: p.axes(), basis: newNewtonBasis(), known: map[degrees]bool{}}
	s.summary.Worst.Value = math.Inf(1)
	s.require(degrees{})
	for _, axis := range s.axes { // fewer points could all miss a narrow peak
		var d degrees
		d[axis] = int(min(p[axis]+2, mostDegree+1))
		s.require(d)
	}
	for tolerance := termTolerance; !s.tooHigh && s.summary.Evaluations+len(s.pending) <= min(limit, mostEvaluations); {
		if len(s.pending) > 0 {
			if err := s.addPending(); err != nil {
				return Summary{}, err
			}
		} else {
			if err := s.checkMinimum(); err != nil || s.summary.Converged {
				return s.summary, err
			}
			tolerance /= 2
		}
		s.requireSuccessors(tolerance * s.scale())
	}
	err := s.sampleEvenly(p.lattice(min(limit, 512)))
	return s.summary, err
}

// scan is an interpolant as it grows.
type scan struct {
	f       Function
	axes    []int
	basis   *newtonBasis
	terms   []term
	pending []degrees        // terms to add; each comes after all those below it
	known   map[degrees]bool // added or pending
	tooHigh bool             // a term beyond mostDegree was needed
	summary Summary
}

// scale is what the tolerances are relative to.
func (s *scan) scale() float64 {
	return max(math.Abs(s.summary.Worst.Value), deepestDip*math.Abs(s.summary.Mean))
}

// require plans a term, and all of lower degrees.
func (s *scan) require(d degrees) {
	if s.tooHigh = s.tooHigh || max(d[0], d[1], d[2]) > mostDegree; s.tooHigh || s.known[d] {
		return
	}
	for axis := range d {
		if lower := d; lower[axis] > 0 {
			lower[axis]--
			s.require(lower)
		}
	}
	s.known[d], s.pending = true, append(s.pending, d)
}

// requireSuccessors plans the terms that follow each one above the threshold.
func (s *scan) requireSuccessors(threshold float64) {
	for _, t := range s.terms {
		for _, axis := range s.axes {
			if next := t.degrees; math.Abs(t.coefficient) > threshold {
				// On an axis it looks two terms ahead, since one can be small by chance.
				if next[axis]++; t.degrees[axis] == t.degrees[0]+t.degrees[1]+t.degrees[2] {
					next[axis]++
				}
				s.require(next)
			}
		}
	}
}

func (s *scan) evaluate(points ...Point) ([]float64, error) {
	values, err := s.f(points)
	if err != nil {
		return nil, err
	}
	s.summary.Evaluations += len(points)
	for i, value := range values {
		if value < s.summary.Worst.Value {
			s.summary.Worst = Sample{points[i], value}
		}
	}
	return values, nil
}

func (s *scan) addPending() error {
	points := make([]Point, len(s.pending))
	for i, d := range s.pending {
		points[i] = Point{s.basis.node(d[0]), s.basis.node(d[1]), s.basis.node(d[2])}
	}
	values, err := s.evaluate(points...)
	if err != nil {
		return err
	}
	if len(s.terms) == 0 { // a first guess, which only sets the scale
		s.summary.Mean = stat.Mean(values, nil)
	}
	for i, d := range s.pending {
		x, y, z := s.basis.atNodes[d[0]], s.basis.atNodes[d[1]], s.basis.atNodes[d[2]]
		for _, t := range s.terms {
			if k := t.degrees; k[0] <= d[0] && k[1] <= d[1] && k[2] <= d[2] {
				values[i] -= t.coefficient * x[k[0]] * y[k[1]] * z[k[2]]
			}
		}
		s.terms = append(s.terms, term{d, values[i]})
	}
	s.pending = nil
	return nil
}

// checkMinimum sums up the interpolant, and compares its minimum with the function.
func (s *scan) checkMinimum() error {
	interpolant, before := newPolynomial(s.basis, s.terms), s.scale()
	s.summary.Mean, s.summary.Minima = interpolant.mean(), interpolant.minima()
	lowest := s.summary.Minima[0]
	values, err := s.evaluate(lowest.At)
	if err != nil {
		return err
	}
	// A minimum far below the earlier samples calls for smaller terms than were added.
	s.summary.Converged = math.Abs(values[0]-lowest.Value) <= agreement*s.scale() && s.scale() >= before/2
	return nil
}

// sampleEvenly is the last resort, since an interpolant that has not converged can be far off.
func (s *scan) sampleEvenly(points []Point) error {
	values, err := s.evaluate(points...)
	if err == nil {
		s.summary.Mean, s.summary.Minima = stat.Mean(values, nil), []Sample{s.summary.Worst}
	}
	return err
}
