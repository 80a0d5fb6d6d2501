package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// pair is the two vectors of lanes that one pass of the kernel works on:
// all 16 lanes with AVX-512, and 8 with AVX2.
type pair [2]reg.VecVirtual

// passes calls pass with the offset and a label for each pair of a plane.
func (s isa) passes(pass func(offset int, label string)) {
	for offset := 0; offset < planeBytes; offset += 2 * s.bytes {
		pass(offset, fmt.Sprint("lanes", offset/8))
	}
}

func (s isa) zeroPair() pair {
	return pair{s.zero(), s.zero()}
}

func (s isa) loadPair(from Mem) pair {
	return pair{s.load(from), s.load(from.Offset(s.bytes))}
}

func (s isa) score() {
	s.begin("score", "func(dst *[32]float64, src []float64, reach []int32, factors []float64)")
	dst := Mem{Base: Load(Param("dst"), GP64())}
	s.passes(func(offset int, label string) {
		src, reach, f := base("src").Offset(offset), base("reach"), base("factors")
		totals := [2]pair{s.zeroPair(), s.zeroPair()}
		countDown(label, length("reach"), 1, func() {
			s.scoreRow(totals, src, reach, f, label)
			advance(src, rowBytes)
			advance(reach, 4)
		})
		for v := range 2 {
			even, odd, sum := totals[0][v], totals[1][v], s.vector()
			VADDPD(odd, even, sum)
			VSUBPD(odd, even, even)
			VMOVUPD(sum, dst.Offset(offset+v*s.bytes))
			VMOVUPD(even, dst.Offset(planeBytes+offset+v*s.bytes))
		}
	})
	end()
}

// scoreRow adds Re(ψ̄_m Σ_d N_{m,m+d} ψ_{m+d}) to the totals of even and odd d.
func (s isa) scoreRow(totals [2]pair, src, reach, f Mem, label string) {
	type complexPair struct{ re, im pair }
	sums := [2]complexPair{
		{s.loadPair(src), s.loadPair(src.Offset(planeBytes))},
		{s.zeroPair(), s.zeroPair()},
	}
	diagonal := s.broadcast(f)
	for v := range 2 {
		VMULPD(diagonal, sums[0].re[v], sums[0].re[v])
		VMULPD(diagonal, sums[0].im[v], sums[0].im[v])
	}
	advance(f, 8)

	in, count := Mem{Base: GP64(), Disp: src.Disp}, GP64()
	MOVQ(src.Base, in.Base)
	MOVLQSX(reach, count)
	Label(label + "_element")
	for _, sum := range []complexPair{sums[1], sums[0]} {
		DECQ(count)
		JS(LabelRef(label + "_row"))
		advance(in, rowBytes)
		a, b := s.broadcast(f), s.broadcast(f.Offset(8))
		for v := range 2 {
			x, y := s.load(in.Offset(v*s.bytes)), s.load(in.Offset(planeBytes+v*s.bytes))
			VFMADD231PD(x, a, sum.re[v])
			VFMADD231PD(x, b, sum.im[v])
			VFNMADD231PD(y, b, sum.re[v])
			VFMADD231PD(y, a, sum.im[v])
		}
		advance(f, 16)
	}
	JMP(LabelRef(label + "_element"))

	Label(label + "_row")
	for v := range 2 {
		x, y := s.load(src.Offset(v*s.bytes)), s.load(src.Offset(planeBytes+v*s.bytes))
		for parity, sum := range sums {
			VFMADD231PD(x, sum.re[v], totals[parity][v])
			VFMADD231PD(y, sum.im[v], totals[parity][v])
		}
	}
}
