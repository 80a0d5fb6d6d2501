//go:build (amd64 || arm64) && !noasm

package evolve

import (
	"runtime"

	"golang.org/x/sys/cpu"
)

func fastestKernels() kernels {
	if runtime.GOARCH == "arm64" || cpu.X86.HasAVX2 && cpu.X86.HasFMA {
		return kernels{advanceWaveVector, advanceBlocksVector, addHopsVector, advanceLadderVector, convolveVector}
	}
	return goKernels()
}

//go:noescape
func advanceWaveVector(energies, hops []cell, offsets []int, coupling float64, t *term) float64

//go:noescape
func advanceBlocksVector(rungs []rung, mirror *cell, t *term) float64

//go:noescape
func addHopsVector(rungs [][4]cell, square []cell, pitch, near int, dst, base State, scale float64)

//go:noescape
func advanceLadderVector(rungs []ladderRung, t *term) float64

//go:noescape
func convolveVector(dst State, terms []State, weights []float64)
