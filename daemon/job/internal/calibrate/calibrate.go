// Package calibrate designs probe schedules, and fits a model's free values to what a lab measured after them.
//
// It knows no job keys. A point has one coordinate for each free value: 0 is the job's
// own value, and −1 and 1 are the ends of its range. Nothing depends on the number of workers.
package calibrate

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/casimir/casimir/daemon/job/internal/parallel"
	"github.com/casimir/casimir/sim"
)

// Device is the set-up at one point, in the units of its own cavity.
type Device struct {
	Model sim.Model
	Step  float64 // of the bits
	// Drive is what reaches the qubit when the instrument plays a probe, whose export is the same at every point.
	Drive func(sim.Bits) (sim.Drive, error)
}

// Problem is a family of devices, one of which is the lab's.
type Problem struct {
	Free      int // how many values
	At        func(point []float64) (Device, error)
	Readout   Readout
	MaxLevels int // of the cavity
}

// Readout holds the probabilities that a shot is misread.
type Readout struct{ OneForGround, ZeroForExcited float64 }

// Share is that of the shots that read 1, for this probability that the qubit is not in its lowest level.
func (r Readout) Share(excitation float64) float64 {
	return r.OneForGround + (1-r.OneForGround-r.ZeroForExcited)*excitation
}

// Options say how to run.
type Options struct {
	Workers  int
	Progress func(fraction float64) // unless nil, called a few times a second, by one goroutine at a time
}

// Each does that many like pieces of work side by side, with progress.
func (o Options) Each(count int, work func(i int) error) error {
	c := clock{expected: float64(count), report: o.Progress}
	return parallel.Each(o.Workers, count, func(i int) error {
		defer c.advance(1)
		return work(i)
	})
}

// weakLoss is the most lifetimes that a probe may last for a model without loss to be a fair first guess at it.
const weakLoss = 0.2

// WithoutWeakLoss leaves out loss that changes little in that time, since a wave function is far quicker to follow.
func WithoutWeakLoss(m sim.Model, time float64) sim.Model {
	if l := m.Loss; (l.CavityDecay*(1+2*l.ThermalPhotons)+l.AtomDecay+l.Dephasing)*time < weakLoss {
		m.Loss.CavityDecay, m.Loss.AtomDecay, m.Loss.Dephasing = 0, 0, 0
	}
	return m
}

// simulator predicts what probes give, and reports progress by counting its simulations.
type simulator struct {
	Problem
	ctx      context.Context
	workers  int
	photons  bool // the cavity is read, and not the qubit
	lossless bool // the loss is left out
	clock    *clock
}

// roughly returns a quicker simulator if the loss is weak during this probe, and else s itself.
func (s simulator) roughly(longest sim.Bits) (simulator, error) {
	device, err := s.At(make([]float64, s.Free))
	if err != nil {
		return s, err
	}
	drive, err := device.Drive(longest)
	s.lossless = WithoutWeakLoss(device.Model, duration(drive)) != device.Model
	return s, err
}

func duration(d sim.Drive) (total float64) {
	for _, segment := range d.Segments {
		total += segment.Duration
	}
	return total
}

func (s simulator) at(point []float64) (Device, error) {
	device, err := s.At(point)
	if s.lossless {
		device.Model = WithoutWeakLoss(device.Model, 0)
	}
	return device, err
}

// predict gives the share of ones, or the photons, by point and then by probe.
func (s simulator) predict(points [][]float64, probes []sim.Bits) ([][]float64, error) {
	values := make([][]float64, len(points))
	for k, point := range points {
		device, err := s.at(point)
		if err != nil {
			return nil, err
		}
		values[k] = make([]float64, len(probes))
		err = parallel.Each(s.workers, len(probes), func(i int) error {
			drive, err := device.Drive(probes[i])
			if err != nil {
				return err
			}
			outcome, err := Solve(s.ctx, device.Model, drive, sim.Options{MaxLevels: s.MaxLevels})
			if values[k][i] = s.Readout.Share(outcome.AtomExcitation); s.photons {
				values[k][i] = outcome.Photons
			}
			s.clock.advance(solveSeconds(device.Model, drive))
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return values, nil
}

// slopes gives each probe's derivatives by the coordinates, from its values at the point.
func (s simulator) slopes(point []float64, probes []sim.Bits, values []float64) ([]*mat.VecDense, error) {
	const shift = 1e-4 // far above the solver's error, and far below any fringe
	slopes := make([]*mat.VecDense, len(probes))
	for i := range slopes {
		slopes[i] = mat.NewVecDense(s.Free, nil)
	}
	for j := range point {
		moved := slices.Clone(point)
		if moved[j] += shift; moved[j] > 1 {
			moved[j] -= 2 * shift
		}
		there, err := s.predict([][]float64{moved}, probes)
		if err != nil {
			return nil, err
		}
		for i, slope := range slopes {
			slope.SetVec(j, (there[0][i]-values[i])/(moved[j]-point[j]))
		}
	}
	return slopes, nil
}

// scatter spreads points over the ranges of that many values, as a Latin hypercube. The same arguments give the same points.
func scatter(count, free int, seed uint64) [][]float64 {
	random, points := rand.New(rand.NewPCG(seed, 0)), make([][]float64, count)
	for range free {
		for k, slot := range random.Perm(count) {
			points[k] = append(points[k], 2*(float64(slot)+random.Float64())/float64(count)-1)
		}
	}
	return points
}

// clock turns the work so far, such as the estimated seconds of its simulations, into a fraction.
type clock struct {
	mutex          sync.Mutex
	done, expected float64
	reported       time.Time
	report         func(float64)
}

func (c *clock) advance(work float64) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.done += work; c.report != nil && time.Since(c.reported) > 100*time.Millisecond {
		c.reported = time.Now()
		// Work that outlasts its estimate still moves forward, ever more slowly.
		c.report(c.done / max(c.expected, c.done+c.expected/5))
	}
}
