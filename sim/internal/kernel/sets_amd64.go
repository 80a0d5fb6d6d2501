//go:build !noasm

package kernel

import "golang.org/x/sys/cpu"

func vectorSets() []*Set {
	var sets []*Set
	if !cpu.X86.HasAVX2 || !cpu.X86.HasFMA || !cpu.X86.HasBMI2 || !cpu.X86.HasPOPCNT {
		return nil
	}
	if cpu.X86.HasAVX512F {
		sets = append(sets, &Set{"AVX-512", pickAVX512, propagateAVX512, propagateTwinsAVX512, scoreAVX512, betweenAVX512, atLeastAVX512})
	}
	return append(sets, &Set{"AVX2", pickAVX2, propagateAVX2, propagateTwinsAVX2, scoreAVX2, betweenAVX2, atLeastAVX2})
}
