package calibrate

import (
	"math"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/casimir/casimir/sim"
)

// Row is one measurement: the share of Shots that read 1, or with no shots a photon number and its Sigma.
type Row struct {
	Bits                sim.Bits
	Value, Shots, Sigma float64
}

// rareShare keeps a share off 0 and 1, where a single stray count would be impossible.
const rareShare = 1e-7

func offEnds(share float64) float64 { return rareShare + (1-2*rareShare)*min(max(share, 0), 1) }

// misfit is minus the log-likelihood of the row, less that of a perfect prediction.
func (r Row) misfit(predicted float64) float64 {
	if r.Shots == 0 {
		return (predicted - r.Value) * (predicted - r.Value) / (2 * r.variance(predicted))
	}
	p, y := offEnds(predicted), offEnds(r.Value)
	return r.Shots * (y*math.Log(y/p) + (1-y)*math.Log((1-y)/(1-p)))
}

// variance is that of the row's value. For both kinds of row, the slope of misfit is (predicted − Value)/variance.
func (r Row) variance(predicted float64) float64 {
	if r.Shots == 0 {
		return r.Sigma * r.Sigma
	}
	p := offEnds(predicted)
	return p * (1 - p) / r.Shots
}

// Noise is the standard deviation of the row's value. For shots it is at
// least half a count, since one count where none is expected proves little.
func (r Row) Noise(predicted float64) float64 {
	if r.Shots == 0 {
		return r.Sigma
	}
	return max(math.Sqrt(r.variance(predicted)), 0.5/r.Shots)
}

// Agreement is Pearson's test of predictions against the rows.
type Agreement struct {
	Chi2PerDOF float64
	Agrees     bool
	Worst      int // the row that is furthest off
}

// falseAlarms is how often noise alone makes a right model disagree.
const falseAlarms = 0.001

// Compare tests predictions that were fitted with that many free values, which are fewer than the rows.
func Compare(rows []Row, predicted []float64, free int) (a Agreement) {
	chi2, worst, dof := 0.0, 0.0, float64(len(rows)-free)
	for i, row := range rows {
		off := math.Abs(row.Value-predicted[i]) / row.Noise(predicted[i])
		if chi2 += off * off; off > worst {
			worst, a.Worst = off, i
		}
	}
	a.Chi2PerDOF, a.Agrees = chi2/dof, distuv.ChiSquared{K: dof}.Survival(chi2) > falseAlarms
	return a
}

func bitsOf(rows []Row) []sim.Bits {
	probes := make([]sim.Bits, len(rows))
	for i, row := range rows {
		probes[i] = row.Bits
	}
	return probes
}

// misfit sums that of the rows and that of the prior, a Gaussian as wide as the ranges.
// The prior is too weak to matter where the data says anything, and elsewhere keeps a value at the job's own.
func misfit(rows []Row, point, predicted []float64) (sum float64) {
	for i, row := range rows {
		sum += row.misfit(predicted[i])
	}
	for _, x := range point {
		sum += x * x / 2
	}
	return sum
}

// priorInformation is the inverse covariance of the prior.
func priorInformation(free int) *mat.SymDense {
	information := mat.NewSymDense(free, nil)
	for i := range free {
		information.SetSym(i, i, 1)
	}
	return information
}

// minimum is a point with its misfit, and the misfit's first and expected second derivatives there.
type minimum struct {
	point, predicted []float64
	misfit           float64
	gradient         *mat.VecDense
	information      *mat.SymDense // Fisher's, with the prior's
}

func (s simulator) differentiate(m *minimum, rows []Row) error {
	slopes, err := s.slopes(m.point, bitsOf(rows), m.predicted)
	m.gradient, m.information = mat.VecDenseCopyOf(mat.NewVecDense(s.Free, m.point)), priorInformation(s.Free)
	for i, slope := range slopes {
		variance := rows[i].variance(m.predicted[i])
		m.gradient.AddScaledVec(m.gradient, (m.predicted[i]-rows[i].Value)/variance, slope)
		m.information.SymRankOne(m.information, 1/variance, slope)
	}
	return err
}

// descend finds the nearest minimum by Fisher scoring, which is Newton's method with the information for the Hessian.
// It moves angles whose sines are the coordinates, so that no step leaves the ranges. It ends when a step gains less than slack.
func (s simulator) descend(start []float64, rows []Row, slack float64) (minimum, error) {
	const mostSteps = 30
	var now, best minimum
	var failure error
	problem := optimize.Problem{
		Func: func(angles []float64) float64 {
			now = minimum{point: mapped(math.Sin, angles)}
			predicted, err := s.predict([][]float64{now.point}, bitsOf(rows))
			if err != nil {
				failure = err
				return math.MaxFloat64
			}
			now.predicted, now.misfit = predicted[0], misfit(rows, now.point, predicted[0])
			return now.misfit
		},
		// Newton's method asks for the gradient and then the Hessian, at the point that it has just accepted.
		Grad: func(gradient, angles []float64) {
			if failure == nil {
				failure = s.differentiate(&now, rows)
			}
			for i := 0; i < len(angles) && failure == nil; i++ {
				gradient[i] = now.gradient.AtVec(i) * math.Cos(angles[i])
			}
			best = now
		},
		Hess: func(hessian *mat.SymDense, angles []float64) {
			for i := 0; i < len(angles) && failure == nil; i++ {
				for j := range i + 1 {
					hessian.SetSym(i, j, now.information.At(i, j)*math.Cos(angles[i])*math.Cos(angles[j]))
				}
				// The sine's own curvature, taken as positive so that each step goes downhill.
				hessian.SetSym(i, i, hessian.At(i, i)+math.Abs(now.gradient.AtVec(i)*now.point[i]))
			}
		},
		Status: func() (optimize.Status, error) { return optimize.NotTerminated, failure },
	}
	settings := &optimize.Settings{
		MajorIterations: mostSteps, FuncEvaluations: 4 * mostSteps,
		Converger: &optimize.FunctionConverge{Absolute: slack, Relative: slack / 10, Iterations: 1},
	}
	// A start at the very end of a range could never leave it.
	angles := mapped(func(x float64) float64 { return math.Asin(min(max(x, -0.999), 0.999)) }, start)
	// The only other error is a line search that finds nothing lower, which marks a minimum too.
	_, _ = optimize.Minimize(problem, angles, settings, &optimize.Newton{Linesearcher: &optimize.Backtracking{}})
	return best, failure
}

func mapped(f func(float64) float64, values []float64) []float64 {
	out := make([]float64, len(values))
	for i, value := range values {
		out[i] = f(value)
	}
	return out
}
