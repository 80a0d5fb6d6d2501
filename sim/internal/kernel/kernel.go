// Package kernel holds the vector loops of package batch.
//
// A block is [Lanes] states side by side: one row of [RowSize] numbers per
// level, the real parts first. Every kernel has a plain Go form, and forms for
// AVX2, AVX-512 and NEON that agree with each other to the last bit. The
// noasm build tag leaves the assembly out.
//
// The assembly checks no bounds: a kernel's comment says what it needs.
package kernel

//go:generate go run -C ../../../internal/asmgen .

const (
	// Lanes is the number of states in a block.
	Lanes = 16
	// RowSize is the length of one level of a block.
	RowSize = 2 * Lanes
	// TileRows is the number of matrix rows that share one range of columns.
	TileRows = 2
)

// Set is the kernels for one instruction set.
type Set struct {
	Name string

	// Gather fills each lane of dst, which is not empty, from a slot: a block's index
	// times [Lanes], plus a lane. Those blocks are at least as long as dst.
	Gather func(dst []float64, blocks [][]float64, slots *[Lanes]uint8)

	// Propagate sets dst to a banded complex matrix times src. For each
	// [TileRows] rows, tiles holds the first column and the number of columns,
	// which is positive. For each of those columns and rows, factors holds a,
	// a+b and b−a of the element a+ib, so that a product takes three
	// multiplications. As many rows as dst gets are prefetched from ahead, which
	// may be any slice.
	Propagate func(dst, src []float64, tiles []int32, factors, ahead []float64)

	// PropagateTwins is Propagate that also sets mirror to ΠUΠ times src, with
	// Π = (−1)^m. That is the same products with other signs. Each tile comes in
	// two parts, laid out like tiles: its even columns, and then its odd ones.
	PropagateTwins func(dst, mirror, src []float64, tiles []int32, factors, ahead []float64)

	// Score sets dst to ψ†Nψ for each state, and then to ψ†ΠNΠψ.
	// N is Hermitian, with ones on its diagonal and real numbers next to them.
	// For row m, factors holds twice the reach[m] elements right of the diagonal:
	// the first as one number, then the third, fifth… and then the second, fourth…
	// as real and imaginary part. It prefetches len(reach) rows from ahead.
	Score func(dst *[RowSize]float64, src []float64, reach []int32, factors, ahead []float64)

	// Between copies the values from low to high to dst, and counts them and
	// those above. len(src) is a multiple of [Lanes], and dst is as long.
	Between func(dst, src []float64, low, high float64) (inside, above int)

	// AtLeast sets bit j of masks[i] if values[i·RowSize+j] ≥ floor.
	AtLeast func(masks []uint32, values []float64, floor float64)
}

// Fastest returns the best set that this processor can run.
func Fastest() *Set {
	return Available()[0]
}

// Available lists the sets that this processor can run, fastest first.
func Available() []*Set {
	return append(vectorSets(), &Set{"Go", gatherGo, propagateGo, propagateTwinsGo, scoreGo, betweenGo, atLeastGo})
}
