//go:build !noasm

package kernel

// vectorSets leaves moving and comparing to Go, since vectors of two lanes gain little there.
func vectorSets() []*Set {
	return []*Set{{"NEON", gatherGo, propagateNEON, propagateTwinsNEON, scoreNEON, betweenGo, atLeastGo}}
}

//go:noescape
func propagateNEON(dst, src []float64, tiles []int32, factors, ahead []float64)

//go:noescape
func propagateTwinsNEON(dst, mirror, src []float64, tiles []int32, factors, ahead []float64)

//go:noescape
func scoreNEON(dst *[32]float64, src []float64, reach []int32, factors, ahead []float64)
