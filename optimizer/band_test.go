package optimizer

import (
	"context"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/casimir/casimir/sim"
)

// denseScan plays an even grid of that many intervals for each error, and takes the mean by Simpson's rule.
func denseScan(t *testing.T, p Problem, s sim.Schedule, intervals int) (mean, worst float64) {
	t.Helper()
	type node struct{ factor, weight float64 }
	nodes := func(size float64) []node {
		if size == 0 {
			return []node{{1, 1}}
		}
		all := make([]node, intervals+1)
		for i := range all {
			all[i] = node{1 + size*(2*float64(i)/float64(intervals)-1), float64(2 + 2*(i%2))}
		}
		all[0].weight, all[intervals].weight = 1, 1
		return all
	}
	var photons, weights []float64
	for _, cavity := range nodes(p.Band.Cavity) {
		for _, atom := range nodes(p.Band.Atom) {
			for _, coupling := range nodes(p.Band.Coupling) {
				one := p
				one.Model.Cavity *= cavity.factor
				one.Model.Atom *= atom.factor
				one.Model.Coupling *= coupling.factor
				photons, weights = append(photons, objectiveOf(t, one, s)), append(weights, cavity.weight*atom.weight*coupling.weight)
			}
		}
	}
	return stat.Mean(photons, weights), slices.Min(photons)
}

func weakProblem(steps int, band Band) Problem {
	return Problem{Model: sim.Model{Cavity: 1, Atom: 1, Coupling: 0.01}, Protocol: sim.Switch, Steps: steps, Step: 0.4, Band: band, Worst: true}
}

func TestScanAgreesWithADenseGrid(t *testing.T) {
	lossy := weakProblem(50, Band{Cavity: 0.15})
	lossy.Model.Loss = sim.Loss{CavityDecay: 0.05, AtomDecay: 0.02}
	lossy.Device = &Device{Sample: 0.2, Control: sim.Control{High: 1, Line: sim.Line{Tau: 0.3}}}
	two, three := paperProblem(sim.SigmaZ, 100), paperProblem(sim.Switch, 100)
	two.Band, three.Band = Band{Cavity: 0.08, Atom: 0.1}, Band{Cavity: 0.08, Atom: 0.1, Coupling: 0.3}
	for intervals, p := range map[int]Problem{600: weakProblem(150, Band{Cavity: 0.1}), 60: lossy, 30: two, 10: three} {
		schedule := checkedSearch(t, Problem{Model: p.Model, Protocol: p.Protocol, Steps: p.Steps, Step: p.Step}, Settings{Method: Greedy}).Schedule
		mean, worst := denseScan(t, p, schedule, intervals)
		got, err := p.Scan(t.Context(), objectiveControl(p).Drive(schedule), 0)
		at := p
		at.Model = got.WorstModel
		// The grid can only miss the minimum, and the scan's is a real model's.
		if err != nil || !got.Converged || math.Abs(got.Mean/mean-1) > 0.005 || got.Worst > 1.005*worst || got.Worst != objectiveOf(t, at, schedule) ||
			math.Abs(at.Model.Cavity-1) > p.Band.Cavity+1e-12 || math.Abs(at.Model.Atom-1) > p.Band.Atom+1e-12 {
			t.Errorf("%+v: got %+v and %v, want the mean %g and the worst %g", p.Band, got, err, mean, worst)
		}
	}
}

func objectiveControl(p Problem) sim.Control {
	if p.Device != nil {
		return p.Device.Control
	}
	return sim.Ideal(p.Protocol)
}

// A plain chirp has the worst 0.0171 here. A search on three points finds bits whose worst is 0.0011.
func TestAutoLeavesNoDipsInAWideBand(t *testing.T) {
	p := weakProblem(300, Band{Cavity: 0.1})
	r := searchAuto(t.Context(), t, p, Settings{Seed: 1})
	if _, worst := denseScan(t, p, r.Schedule, 400); worst < 0.024 || math.Abs(r.Photons/worst-1) > 0.005 || r.Stop != Converged {
		t.Errorf("promised %g (%s), and the band's worst is %g", r.Photons, r.Stop, worst)
	}
}

func TestRefinementRaisesTheBandsOwnMeanOrWorst(t *testing.T) {
	for _, worst := range []bool{false, true} {
		p := weakProblem(25, Band{Cavity: 0.25, Atom: 0.1})
		p.Worst = worst
		start := searchAuto(t.Context(), t, p, Settings{Method: Greedy})
		r := refined(t, p, Settings{Method: Given, Start: start.Bits})
		value := func(s sim.Schedule) float64 {
			mean, least := denseScan(t, p, s, 30)
			return map[bool]float64{false: mean, true: least}[worst]
		}
		if before, after := value(start.Schedule), value(r.Schedule); after < 1.01*before || math.Abs(r.Photons/after-1) > 0.02 {
			t.Errorf("worst %v: from %g to %g, promised %g", worst, before, after, r.Photons)
		}
	}
}

// The floor is from a bit-by-bit ascent in NumPy.
func TestThreePointsMeetTheReferenceFloor(t *testing.T) {
	p := paperProblem(sim.Switch, 300)
	p.Band = Band{Cavity: 0.05, Points: 3}
	r := searchAuto(t.Context(), t, p, Settings{Seed: 1})
	spread, err := p.Scan(t.Context(), sim.Ideal(sim.Switch).Drive(r.Schedule), 1)
	for _, cavity := range []float64{0.95, 1, 1.05} {
		p.Ensemble = append(p.Ensemble, sim.Model{Cavity: cavity, Atom: 1, Coupling: 0.1})
	}
	if want := delivered(t, p, r.Bits); err != nil || want < 2.513071 || !samePhotons(spread.Mean, want) || spread.Plays != 3 {
		t.Errorf("got %+v and %v; the three models give %g", spread, err, want)
	}
}

func TestABandIsNeverProvedAndAlwaysGetsAnAnswer(t *testing.T) {
	if r := searchAuto(t.Context(), t, weakProblem(5, Band{Atom: 0.5}), Settings{}); r.Stop != Converged {
		t.Errorf("five steps stopped as %s", r.Stop)
	}
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	for stop, ctx := range map[Stop]context.Context{Cancelled: cancelled, OutOfTime: t.Context()} {
		if r := searchAuto(ctx, t, weakProblem(100, Band{Cavity: 0.1}), Settings{TimeLimit: 200 * time.Millisecond, Refine: true}); r.Stop != stop {
			t.Errorf("stopped as %s, want %s", r.Stop, stop)
		}
	}
}

func TestBadBandsAreRefused(t *testing.T) {
	both := weakProblem(10, Band{Atom: 0.1})
	both.Ensemble = []sim.Model{both.Model}
	for want, p := range map[string]Problem{
		"relative error": weakProblem(10, Band{Cavity: math.NaN()}), "both": both,
		"points": weakProblem(10, Band{Cavity: 0.1, Atom: 0.1, Points: 1 << 40}),
	} {
		_, scanErr := p.Scan(t.Context(), sim.Drive{}, 1)
		if err := p.Check(); err == nil || scanErr == nil || !strings.Contains(err.Error(), want) || p.ScanPlays() > 1 {
			t.Errorf("want an error with %q, got %v and %v", want, err, scanErr)
		}
	}
}
