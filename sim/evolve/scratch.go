package evolve

import "github.com/casimir/casimir/sim/plant"

// scratch hands out states for the kernels. They lie between margins of zeros, which cover the
// farthest neighbour that a kernel reads with a factor of 0, and the last round of convolve.
type scratch struct {
	size, margin int
	vectors      []State
	memory       []float64 // the newest allocation, which outlasts a change of size
	used         int
}

// fit prepares for states of that size and basis.
func (s *scratch) fit(size int, b plant.Basis) {
	if margin := lanes * max(b.Stride()+1, 6); size != s.size || margin != s.margin {
		s.size, s.margin, s.vectors, s.used = size, margin, s.vectors[:0], 0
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
	const fewest = 4
	length := (s.margin + s.size + lanes - 1) / lanes * lanes
	for len(s.vectors) < count {
		if s.used+length+s.margin > len(s.memory) {
			s.memory, s.used = make([]float64, max(len(s.vectors), fewest)*length+s.margin), 0
		}
		if s.vectors == nil {
			s.vectors = make([]State, 0, fewest)
		}
		room := s.memory[s.used : s.used+length+s.margin]
		clear(room)
		s.vectors, s.used = append(s.vectors, room[s.margin:][:s.size:s.size+s.margin]), s.used+length
	}
}
