//go:build !noasm

package evolve

import "golang.org/x/sys/cpu"

func hasAVX2() bool { return cpu.X86.HasAVX2 && cpu.X86.HasFMA }

func advanceBlocks(rungs []rung, dst, src, coupled, sum State, weight float64) {
	if hasAVX2() {
		advanceBlocksAVX2(rungs, dst, src, coupled, sum, weight)
		return
	}
	advanceBlocksGo(rungs, dst, src, coupled, sum, weight)
}

// advanceBlocksAVX2 is advanceBlocksGo with one cell in each vector.
//
//go:noescape
func advanceBlocksAVX2(rungs []rung, dst, src, coupled, sum State, weight float64)

func combine(dst State, terms []State, weights []float64) {
	if hasAVX2() {
		combineAVX2(dst, terms, weights[:len(terms)])
		return
	}
	combineGo(dst, terms, weights)
}

// combineAVX2 is combineGo for at least one term, each as long as dst, whose length is even.
//
//go:noescape
func combineAVX2(dst State, terms []State, weights []float64)
