package evolve

import "unsafe"

// kernels are the inner loops. The command internal/asmgen writes them for AVX2 and NEON, and their Go twins are the
// reference. They check no bounds, and every State that they get must come from a [scratch].
type kernels struct {
	advanceWave   func(energies, hops []cell, offsets []int, coupling float64, t *term) float64
	advanceBlocks func(rungs []rung, mirror *cell, t *term) float64
	addHops       func(rungs [][4]cell, square []cell, pitch, near int, dst, base State, scale float64)
	advanceLadder func(rungs []ladderRung, t *term) float64
	convolve      func(dst State, terms []State, weights []float64)
}

func goKernels() kernels {
	return kernels{advanceWaveGo, advanceBlocksGo, addHopsGo, advanceLadderGo, convolveGo}
}

// cell is two complex numbers, each as its real and its imaginary part.
type cell = [lanes]float64

const lanes = 4

// cellOf is the cell that starts at index i, which may reach into the margin.
func cellOf(x State, i int) *cell { return (*cell)(x[i : i+lanes]) }

// asCells is the same memory as x.
func asCells(x State) []cell { return unsafe.Slice(cellOf(x, 0), len(x)/lanes) }

// perBlock multiplies either number of a cell by its own factor.
func perBlock(first, second float64) cell { return cell{first, first, second, second} }

// timesMinusI multiplies them by −i too, once their real and imaginary parts have been swapped.
func timesMinusI(first, second float64) cell { return cell{-first, first, -second, second} }

// term is the work for one term of a series: dst = base + scale·(G + shift)·src, and then sum += weight·dst.
// G's coupling acts on coupled instead, which is src too unless the coupling changes in time.
// All are scratch states, and only base may be dst. The assembly relies on this layout.
type term struct {
	dst, base, src, coupled, sum State
	scale, weight                float64
	shift                        cell // the same in every place
}

// add does the work for the cell at index i, given that of (G + shift)·src. It returns the squared norm of the cell of dst.
func (t *term) add(i int, g *cell) float64 {
	dst, base, sum, scale, weight := cellOf(t.dst, i), cellOf(t.base, i), cellOf(t.sum, i), t.scale, t.weight
	a, b, c, d := base[0]+scale*g[0], base[1]+scale*g[1], base[2]+scale*g[2], base[3]+scale*g[3]
	dst[0], dst[1], dst[2], dst[3] = a, b, c, d
	sum[0], sum[1], sum[2], sum[3] = sum[0]+weight*a, sum[1]+weight*b, sum[2]+weight*c, sum[3]+weight*d
	return a*a + b*b + c*c + d*d
}
