// Package problem is what a search maximises, in the form that the methods take.
// It gives the exact value of a schedule, and knows nothing of any method.
//
// Times and frequencies are in the cavity units of package sim.
package problem

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/casimir/casimir/optimizer/internal/constraint"
	"github.com/casimir/casimir/optimizer/internal/ensemble"
	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/objective"
	"github.com/casimir/casimir/sim/plant"
)

// Problem is a checked optimizer.Problem with its defaults filled in.
type Problem struct {
	Model sim.Model
	// Ensemble, unless empty, replaces Model: the value is the mean over it, or with Worst the least.
	Ensemble []sim.Model
	Worst    bool
	// Errors, unless zero, make the true value that over a whole band, for which Ensemble only stands in.
	Errors Errors

	Protocol sim.Protocol
	Control  sim.Control // the device's, or a perfect one
	Solver   sim.Options // its Objective is never nil
	Step     float64
	Rules    *constraint.Rules // they also hold the number of steps
	OffGrid  OffGrid
}

// OffGrid holds the limits on edges that have left the step grid.
type OffGrid struct {
	Sample   float64 // unless 0, edges land on its multiples
	MinRun   float64
	MaxEdges int
}

// Total is the duration of a schedule.
func (p Problem) Total() float64 { return float64(p.Rules.Steps) * p.Step }

// Members are the models that the value is taken over.
func (p Problem) Members() []sim.Model {
	if len(p.Ensemble) > 0 {
		return p.Ensemble
	}
	return []sim.Model{p.Model}
}

// Approximate reports whether the solver's equations are approximate. They are
// then not linear in the state, and obey none of the exact equations' bounds.
func (p Problem) Approximate() bool { return p.Solver.Backend == sim.Cumulant }

// MaxLevels is the most cavity levels that a search may use.
func (p Problem) MaxLevels() int { return cmp.Or(p.Solver.MaxLevels, sim.DefaultMaxLevels) }

// Value plays the schedule on the checked solver. It also returns the most levels that a model needed.
func (p Problem) Value(ctx context.Context, s sim.Schedule) (value float64, levels int, err error) {
	values, levels, err := p.PlayEach(ctx, p.Members(), p.Control.Drive(s), 1)
	if err != nil {
		return 0, 0, err
	}
	return ensemble.Value(values, p.Worst), levels, nil
}

// PlayEach returns the value of the drive on each model, and the most levels that one needed.
func (p Problem) PlayEach(ctx context.Context, models []sim.Model, d sim.Drive, workers int) ([]float64, int, error) {
	values, levels := make([]float64, len(models)), make([]int, len(models))
	play := func(first int) (err error) {
		defer func() { // no caller could recover it from another goroutine
			if cause := recover(); cause != nil {
				err = fmt.Errorf("the solver panicked: %v", cause)
			}
		}()
		for i := first; i < len(models) && err == nil; i += workers {
			var outcome sim.Outcome
			outcome, err = sim.Play(ctx, models[i], d, p.Solver)
			values[i], levels[i] = outcome.Value, outcome.Levels
		}
		return err
	}
	var others errgroup.Group
	for first := 1; first < min(workers, len(models)); first++ {
		others.Go(func() error { return play(first) })
	}
	err := cmp.Or(play(0), others.Wait())
	return values, slices.Max(levels), err
}

// PlaySeconds is about what it costs to play a good sequence on one model.
func (p Problem) PlaySeconds() float64 {
	// It prices the first steps of a square wave, and scales that up.
	const pricedSteps, pricedLevels = 64, 32
	steps := min(p.Rules.Steps, pricedSteps)
	run := max(p.Rules.Inner, int(min(1.5/p.Step, pricedSteps)))
	bits := make(sim.Bits, steps)
	for k := range bits {
		bits[k] = k/run%2 == 0 || k >= steps/run*run-run
	}
	options := p.Solver
	options.Levels = 0
	control := p.Control
	control.ReadoutDelay *= float64(steps) / float64(p.Rules.Steps)
	seconds, _ := sim.PlayCost(p.Model, control.Drive(bits.Schedule(p.Step)), options)
	growth := max(float64(p.LikelyLevels())/pricedLevels, 1)
	if p.Approximate() {
		growth = 1
	} else if p.Model.Mixed() {
		growth *= growth
	}
	return 2e-6 + seconds*growth*float64(p.Rules.Steps)/float64(steps)
}

// TargetLevels are those that the objective's target fills, or 0 if it names no photon number.
func (p Problem) TargetLevels() int {
	if photons := objective.TargetPhotons(p.Solver.Objective); photons > 0 {
		return min(int(photons+3*math.Sqrt(photons))+4, p.MaxLevels())
	}
	return 0
}

// LikelyLevels are those for a sequence that stays in resonance with the cavity.
func (p Problem) LikelyLevels() int {
	if p.Solver.Levels > 0 {
		return p.Solver.Levels
	}
	loss, g, runs := plant.Loss(p.Model.Loss), math.Abs(p.Model.Coupling), p.Rules.Steps
	if p.Rules.MaxSwitches != constraint.Any {
		runs = p.Rules.MaxSwitches + 1
	}
	swing, limit := g, 2*g*float64(runs) // a run adds to the amplitude for half a period at most
	if p.Protocol == sim.SigmaZ {
		swing = 2 * g
	} else if p.Rules.OnSteps != constraint.Any {
		limit = min(limit, g*float64(p.Rules.OnSteps)*p.Step)
	}
	// As an upper bound, the amplitude grows without loss for two lifetimes.
	photons := plant.Loss{}.ResonantPhotons(swing, min(p.Total(), 2/loss.CavityDecay))
	return plant.LevelsFor(min(photons, limit*limit), p.Model.ThermalPhotonsAfter(p.Total()), p.MaxLevels())
}
