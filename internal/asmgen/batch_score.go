package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// pair is the two vectors of lanes that one pass of the kernel works on:
// all 16 lanes with AVX-512, 8 with AVX2 and 4 with NEON.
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
	s.begin("score", "func(dst *[32]float64, src []float64, reach []int32, factors, ahead []float64)")
	dst := Mem{Base: s.Load(s.Param("dst"), s.GP64())}
	ahead := s.base("ahead")
	for line := 0; line < rowBytes; line += lineBytes {
		s.PREFETCHT1(dst.Offset(line))
	}
	s.passes(func(offset int, label string) {
		src, reach, f := s.base("src").Offset(offset), s.base("reach"), s.base("factors")
		totals := [2]pair{s.zeroPair(), s.zeroPair()}
		s.countDown(label, s.length("reach"), 1, func() {
			s.prefetch(ahead, 4*s.bytes)
			s.scoreRow(totals, src, reach, f, label)
			s.advance(src, rowBytes)
			s.advance(reach, 4)
		})
		for v := range 2 {
			even, odd, sum := totals[0][v], totals[1][v], s.vector()
			s.VADDPD(odd, even, sum)
			s.VSUBPD(odd, even, even)
			s.VMOVUPD(sum, dst.Offset(offset+v*s.bytes))
			s.VMOVUPD(even, dst.Offset(planeBytes+offset+v*s.bytes))
		}
	})
	s.end()
}

// complexPair is the real and the imaginary part of a pair of vectors.
type complexPair struct{ re, im pair }

func (s isa) loadLevel(from Mem) complexPair {
	return complexPair{s.loadPair(from), s.loadPair(from.Offset(planeBytes))}
}

// scoreRow adds Re(ψ̄_m Σ_d N_{m,m+d} ψ_{m+d}) to the totals of even and odd d.
func (s isa) scoreRow(totals [2]pair, src, reach, f Mem, label string) {
	own, count := s.loadLevel(src), s.GP64()
	s.MOVLQSX(reach, count)
	s.TESTQ(count, count)
	s.JZ(LabelRef(label + "_diagonal"))

	odd, neighbour := complexPair{}, s.broadcast(f)
	for v := range 2 {
		odd.re[v], odd.im[v] = s.vector(), s.vector()
		s.VMULPD(src.Offset(rowBytes+v*s.bytes), neighbour, odd.re[v])
		s.VMULPD(src.Offset(rowBytes+planeBytes+v*s.bytes), neighbour, odd.im[v])
	}
	s.advance(f, 8)
	s.addElements(odd, 3, src, count, f, label+"_odd")
	s.addOverlap(totals[1], own, odd)

	s.Label(label + "_diagonal")
	var even complexPair
	for v := range 2 {
		even.re[v], even.im[v] = s.vector(), s.vector()
		s.VMOVAPD(own.re[v], even.re[v])
		s.VMOVAPD(own.im[v], even.im[v])
	}
	s.addElements(even, 2, src, count, f, label+"_even")
	s.addOverlap(totals[0], own, even)
}

// addElements adds the products for every second diagonal from first to reach, and moves f past their factors.
func (s isa) addElements(sum complexPair, first int, src Mem, reach reg.Register, f Mem, label string) {
	left := s.copyOf(reach)
	s.SUBQ(U8(first-1), left)
	s.JLE(LabelRef(label + "_done"))
	in := s.pointer(src.Offset(first * rowBytes))
	s.repeat(label, left, 2, func() {
		a, b := s.broadcast(f), s.broadcast(f.Offset(8))
		for v := range 2 {
			x := s.load(in.Offset(v * s.bytes))
			s.VFMADD231PD(x, a, sum.re[v])
			s.VFMADD231PD(x, b, sum.im[v])
			y := s.load(in.Offset(planeBytes + v*s.bytes))
			s.VFNMADD231PD(y, b, sum.re[v])
			s.VFMADD231PD(y, a, sum.im[v])
		}
		s.advance(f, 16)
		s.advance(in, 2*rowBytes)
	})
	s.Label(label + "_done")
}

// addOverlap adds the real part of the level's conjugate times sum.
func (s isa) addOverlap(total pair, level, sum complexPair) {
	for v := range total {
		s.VFMADD231PD(level.re[v], sum.re[v], total[v])
		s.VFMADD231PD(level.im[v], sum.im[v], total[v])
	}
}
