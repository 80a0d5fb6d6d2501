package calibrate

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Estimate is what is known of the free values: a Gaussian around each minimum
// of the misfit, weighted by the share of the posterior that it holds (Laplace's approximation).
type Estimate struct {
	Point []float64 // the best
	modes []mode
}

type mode struct {
	weight     float64
	point      []float64
	covariance *mat.SymDense
}

func estimateOf(minima []minimum) Estimate {
	e, logs := Estimate{Point: minima[0].point}, []float64{}
	for _, m := range minima {
		if m.misfit < minima[0].misfit+negligible {
			covariance := inverse(m.information)
			logDet, _ := mat.LogDet(covariance)
			e.modes, logs = append(e.modes, mode{point: m.point, covariance: covariance}), append(logs, logDet/2-m.misfit)
		}
	}
	for i := range e.modes {
		e.modes[i].weight = math.Exp(logs[i] - floats.LogSumExp(logs))
	}
	return e
}

// inverse is that of an information matrix, whose eigenvalues the prior keeps at 1 or more.
func inverse(information *mat.SymDense) *mat.SymDense {
	return ofEigenvalues(information, func(value float64) float64 { return 1 / max(value, 1) })
}

// ofEigenvalues applies a function to a symmetric matrix.
func ofEigenvalues(a *mat.SymDense, f func(float64) float64) *mat.SymDense {
	var eigen mat.EigenSym
	var vectors mat.Dense
	eigen.Factorize(a, true)
	eigen.VectorsTo(&vectors)
	out := mat.NewSymDense(a.SymmetricDim(), nil)
	for i, value := range eigen.Values(nil) {
		out.SymRankOne(out, f(value), vectors.ColView(i))
	}
	return out
}

// Sigma is the root mean square distance of coordinate i from that of Point. It is 1 where the data says nothing.
func (e Estimate) Sigma(i int) float64 {
	variance := 0.0
	for _, m := range e.modes {
		variance += m.weight * (m.covariance.At(i, i) + (m.point[i]-e.Point[i])*(m.point[i]-e.Point[i]))
	}
	return math.Sqrt(variance)
}

// Rival is another, separate point that explains the data nearly as well as Point, or nil.
func (e Estimate) Rival() []float64 {
	for _, m := range e.modes[1:] {
		if m.weight > 0.02 {
			return m.point
		}
	}
	return nil
}

// SpreadDraws is how often [Estimate.Spread] calls its function for each minimum.
const SpreadDraws = 48

// Spread gives f at Point, and its root mean square distance from that value. It takes draws and not
// slopes, because a schedule is optimised for Point, so that some errors cost it only at second order.
func (e Estimate) Spread(o Options, f func(point []float64) (float64, error)) (centre, spread float64, err error) {
	points, weights := [][]float64{e.Point}, []float64{0}
	for _, m := range e.modes {
		for _, point := range m.draws() {
			points, weights = append(points, point), append(weights, m.weight/SpreadDraws)
		}
	}
	values := make([]float64, len(points))
	err = o.Each(len(points), func(i int) (err error) {
		values[i], err = f(points[i])
		return err
	})
	variance := 0.0
	for i, value := range values {
		variance += weights[i] * (value - values[0]) * (value - values[0])
	}
	return values[0], math.Sqrt(variance), err
}

// draws come in opposite pairs, and have exactly the mode's covariance until they are cut off at the ends of the ranges.
func (m mode) draws() (points [][]float64) {
	const pairs = SpreadDraws / 2
	random, normal := rand.New(rand.NewPCG(1, 0)), mat.NewDense(len(m.point), pairs, nil)
	normal.Apply(func(int, int, float64) float64 { return random.NormFloat64() }, normal)
	var sampled mat.SymDense
	sampled.SymOuterK(1.0/pairs, normal)
	var offsets mat.Dense
	offsets.Product(
		ofEigenvalues(m.covariance, func(value float64) float64 { return math.Sqrt(max(value, 0)) }),
		ofEigenvalues(&sampled, func(value float64) float64 { return 1 / math.Sqrt(value) }), normal)
	for k := range SpreadDraws {
		point := floats.AddScaledTo(make([]float64, len(m.point)), m.point, float64(1-k%2*2), mat.Col(nil, k/2, &offsets))
		points = append(points, mapped(func(x float64) float64 { return min(max(x, -1), 1) }, point))
	}
	return points
}

// MostFree is the most free values, which the pairs of draws must outnumber.
const MostFree = 16
