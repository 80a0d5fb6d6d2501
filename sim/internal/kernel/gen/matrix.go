package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// pair is the two vectors of lanes that one pass of a matrix kernel works on:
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

func (sum pair) addProduct(factor reg.VecVirtual, x pair) {
	for v := range sum {
		VFMADD231PD(x[v], factor, sum[v])
	}
}

func (s isa) propagate() {
	s.begin("propagate", "func(dst, src []float64, tiles []int32, factors, ahead []float64)")
	dst, src, tiles, factors, ahead := base("dst"), base("src"), base("tiles"), base("factors"), base("ahead")
	countDown("tile", length("tiles"), 2, func() {
		for line := 0; line < tileRows*rowBytes; line += lineBytes {
			PREFETCHT1(ahead.Offset(line))
		}
		f := Mem{Base: GP64()}
		s.passes(func(offset int, label string) {
			MOVQ(factors.Base, f.Base)
			s.propagateTile(dst.Offset(offset), src.Offset(offset), tiles, f, label)
		})
		MOVQ(f.Base, factors.Base)
		advance(tiles, 8)
		advance(dst, tileRows*rowBytes)
		advance(ahead, tileRows*rowBytes)
	})
	end()
}

// propagateTile keeps twelve sums in registers: Gauss's three products, for
// two rows and two vectors. It leaves f behind the tile's factors.
func (s isa) propagateTile(dst, src, tile, f Mem, label string) {
	var sums [tileRows][3]pair
	for r := range sums {
		sums[r] = [3]pair{s.zeroPair(), s.zeroPair(), s.zeroPair()}
	}
	in, count := Mem{Base: GP64(), Disp: src.Disp}, GP64()
	MOVLQSX(tile, in.Base)
	SHLQ(U8(rowShift), in.Base)
	ADDQ(src.Base, in.Base)
	MOVLQSX(tile.Offset(4), count)

	product := func(k int, x pair) {
		for r := range sums {
			sums[r][k].addProduct(s.broadcast(f.Offset(8*(3*r+k))), x)
		}
	}
	Label(label)
	x := s.loadPair(in)
	product(2, x)
	if s.bytes == 64 {
		im := s.loadPair(in.Offset(planeBytes))
		VADDPD(im[0], x[0], x[0])
		VADDPD(im[1], x[1], x[1])
		product(1, im)
		product(0, x)
	} else { // sixteen registers cannot hold both planes
		VADDPD(in.Offset(planeBytes), x[0], x[0])
		VADDPD(in.Offset(planeBytes+s.bytes), x[1], x[1])
		product(0, x)
		product(1, s.loadPair(in.Offset(planeBytes)))
	}
	advance(in, rowBytes)
	advance(f, 8*3*tileRows)
	DECQ(count)
	JNZ(LabelRef(label))

	for r, sum := range sums {
		for v := range 2 {
			shared, re, im := sum[0][v], sum[1][v], sum[2][v]
			VSUBPD(re, shared, re)
			VADDPD(im, shared, im)
			VMOVUPD(re, dst.Offset(r*rowBytes+v*s.bytes))
			VMOVUPD(im, dst.Offset(r*rowBytes+planeBytes+v*s.bytes))
		}
	}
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
