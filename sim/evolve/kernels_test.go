package evolve

import (
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/casimir/casimir/sim/plant"
)

// noisy returns a scratch state of random numbers, and the memory around it: its margin, and guards.
func noisy(s *Stepper, random *rand.Rand) (x, all State) {
	margin := cap(s.zero) - len(s.zero)
	all = make(State, 1+margin+s.Size()+margin+1)
	all[0], all[len(all)-1] = 7, 7
	x = all[1+margin:][:s.Size()]
	for i := range x {
		x[i] = random.NormFloat64()
	}
	return x, all
}

// withKernels makes g use those.
func withKernels(g generator, k kernels) generator {
	switch g := g.(type) {
	case *schroedinger:
		g.kernels = k
	case *lindblad:
		g.kernels = k
	case *ladder:
		g.kernels = k
	}
	return g
}

func TestKernelsAgreeWithTheirGoTwins(t *testing.T) {
	for i := range 2 * 6 * 7 {
		system, levels := System{}, 1+i/12
		if i%2 == 1 {
			system.Loss = Loss{CavityDecay: 0.3, ThermalPhotons: 0.4, AtomDecay: 0.5, Dephasing: 0.6}
		}
		if system.QubitLevels = []int{2, 3, 4, 5, 8, 24}[i/2%6]; system.QubitLevels > 2 {
			system.Anharmonicity = -1
		}
		s := New(system, levels, 1e-14)
		s.borrow(s.Vacuum())
		s.steady.load(plant.Hamiltonian{Cavity: 1, Atom: 0.7, Anharmonicity: -0.1, Coupling: 0.2}, true, levels%2 == 0)
		var results [2]State
		for j, k := range []kernels{fastestKernels(), goKernels()} {
			random := rand.New(rand.NewPCG(1, uint64(i)))
			var x, all [6]State
			for n := range x {
				x[n], all[n] = noisy(s, random)
			}
			square := withKernels(s.steady, k).advance(&term{x[0], x[1], x[2], x[3], x[4], 0.7, 0.3, perBlock(0.2, 0.2)})
			k.convolve(x[5], x[:1+i%5], []float64{1, -2, 3, 0.5, 0.1})
			results[j] = append(slices.Concat(all[:]...), square)
		}
		if !floats.EqualApprox(results[0], results[1], 1e-13) {
			t.Errorf("the kernels differ at %d levels of %+v", levels, system)
		}
	}
}
