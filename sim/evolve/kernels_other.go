//go:build !(amd64 || arm64) || noasm

package evolve

func fastestKernels() kernels { return goKernels() }
