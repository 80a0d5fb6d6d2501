package evolve

import (
	"math"
	"sync"

	"github.com/casimir/casimir/sim/internal/stretch"
)

// scratch is the memory that a step works in. Its states lie between margins of zeros, which cover the
// farthest neighbour that a kernel reads with a factor of 0, and the last round of convolve.
type scratch struct {
	moving, zero State    // the state that is being stepped, and one that stays 0
	spare        [2]State // free for any use
	term         term
	kernels      kernels

	// For a Taylor series: its steps, the expansion of H, and the terms with their norms.
	edges     []float64
	expansion stretch.Series
	terms     []State
	norms     [mostTerms + 1]float64
	factors   [3]factor // of the coupling, the atom and the cavity

	size, margin int
	memory       []float64 // the newest allocation, which outlasts a change of size
	used         int
}

// spareScratch passes the memory from one Stepper to the next. A short solve makes a
// Stepper for each number of levels, and would spend much of its time allocating.
var spareScratch = sync.Pool{New: func() any { return &scratch{kernels: fastestKernels()} }}

// borrow gives s scratch space, with a copy of x in moving.
func (s *Stepper) borrow(x State) {
	s.scratch = spareScratch.Get().(*scratch)
	if size, margin := s.Size(), lanes*max(s.basis.Stride()+1, 10); size != s.size || margin != s.margin {
		s.size, s.margin, s.terms, s.used = size, margin, s.terms[:0], 0
		s.moving, s.zero, s.spare = s.newState(), s.newState(), [2]State{s.newState(), s.newState()}
	}
	copy(s.moving, x[:s.size])
}

func (s *Stepper) giveBack() {
	if norm(s.moving) < math.Inf(1) { // An overflow must not reach the next Stepper.
		spareScratch.Put(s.scratch)
	}
	s.scratch = nil
}

// newState holds zeros.
func (s *scratch) newState() State {
	length := (s.margin + s.size + lanes - 1) / lanes * lanes
	if s.used+length+s.margin > len(s.memory) {
		s.memory, s.used = make([]float64, max(4*length+s.margin, len(s.memory)*3/2)), 0
	}
	room := s.memory[s.used : s.used+length+s.margin]
	clear(room)
	s.used += length
	return room[s.margin:][: s.size : s.size+s.margin]
}
