//go:build (amd64 || arm64) && !noasm

package f32

import (
	"runtime"

	"golang.org/x/sys/cpu"
)

// Vectorised reports whether the kernels use vector instructions.
func Vectorised() bool { return runtime.GOARCH == "arm64" || cpu.X86.HasAVX2 && cpu.X86.HasFMA }

//go:noescape
func dotVector(x, y []float32) float32

func dot(x, y []float32) float32 {
	if Vectorised() {
		return dotVector(x, y)
	}
	return dotGo(x, y)
}

//go:noescape
func addScaledVector(dst, base []float32, a float32, x []float32)

func addScaled(dst, base []float32, a float32, x []float32) {
	if Vectorised() {
		addScaledVector(dst, base, a, x)
	} else {
		addScaledGo(dst, base, a, x)
	}
}

//go:noescape
func stencilVector(dst, base, own, other, weights []float32, a float32, levels int)

func stencil(dst, base, own, other, weights []float32, a float32, levels int) {
	if Vectorised() {
		stencilVector(dst, base, own, other, weights, a, levels)
	} else {
		stencilGo(dst, base, own, other, weights, a, levels)
	}
}

//go:noescape
func formVector(packed, x []float32, levels, n int) float32

func form(packed, x []float32, levels, n int) float32 {
	if Vectorised() {
		return formVector(packed, x, levels, n)
	}
	return formGo(packed, x, levels, n)
}

//go:noescape
func bandTimesRowsVector(dst, x, entries []float32, levels, n, reach int, sign float32)

func bandTimesRows(dst, x, entries []float32, levels, n, reach int, sign float32) {
	if Vectorised() {
		bandTimesRowsVector(dst, x, entries, levels, n, reach, sign)
	} else {
		bandTimesRowsGo(dst, x, entries, levels, n, reach, sign)
	}
}

//go:noescape
func sumRowsVector(dst, x, weights []float32, levels, n int)

func sumRows(dst, x, weights []float32, levels, n int) {
	if Vectorised() {
		sumRowsVector(dst, x, weights, levels, n)
	} else {
		sumRowsGo(dst, x, weights, levels, n)
	}
}

//go:noescape
func turnAndMultiplyVector(dst, turned, x, phases, entries []float32, levels int)

func turnAndMultiply(dst, turned, x, phases, entries []float32, levels int) {
	if Vectorised() {
		turnAndMultiplyVector(dst, turned, x, phases, entries, levels)
	} else {
		turnAndMultiplyGo(dst, turned, x, phases, entries, levels)
	}
}
