package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// Sizes of a block's parts. A plane is the real or the imaginary half of a row.
const (
	lanes      = 16
	planeBytes = 8 * lanes
	rowBytes   = 2 * planeBytes
	rowShift   = 8
	lineBytes  = 64
	tileRows   = 2
)

// tile is the running sums of some lanes of two rows: Gauss's three products,
// each for a few vectors.
type tile [tileRows][3][]reg.VecVirtual

func (s isa) zeroTile(vectors int) (t tile) {
	for r := range t {
		for k := range t[r] {
			for range vectors {
				t[r][k] = append(t[r][k], s.zero())
			}
		}
	}
	return t
}

// propagate writes Propagate, or PropagateTwins, which sums even and odd columns apart.
func (s isa) propagate(twins bool) {
	const operands = "src []float64, tiles []int32, factors, ahead []float64)"
	vectors := min(s.registers/8, planeBytes/s.bytes)
	var outputs []Mem
	if twins {
		s.begin("propagateTwins", "func(dst, mirror, "+operands)
		outputs = []Mem{s.base("dst"), s.base("mirror")}
		vectors = s.registers / 16
	} else {
		s.begin("propagate", "func(dst, "+operands)
		outputs = []Mem{s.base("dst")}
	}
	src, tiles, factors, ahead := s.base("src"), s.base("tiles"), s.base("factors"), s.base("ahead")
	s.countDown("tile", s.length("tiles"), 2, func() {
		for line := 0; line < tileRows*rowBytes; line += lineBytes {
			s.PREFETCHT1(ahead.Offset(line))
		}
		f := Mem{Base: s.GP64()}
		for offset := 0; offset < planeBytes; offset += vectors * s.bytes {
			s.MOVQ(factors.Base, f.Base)
			sums := s.sumTile(len(outputs), vectors, src.Offset(offset), tiles, f, fmt.Sprint("lanes", offset/8))
			s.storeTile(sums, outputs, offset)
		}
		s.MOVQ(f.Base, factors.Base)
		s.advance(tiles, 8)
		for _, rows := range append(outputs, ahead) {
			s.advance(rows, tileRows*rowBytes)
		}
	})
	s.end()
}

// sumTile adds column j of a tile to sums[j%parts]. It leaves f behind the tile's factors.
func (s isa) sumTile(parts, vectors int, src, header, f Mem, label string) (sums []tile) {
	for range parts {
		sums = append(sums, s.zeroTile(vectors))
	}
	in, count := Mem{Base: s.GP64(), Disp: src.Disp}, s.GP64()
	s.MOVLQSX(header, in.Base)
	s.SHLQ(U8(rowShift), in.Base)
	s.ADDQ(src.Base, in.Base)
	s.MOVLQSX(header.Offset(4), count)
	if parts == 2 {
		s.TESTB(U8(1), header)
		s.JNZ(LabelRef(label + "_odd"))
	}
	s.Label(label)
	s.addColumn(sums[0], in, f)
	s.DECQ(count)
	if parts == 2 {
		s.JZ(LabelRef(label + "_done"))
		s.Label(label + "_odd")
		s.addColumn(sums[1], in, f)
		s.DECQ(count)
	}
	s.JNZ(LabelRef(label))
	s.Label(label + "_done")
	return sums
}

// addColumn adds one column's products to a tile, and moves on to the next.
func (s isa) addColumn(t tile, in, f Mem) {
	load := func(plane int) (x []reg.VecVirtual) {
		for v := range t[0][0] {
			x = append(x, s.load(in.Offset(plane+v*s.bytes)))
		}
		return x
	}
	product := func(k int, x []reg.VecVirtual) {
		for r := range t {
			factor := s.broadcast(f.Offset(8 * (3*r + k)))
			for v, sum := range t[r][k] {
				s.VFMADD231PD(x[v], factor, sum)
			}
		}
	}
	x := load(0)
	product(2, x)
	if len(x) <= s.registers/16 {
		im := load(planeBytes)
		for v := range x {
			s.VADDPD(im[v], x[v], x[v])
		}
		product(1, im)
		product(0, x)
	} else { // there is no room to hold both planes
		for v := range x {
			s.VADDPD(in.Offset(planeBytes+v*s.bytes), x[v], x[v])
		}
		product(0, x)
		product(1, load(planeBytes))
	}
	s.advance(in, rowBytes)
	s.advance(f, 8*3*tileRows)
}

func (s isa) storeTile(sums []tile, outputs []Mem, offset int) {
	for r := range tileRows {
		for v := range sums[0][r][0] {
			for _, t := range sums {
				shared, re, im := t[r][0][v], t[r][1][v], t[r][2][v]
				s.VSUBPD(re, shared, re)
				s.VADDPD(im, shared, im)
			}
			for plane := range 2 {
				at := offset + r*rowBytes + plane*planeBytes + v*s.bytes
				// Columns of the row's own parity keep their sign in the mirror.
				own := sums[r%len(sums)][r][1+plane][v]
				if len(sums) == 2 {
					other, mirrored := sums[1-r][r][1+plane][v], s.vector()
					s.VSUBPD(other, own, mirrored)
					s.VADDPD(other, own, own)
					s.VMOVUPD(mirrored, outputs[1].Offset(at))
				}
				s.VMOVUPD(own, outputs[0].Offset(at))
			}
		}
	}
}
