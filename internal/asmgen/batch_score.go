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
	s.begin("score", "func(dst *[32]float64, src []float64, reach []int32, factors []float64)")
	dst := Mem{Base: s.Load(s.Param("dst"), s.GP64())}
	s.passes(func(offset int, label string) {
		src, reach, f := s.base("src").Offset(offset), s.base("reach"), s.base("factors")
		totals := [2]pair{s.zeroPair(), s.zeroPair()}
		s.countDown(label, s.length("reach"), 1, func() {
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
	own, even := s.holdLevel(src)
	count := s.GP64()
	s.MOVLQSX(reach, count)
	s.DECQ(count)
	s.JS(LabelRef(label + "_even"))

	in := Mem{Base: s.GP64(), Disp: src.Disp}
	s.LEAQ(Mem{Base: src.Base, Disp: rowBytes}, in.Base)
	odd, neighbour := s.loadLevel(in), s.broadcast(f)
	for v := range 2 {
		s.VMULPD(neighbour, odd.re[v], odd.re[v])
		s.VMULPD(neighbour, odd.im[v], odd.im[v])
	}
	s.advance(f, 8)

	s.Label(label + "_element")
	for _, sum := range []complexPair{even, odd} {
		s.DECQ(count)
		s.JS(LabelRef(label + "_odd"))
		s.advance(in, rowBytes)
		s.addElement(sum, in, f)
		s.advance(f, 16)
	}
	s.JMP(LabelRef(label + "_element"))

	s.Label(label + "_odd")
	s.addOverlap(totals[1], own, odd)
	s.Label(label + "_even")
	s.addOverlap(totals[0], own, even)
}

// addElement adds the complex number at f times the level at in.
func (s isa) addElement(sum complexPair, in, f Mem) {
	a, b := s.broadcast(f), s.broadcast(f.Offset(8))
	for v := range 2 {
		x, y := s.load(in.Offset(v*s.bytes)), s.load(in.Offset(planeBytes+v*s.bytes))
		s.VFMADD231PD(x, a, sum.re[v])
		s.VFMADD231PD(x, b, sum.im[v])
		s.VFNMADD231PD(y, b, sum.re[v])
		s.VFMADD231PD(y, a, sum.im[v])
	}
}

// holdLevel returns a level as operands, which are registers if there are
// enough, and a copy of it to add to.
func (s isa) holdLevel(from Mem) (held [4]Op, sum complexPair) {
	sum = s.loadLevel(from)
	for i, loaded := range []reg.VecVirtual{sum.re[0], sum.re[1], sum.im[0], sum.im[1]} {
		if held[i] = from.Offset(i/2*planeBytes + i%2*s.bytes); s.registers > 16 {
			held[i] = s.vector()
			s.VMOVAPD(loaded, held[i])
		}
	}
	return held, sum
}

// addOverlap adds the real part of the level's conjugate times sum.
func (s isa) addOverlap(total pair, level [4]Op, sum complexPair) {
	for v := range total {
		s.VFMADD231PD(level[v], sum.re[v], total[v])
		s.VFMADD231PD(level[2+v], sum.im[v], total[v])
	}
}
