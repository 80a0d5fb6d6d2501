//go:build !noasm

package evolve

import "golang.org/x/sys/cpu"

func advanceBlocks(rungs []rung, dst, src, sum State, weight float64) {
	if cpu.X86.HasAVX2 && cpu.X86.HasFMA {
		advanceBlocksAVX2(rungs, dst, src, sum, weight)
		return
	}
	advanceBlocksGo(rungs, dst, src, sum, weight)
}

// advanceBlocksAVX2 is advanceBlocksGo with one cell in each vector.
//
//go:noescape
func advanceBlocksAVX2(rungs []rung, dst, src, sum State, weight float64)
