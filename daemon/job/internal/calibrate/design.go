package calibrate

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/casimir/casimir/sim"
)

// Request says which probes are wanted.
type Request struct {
	Count  int
	Shots  float64 // of each
	Limits Limits
	Seed   uint64
}

// Design chooses probes, the shortest first, and forecasts what a fit to them will know.
// The target is a schedule like the one that the calibration is for, and keeps the limits.
//
// It is a Bayesian design (Chaloner and Verdinelli, Statistical Science 10, 273): probes are added
// one at a time, each the candidate that lowers the variances most, on average over devices from all over the ranges.
func Design(ctx context.Context, p Problem, r Request, target sim.Bits, o Options) ([]sim.Bits, Estimate, error) {
	w, err := prepare(p, r)
	if err != nil {
		return nil, Estimate{}, err
	}
	s := w.simulator
	s.ctx, s.workers, s.clock = ctx, o.Workers, &clock{expected: w.seconds, report: o.Progress}
	pool := append([]sim.Bits{target}, slices.DeleteFunc(w.pool, func(bits sim.Bits) bool { return slices.Equal(bits, target) })...)
	devices := make([]knowledge, len(w.points))
	for k, point := range w.points {
		predicted, slopes, err := s.linearise(point, pool)
		if err != nil {
			return nil, Estimate{}, err
		}
		for i, slope := range slopes {
			slope.ScaleVec(1/Row{Shots: r.Shots}.Noise(predicted[i]), slope)
		}
		devices[k] = knowledge{slopes, priorInformation(p.Free)}
	}
	s.photons = true
	_, aim, err := s.linearise(make([]float64, p.Free), pool[:1])
	if err != nil {
		return nil, Estimate{}, err
	}
	probes, err := choose(ctx, pool, devices, aim[0], r.Count)
	mean := mat.NewSymDense(p.Free, nil)
	for _, device := range devices {
		mean.AddSym(mean, device.covariance)
	}
	mean.ScaleSym(1/float64(len(devices)), mean)
	centre := make([]float64, p.Free)
	return probes, Estimate{centre, []mode{{1, centre, mean}}}, err
}

// DesignSeconds is about what [Design] takes on one core.
func DesignSeconds(p Problem, r Request) (float64, error) {
	w, err := prepare(p, r)
	return w.seconds, err
}

// workload is what a design simulates: every candidate on every device.
type workload struct {
	simulator simulator
	pool      []sim.Bits
	points    [][]float64
	seconds   float64
}

func prepare(p Problem, r Request) (w workload, err error) {
	const (
		fewestDevices, mostDevices = 3, 12
		budget                     = 15 // seconds, beyond which there are fewer devices
	)
	w.points = scatter(mostDevices, p.Free, r.Seed)
	var frequencies []frequency
	lossIsFree := false
	var first Device
	for k, point := range w.points {
		device, err := p.At(point)
		if err != nil {
			return w, err
		}
		if k == 0 {
			first = device
		}
		m := device.Model
		frequencies = append(frequencies, frequency{m.Cavity * device.Step, m.Atom * device.Step})
		// The loss of a step does not depend on the cavity's units.
		lossIsFree = lossIsFree || !sameLoss(device, first)
	}
	w.simulator, w.pool = simulator{Problem: p}, candidates(r.Limits, frequencies, 128+2*r.Count, r.Seed)
	if !lossIsFree && len(w.pool) > 0 {
		if w.simulator, err = w.simulator.roughly(slices.MaxFunc(w.pool, byLength)); err != nil {
			return w, err
		}
	}
	each, err := w.simulator.seconds(w.pool)
	each *= float64(p.Free + 1)
	w.points = w.points[:int(min(max(budget/each, fewestDevices), mostDevices))]
	w.seconds = each * float64(len(w.points))
	return w, err
}

func sameLoss(a, b Device) bool {
	x, y := a.Model.Loss, b.Model.Loss
	same := func(x, y float64) bool { return math.Abs(x*a.Step-y*b.Step) <= 1e-9*x*a.Step }
	return same(x.CavityDecay, y.CavityDecay) && same(x.AtomDecay, y.AtomDecay) && same(x.Dephasing, y.Dephasing) && x.ThermalPhotons == y.ThermalPhotons
}

func byLength(a, b sim.Bits) int {
	return cmp.Or(len(a)-len(b), cmp.Compare(a.String(), b.String()))
}

func (s simulator) linearise(point []float64, probes []sim.Bits) ([]float64, []*mat.VecDense, error) {
	predicted, err := s.predict([][]float64{point}, probes)
	if err != nil {
		return nil, nil, err
	}
	slopes, err := s.slopes(point, probes, predicted[0])
	return predicted[0], slopes, err
}

// knowledge is what the probes so far would tell of one device.
type knowledge struct {
	slopes     []*mat.VecDense // of each candidate, in units of its noise
	covariance *mat.SymDense
}

// add updates the covariance for one more probe, by the Sherman-Morrison formula.
func (k knowledge) add(candidate int) {
	var change mat.VecDense
	change.MulVec(k.covariance, k.slopes[candidate])
	k.covariance.SymRankOne(k.covariance, -1/(1+mat.Dot(&change, k.slopes[candidate])), &change)
}

// gain is by how much a candidate would lower the logarithms of the variances. That of
// the photons, whose slopes are aim, counts as much as those of all the free values together.
func (k knowledge) gain(candidate int, aim *mat.VecDense) (gain float64) {
	var change mat.VecDense
	change.MulVec(k.covariance, k.slopes[candidate])
	total := 1 + mat.Dot(&change, k.slopes[candidate])
	fall := func(change, variance float64) float64 {
		return -math.Log1p(-min(change*change/(total*variance+math.SmallestNonzeroFloat64), 1-1e-12))
	}
	for i := range change.Len() {
		gain += fall(change.AtVec(i), k.covariance.At(i, i)) / float64(change.Len())
	}
	return gain + fall(mat.Dot(&change, aim), mat.Inner(aim, k.covariance, aim))
}

// choose takes the target, which is candidate 0, so that the data tests the model where it will be used. A third of
// the probes have lengths that rise by equal factors, since short ones tell apart the fringes of the longer. None repeats while others are left.
func choose(ctx context.Context, pool []sim.Bits, devices []knowledge, aim *mat.VecDense, count int) (probes []sim.Bits, err error) {
	shortest, longest := float64(len(slices.MinFunc(pool, byLength))), float64(len(pool[0]))
	uses, short := make([]int, len(pool)), count/3
	for n := 0; n < count && ctx.Err() == nil; n++ {
		limit := shortest * math.Pow(longest/shortest, float64(n+1)/float64(short+1))
		best, most, fewest := 0, math.Inf(-1), slices.Min(uses)
		for i := 0; i < len(pool) && n != short; i++ {
			if uses[i] > fewest {
				continue
			}
			gain := 0.0
			for _, device := range devices {
				gain += device.gain(i, aim)
			}
			if over := float64(len(pool[i])) - limit; over > 0 {
				gain = -over // if nothing short enough is left, the shortest wins
			}
			if gain > most {
				best, most = i, gain
			}
		}
		uses[best]++
		for _, device := range devices {
			device.add(best)
		}
		probes = append(probes, pool[best])
	}
	return slices.SortedFunc(slices.Values(probes), byLength), ctx.Err()
}
