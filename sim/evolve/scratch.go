package evolve

import "github.com/casimir/casimir/sim/plant"

// scratch hands out states for the kernels. Each has a margin of zeros on either side, which covers
// the farthest neighbour that a kernel reads with a factor of 0, and the last round of convolve.
type scratch struct {
	size, margin int
	vectors      []State
	memory       [][]float64 // for each vector; it outlasts a change of size
}

// fit prepares for states of that size and basis.
func (s *scratch) fit(size int, b plant.Basis) {
	if margin := lanes * max(b.Stride()+1, 6); size != s.size || margin != s.margin {
		s.size, s.margin, s.vectors = size, margin, s.vectors[:0]
	}
}

// vector is the i-th state. It holds zeros at first.
func (s *scratch) vector(i int) State {
	if i >= len(s.vectors) {
		s.grow(i + 1)
	}
	return s.vectors[i]
}

func (s *scratch) grow(count int) {
	for i := len(s.vectors); i < count; i++ {
		if i == len(s.memory) {
			s.memory = append(s.memory, nil)
		}
		s.memory[i] = append(s.memory[i][:0], make([]float64, s.size+2*s.margin)...)
		s.vectors = append(s.vectors, s.memory[i][s.margin:][:s.size:s.size+s.margin])
	}
}
