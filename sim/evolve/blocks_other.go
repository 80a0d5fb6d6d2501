//go:build !amd64 || noasm

package evolve

func advanceBlocks(rungs []rung, dst, src, sum State, weight float64) {
	advanceBlocksGo(rungs, dst, src, sum, weight)
}
