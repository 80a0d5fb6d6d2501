//go:build !noasm

package kernel

import "golang.org/x/sys/cpu"

func vectorSets() []*Set {
	var sets []*Set
	if !cpu.X86.HasAVX2 || !cpu.X86.HasFMA || !cpu.X86.HasBMI2 || !cpu.X86.HasPOPCNT {
		return nil
	}
	if cpu.X86.HasAVX512F {
		sets = append(sets, &Set{"AVX-512", gatherAVX2, propagateAVX512, propagateTwinsAVX512, scoreAVX512, betweenAVX512, atLeastAVX512})
	}
	return append(sets, &Set{"AVX2", gatherAVX2, propagateAVX2, propagateTwinsAVX2, scoreAVX2, betweenAVX2, atLeastAVX2})
}

//go:noescape
func propagateAVX512(dst []float64, src []float64, tiles []int32, factors []float64, ahead []float64)

//go:noescape
func propagateTwinsAVX512(dst []float64, mirror []float64, src []float64, tiles []int32, factors []float64, ahead []float64)

//go:noescape
func scoreAVX512(dst *[32]float64, src []float64, reach []int32, factors []float64, ahead []float64)

//go:noescape
func betweenAVX512(dst []float64, src []float64, low float64, high float64) (inside int, above int)

//go:noescape
func atLeastAVX512(masks []uint32, values []float64, floor float64)

//go:noescape
func propagateAVX2(dst []float64, src []float64, tiles []int32, factors []float64, ahead []float64)

//go:noescape
func propagateTwinsAVX2(dst []float64, mirror []float64, src []float64, tiles []int32, factors []float64, ahead []float64)

//go:noescape
func scoreAVX2(dst *[32]float64, src []float64, reach []int32, factors []float64, ahead []float64)

//go:noescape
func betweenAVX2(dst []float64, src []float64, low float64, high float64) (inside int, above int)

//go:noescape
func atLeastAVX2(masks []uint32, values []float64, floor float64)

//go:noescape
func gatherAVX2(dst []float64, blocks [][]float64, slots *[16]uint8)
