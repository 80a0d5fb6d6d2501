//go:build !amd64 || noasm

package evolve

func advanceBlocks(rungs []rung, dst, src, coupled, sum State, weight float64) {
	advanceBlocksGo(rungs, dst, src, coupled, sum, weight)
}

func combine(dst State, terms []State, weights []float64) { combineGo(dst, terms, weights) }
