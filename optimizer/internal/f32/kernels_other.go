//go:build !(amd64 || arm64) || noasm

package f32

// Vectorised reports whether the kernels use vector instructions.
func Vectorised() bool { return false }

func dot(x, y []float32) float32 {
	return dotGo(x, y)
}

func addScaled(dst, base []float32, a float32, x []float32) {
	addScaledGo(dst, base, a, x)
}

func stencil(dst, base, own, other, weights []float32, a float32, levels int) {
	stencilGo(dst, base, own, other, weights, a, levels)
}

func form(packed, x []float32, levels, n int) float32 {
	return formGo(packed, x, levels, n)
}

func bandTimesRows(dst, x, entries []float32, levels, n, reach int, sign float32) {
	bandTimesRowsGo(dst, x, entries, levels, n, reach, sign)
}

func sumRows(dst, x, weights []float32, levels, n int) {
	sumRowsGo(dst, x, weights, levels, n)
}

func turnAndMultiply(dst, turned, x, phases, entries []float32, levels int) {
	turnAndMultiplyGo(dst, turned, x, phases, entries, levels)
}
