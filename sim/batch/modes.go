package batch

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/lapack"
	"gonum.org/v1/gonum/lapack/gonum"
)

// modes diagonalises a stretch of the chain. The modes are local, so a stretch
// gives the exact rows of the propagator near its middle, at a cost that does
// not depend on the step.
type modes struct {
	reach   int // levels that a stretch has below the row that it was made for
	first   int
	phases  []complex128 // of each mode after the step
	vectors []float64    // level by mode
}

// modalRow returns row m of the propagator, unless the modes there are too wide
// to find between two looks at a context.
func (x *matrices) modalRow(m int) (row band, ok bool) {
	const narrowest, widest = 16, 90
	s := &x.modes
	for reach := max(s.reach, narrowest); !s.holds(m); reach += reach / 2 {
		if s.reach = reach; reach > widest {
			return band{}, false
		}
		x.diagonalise(max(m-reach, 0), m+reach*3/2)
	}
	return s.row(m), true
}

func (x *matrices) diagonalise(first, end int) {
	x.reserve(end)
	n, s := end-first, &x.modes
	energies, hops := make([]float64, n), make([]float64, n-1)
	for i := range energies {
		energies[i] = x.energy(first + i)
	}
	copy(hops, x.hop[first+1:])
	s.first, s.phases, s.vectors = first, nil, make([]float64, n*n)
	if (gonum.Implementation{}).Dsteqr(lapack.EVTridiag, n, energies, hops, s.vectors, n, make([]float64, 2*n)) {
		for _, energy := range energies {
			s.phases = append(s.phases, cmplx.Rect(1, -energy*x.step))
		}
	}
}

func (s *modes) level(m int) []float64 {
	return s.vectors[(m-s.first)*len(s.phases):][:len(s.phases)]
}

// holds reports whether a state that starts on level m never feels the stretch's ends.
func (s *modes) holds(m int) bool {
	const unfelt = 1e-13
	last := s.first + len(s.phases) - 1
	if m >= last {
		return false
	}
	leak := 0.0
	for k, share := range s.level(m) {
		if leak += math.Abs(share * s.level(last)[k]); s.first > 0 {
			leak += math.Abs(share * s.level(s.first)[k])
		}
	}
	return leak < unfelt
}

func (s *modes) row(m int) band {
	values, own := make([]complex128, len(s.phases)), s.level(m)
	for i := range values {
		for k, share := range s.level(s.first + i) {
			values[i] += scaled(share*own[k], s.phases[k])
		}
	}
	low, high := trim(values, 0, len(values)-1)
	return newBand(s.first+low, values[low:high+1])
}
