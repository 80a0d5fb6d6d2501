//go:build !noasm

package f32

import "golang.org/x/sys/cpu"

// Vectorised reports whether the kernels use vector instructions.
func Vectorised() bool { return cpu.X86.HasAVX2 && cpu.X86.HasFMA }

//go:noescape
func dotAVX2(x, y []float32) float32

func dot(x, y []float32) float32 {
	if Vectorised() {
		return dotAVX2(x, y)
	}
	return dotGo(x, y)
}

//go:noescape
func addScaledAVX2(dst, base []float32, a float32, x []float32)

func addScaled(dst, base []float32, a float32, x []float32) {
	if Vectorised() {
		addScaledAVX2(dst, base, a, x)
	} else {
		addScaledGo(dst, base, a, x)
	}
}

//go:noescape
func stencilAVX2(dst, base, own, other, weights []float32, a float32, levels int)

func stencil(dst, base, own, other, weights []float32, a float32, levels int) {
	if Vectorised() {
		stencilAVX2(dst, base, own, other, weights, a, levels)
	} else {
		stencilGo(dst, base, own, other, weights, a, levels)
	}
}

//go:noescape
func formAVX2(packed, x []float32, levels, n int) float32

func form(packed, x []float32, levels, n int) float32 {
	if Vectorised() {
		return formAVX2(packed, x, levels, n)
	}
	return formGo(packed, x, levels, n)
}

//go:noescape
func bandTimesRowsAVX2(dst, x, entries []float32, levels, n, reach int, sign float32)

func bandTimesRows(dst, x, entries []float32, levels, n, reach int, sign float32) {
	if Vectorised() {
		bandTimesRowsAVX2(dst, x, entries, levels, n, reach, sign)
	} else {
		bandTimesRowsGo(dst, x, entries, levels, n, reach, sign)
	}
}

//go:noescape
func sumRowsAVX2(dst, x, weights []float32, levels, n int)

func sumRows(dst, x, weights []float32, levels, n int) {
	if Vectorised() {
		sumRowsAVX2(dst, x, weights, levels, n)
	} else {
		sumRowsGo(dst, x, weights, levels, n)
	}
}
