package optimizer

import (
	"cmp"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/casimir/casimir/sim"
)

func paperProblem(protocol sim.Protocol, steps int) Problem {
	return Problem{Model: sim.Model{Cavity: 1, Atom: 1, Coupling: 0.1}, Protocol: protocol, Steps: steps, Step: 0.2}
}

// publishedPGA is the algorithm as the paper gives it: play every child, sort, and cut.
func publishedPGA(t *testing.T, p Problem, width int) float64 {
	beam := []Result{{}}
	for range p.Steps {
		var children []Result
		for _, parent := range beam {
			for _, bit := range []bool{true, false} {
				bits := append(slices.Clone(parent.Bits), bit)
				children = append(children, Result{Bits: bits, Photons: playIdeal(t, p, bits)})
			}
		}
		slices.SortStableFunc(children, func(a, b Result) int { return cmp.Compare(b.Photons, a.Photons) })
		beam = children[:min(width, len(children))]
	}
	return beam[0].Photons
}

func TestPGAIsThePublishedAlgorithmOnEveryModel(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 6))
	for range 36 {
		p, width := drawProblem(rng, 14), 1
		if p.Protocol == sim.SigmaZ { // where only mirror pairs tie
			width = []int{1, 2, 6, 20}[rng.IntN(4)]
		}
		got, want := checkedSearch(t, p, Settings{Method: PGA, Width: width}), publishedPGA(t, p, width)
		if !samePhotons(got.Photons, want) {
			t.Errorf("width %d on %+v: %.10g photons, want %.10g", width, p, got.Photons, want)
		}
	}
}

// Such a step fills the propagator, so the beam steps each state by itself.
func TestPGAWithAVeryStrongStep(t *testing.T) {
	p := Problem{Model: sim.Model{Cavity: 1, Atom: 0.3, Coupling: 6}, Protocol: sim.SigmaZ, Steps: 4, Step: 0.7}
	if got, want := checkedSearch(t, p, Settings{Method: PGA, Width: 4}), publishedPGA(t, p, 4); !samePhotons(got.Photons, want) {
		t.Errorf("%.10g photons, want %.10g", got.Photons, want)
	}
}

func TestBitsDoNotDependOnTheWorkers(t *testing.T) {
	rng := rand.New(rand.NewPCG(7, 8))
	for range 24 {
		p, width := drawConstraints(rng, drawProblem(rng, 60)), 3000
		if p.Step /= 2; p.Model.Lossy() || p.Backend == sim.Cumulant {
			width = 24
		}
		if p.Check() != nil {
			continue
		}
		one := checkedSearch(t, p, Settings{Method: PGA, Width: width, Workers: 1})
		many := checkedSearch(t, p, Settings{Method: PGA, Width: width, Workers: 2 + rng.IntN(6)})
		if !slices.Equal(one.Bits, many.Bits) {
			t.Errorf("%+v: one worker finds\n%s, and several\n%s", p, one.Bits, many.Bits)
		}
	}
}

func TestPrefixesAreTheAnswersOfShorterSearches(t *testing.T) {
	lengths := []int{1, 2, 2, 13, 68, 75}
	for _, protocol := range []sim.Protocol{sim.Switch, sim.SigmaZ} {
		for _, width := range []int{1, 700} {
			long := checkedSearch(t, paperProblem(protocol, 75), Settings{Method: PGA, Width: width, Prefixes: lengths})
			for i, length := range lengths {
				short := checkedSearch(t, paperProblem(protocol, length), Settings{Method: PGA, Width: width})
				if !slices.Equal(long.Prefixes[i], short.Bits) {
					t.Errorf("%s, width %d: prefix %s, but the search gives %s", protocol, width, long.Prefixes[i], short.Bits)
				}
			}
		}
	}
}

func TestTheResultIsNoWorseThanStart(t *testing.T) {
	p := paperProblem(sim.Switch, 75)
	wide, greedy := checkedSearch(t, p, Settings{Method: PGA, Width: 512}), checkedSearch(t, p, Settings{Method: Greedy})
	if r := checkedSearch(t, p, Settings{Method: Greedy, Start: wide.Bits}); r.Photons != wide.Photons {
		t.Errorf("greedy turns %g photons into %g", wide.Photons, r.Photons)
	}
	if r := checkedSearch(t, p, Settings{Method: PGA, Width: 512, Start: greedy.Bits}); r.Photons != wide.Photons {
		t.Errorf("a poor start changes %g photons into %g", wide.Photons, r.Photons)
	}
	if r := checkedSearch(t, p, Settings{Method: Given, Start: greedy.Bits}); r.Stop != NoSearch || !slices.Equal(r.Bits, greedy.Bits) {
		t.Errorf("given gives %+v", r)
	}
}

func TestTooFewLevelsAreAnError(t *testing.T) {
	for _, loss := range []sim.Loss{{}, {CavityDecay: 1e-3}} {
		p := paperProblem(sim.Switch, 200)
		p.Model.Loss = loss
		want := checkedSearch(t, p, Settings{Method: Greedy})
		for _, limits := range [][2]int{{1, 0}, {4, 0}, {7, 0}, {0, 6}} {
			p.Levels, p.MaxLevels = limits[0], limits[1]
			if r, err := Search(t.Context(), p, Settings{Method: Greedy}); !errors.Is(err, sim.ErrNotConverged) {
				t.Errorf("levels and limit %v with %+v: %g photons and %v", limits, loss, r.Photons, err)
			}
		}
		p.Levels, p.MaxLevels = 31, 0
		if r := checkedSearch(t, p, Settings{Method: Greedy}); r.Levels != 31 || !slices.Equal(r.Bits, want.Bits) {
			t.Errorf("with enough levels and %+v: %+v", loss, r)
		}
	}
}

func TestMaxMemoryIsKept(t *testing.T) {
	for _, loss := range []sim.Loss{{}, {CavityDecay: 0.01}} {
		p := paperProblem(sim.Switch, 75)
		p.Model.Loss = loss
		if _, err := Search(t.Context(), p, Settings{Method: PGA, Width: 1 << 30, MaxMemory: 4 << 20}); !errors.Is(err, ErrMemory) {
			t.Errorf("%+v: got %v", loss, err)
		}
		s := Settings{Method: PGA, Width: 50}
		s.MaxMemory = Estimate(p, s).Bytes
		checkedSearch(t, p, s)
	}
}

// Steps of whole periods, vanishing frequencies and tiny couplings make matrix
// elements vanish that the choice of levels leans on.
func TestOddProblemsStillFindTheOptimum(t *testing.T) {
	rng := rand.New(rand.NewPCG(9, 10))
	pick := func(values ...float64) float64 { return values[rng.IntN(len(values))] }
	for range 120 {
		p := Problem{
			Model:    sim.Model{Cavity: pick(1, 1, 0, 0.95), Atom: pick(0, 1, -1, 2, 30, 200), Coupling: pick(1e-9, 1e-3, -0.1, 0.3)},
			Protocol: []sim.Protocol{sim.Switch, sim.SigmaZ}[rng.IntN(2)],
			Steps:    1 + rng.IntN(5), Step: pick(1e-6, 0.01, 1, math.Pi/2, math.Pi, 2*math.Pi),
		}
		want, got := playEverySequence(t, p), checkedSearch(t, p, Settings{Method: PGA, Width: 32})
		if rounding := 1e-18 * p.Model.Coupling * p.Model.Coupling; got.Photons < want*(1-1e-6)-rounding {
			t.Errorf("%+v: %g photons, want %g", p, got.Photons, want)
		}
	}
}
