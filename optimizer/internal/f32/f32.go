// Package f32 is the single-precision linear algebra of the guided search.
//
// A complex vector of N levels is N real parts followed by N imaginary parts,
// and a matrix is N such rows. N is a multiple of [Block]. Most operations take
// a second size n ≤ N, also a multiple of Block, and work on the first n levels.
//
// Each kernel has a Go twin and versions for AVX2 and NEON. Those read a little
// past the ends of a vector and multiply what they find by zero, so vectors and
// matrices must be slices of what [Alloc] returns.
package f32

import "unsafe"

// Block is the number of levels that a kernel handles at once.
const Block = 8

// Alloc returns size zeros, aligned and with a margin at each end that is wide
// enough for vectors and matrices of this many levels.
func Alloc(size, levels int) []float32 {
	const line = 16 // floats in a cache line
	margin := 2*levels + line
	all := make([]float32, size+2*margin+line)
	start := margin + (line-int(uintptr(unsafe.Pointer(&all[margin]))/4%line))%line
	return all[start : start+size]
}

// Dot returns Σ x[i]·y[i]. The length of x is a multiple of 2·Block.
func Dot(x, y []float32) float32 {
	return dot(x, y[:len(x)])
}

// AddScaled sets dst[i] = base[i] + a·x[i]. The length of dst is a multiple of Block.
func AddScaled(dst, base []float32, a float32, x []float32) {
	addScaled(dst, base[:len(dst)], a, x[:len(dst)])
}

// Stencil couples two matrices element by element and along their diagonals.
// Its four weights for element (r, c) multiply that element of the matrix itself,
// and elements (r, c), (r+1, c+1) and (r−1, c−1) of the other matrix.
type Stencil struct {
	levels  int
	weights []float32 // by row, block and weight
}

// NewStencil tabulates the weights. Those that reach outside the matrix are dropped.
func NewStencil(levels int, weights func(r, c int) [4]float64) Stencil {
	s := Stencil{levels, Alloc(4*levels*levels, 0)}
	for r := range levels {
		for c := range levels {
			w := weights(r, c)
			if max(r, c) == levels-1 {
				w[2] = 0
			}
			if min(r, c) == 0 {
				w[3] = 0
			}
			for i, v := range w {
				s.weights[4*(r*levels+c-c%Block)+i*Block+c%Block] = float32(v)
			}
		}
	}
	return s
}

// AddTo sets dst = base + a·stencil(own, other). Only base may be dst.
func (s Stencil) AddTo(dst, base []float32, a float32, own, other []float32) {
	size := 2 * s.levels * s.levels
	stencil(dst[:size], base[:size], own[:size], other[:size], s.weights, a, s.levels)
}

// PackedSize is the length that [Pack] fills.
func PackedSize(n int) int { return n * (n + Block) }

// Pack copies the upper block triangle of the first n levels of a Hermitian matrix, for [Form].
func Pack(dst, matrix []float32, levels, n int) {
	for c := 0; c < n; c += Block {
		for r := range c + Block {
			row, to := matrix[2*levels*r+c:], (*[2 * Block]float32)(dst)
			re, im := *(*[Block]float32)(row), *(*[Block]float32)(row[levels:])
			*(*[Block]float32)(to[:]), *(*[Block]float32)(to[Block:]) = re, im
			dst = dst[2*Block:]
		}
	}
}

// Form returns x†Ox over the first n levels, where O was packed with the same n.
func Form(packed, x []float32, levels, n int) float32 {
	return form(packed[:PackedSize(n)], x[:2*levels], levels, n)
}
