package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// Sizes of a block's parts. A plane is the real or the imaginary half of a row.
const (
	lanes       = 16
	planeBytes  = 8 * lanes
	rowBytes    = 2 * planeBytes
	rowShift    = 8
	lineBytes   = 64
	tileRows    = 2
	columnBytes = 8 * 3 * tileRows // the factors of one column of a tile
)

// tile is the running sums of some lanes of two rows: Gauss's three products,
// each for a few vectors.
type tile [tileRows][3][]reg.VecVirtual

// propagate writes Propagate, or PropagateTwins, which sums the even columns and then the odd ones.
func (s isa) propagate(twins bool) {
	const operands = "src []float64, tiles []int32, factors, ahead []float64)"
	vectors := min(s.registers/8, planeBytes/s.bytes)
	var outputs []Mem
	if twins {
		s.begin("propagateTwins", "func(dst, mirror, "+operands)
		outputs = []Mem{s.base("dst"), s.base("mirror")}
	} else {
		s.begin("propagate", "func(dst, "+operands)
		outputs = []Mem{s.base("dst")}
	}
	src, tiles, factors, ahead := s.base("src"), s.base("tiles"), s.base("factors"), s.base("ahead")
	parts := len(outputs) // of each tile
	s.countDown("tile", s.length("tiles"), 2*parts, func() {
		f := Mem{Base: s.GP64()}
		for offset := 0; offset < planeBytes; offset += vectors * s.bytes {
			s.prefetch(ahead, tileRows*2*vectors*s.bytes)
			s.MOVQ(factors.Base, f.Base)
			for part := range parts {
				sums := s.sumColumns(parts, vectors, src.Offset(offset), tiles.Offset(8*part), f, fmt.Sprint("lanes", offset/8, "_", part))
				s.storeTile(sums, outputs, part == 1, offset)
			}
		}
		s.MOVQ(f.Base, factors.Base)
		s.advance(tiles, 8*parts)
		for _, rows := range outputs {
			s.advance(rows, tileRows*rowBytes)
		}
	})
	s.end()
}

// prefetch asks for the next bytes of ahead, and moves past them.
func (s isa) prefetch(ahead Mem, bytes int) {
	for line := 0; line < bytes; line += lineBytes {
		s.PREFETCHT1(ahead.Offset(line))
	}
	s.advance(ahead, bytes)
}

// sumColumns sums the products of the columns that a header names, which lie stride apart, and moves f past their factors.
func (s isa) sumColumns(stride, vectors int, src, header, f Mem, label string) (t tile) {
	for r := range t {
		for k := range t[r] {
			for range vectors {
				t[r][k] = append(t[r][k], s.vector())
			}
		}
	}
	in, count := Mem{Base: s.GP64(), Disp: src.Disp}, s.GP64()
	s.MOVLQSX(header, in.Base)
	s.SHLQ(U8(rowShift), in.Base)
	s.ADDQ(src.Base, in.Base)
	s.MOVLQSX(header.Offset(4), count)
	column := func(multiply func(...Op)) {
		s.column(t, in, f, multiply)
		s.advance(in, stride*rowBytes)
		s.advance(f, columnBytes)
	}
	column(s.VMULPD) // This is quicker than clearing the sums.
	s.DECQ(count)
	s.JZ(LabelRef(label + "_done"))
	s.repeat(label, count, 1, func() { column(s.VFMADD231PD) })
	s.Label(label + "_done")
	return t
}

// column multiplies one column into a tile.
func (s isa) column(t tile, in, f Mem, multiply func(...Op)) {
	product := func(k int, x []reg.VecVirtual) {
		for r := range t {
			factor := s.broadcast(f.Offset(8 * (3*r + k)))
			for v, sum := range t[r][k] {
				multiply(x[v], factor, sum)
			}
		}
	}
	imaginary := func(v int) Mem { return in.Offset(planeBytes + v*s.bytes) }
	var x, y []reg.VecVirtual
	for v := range t[0][0] {
		x = append(x, s.load(in.Offset(v*s.bytes)))
	}
	product(2, x)
	for v := range x {
		if v < s.registers/16 {
			y = append(y, s.load(imaginary(v)))
			s.VADDPD(y[v], x[v], x[v])
		} else { // there is no room to hold it, so it is loaded again below
			s.VADDPD(imaginary(v), x[v], x[v])
		}
	}
	product(0, x)
	for len(y) < len(x) {
		y = append(y, s.load(imaginary(len(y))))
	}
	product(1, y)
}

// storeTile stores the sums of all columns or of the even ones. Those of the odd ones it combines with the stored.
func (s isa) storeTile(t tile, outputs []Mem, odd bool, offset int) {
	for r := range t {
		for v, shared := range t[r][0] {
			s.VSUBPD(t[r][1][v], shared, t[r][1][v])
			s.VADDPD(t[r][2][v], shared, t[r][2][v])
			for plane := range 2 {
				at, sum := offset+r*rowBytes+plane*planeBytes+v*s.bytes, t[r][1+plane][v]
				if odd {
					// Columns of the row's own parity keep their sign in the mirror.
					parts, mirrored := []Op{s.load(outputs[0].Offset(at)), sum}, s.vector()
					s.VSUBPD(parts[1-r], parts[r], mirrored)
					s.VADDPD(parts[0], sum, sum)
					s.VMOVUPD(mirrored, outputs[1].Offset(at))
				}
				s.VMOVUPD(sum, outputs[0].Offset(at))
			}
		}
	}
}
