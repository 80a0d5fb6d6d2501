package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// Predicates of VCMPPD; both are false for NaN.
const (
	atLeast = U8(0x1d)
	greater = U8(0x1e)
)

const pickSignature = "func(dst, src []float64, mask uint16, at int)"

// pickTargets returns the mask of the lanes that Pick writes, and the mask of
// the lanes that it reads.
func (s isa) pickTargets() (written, read reg.GPVirtual) {
	mask, shift := s.GP64(), s.Load(s.Param("at"), s.GP64())
	s.Load(s.Param("mask"), mask)
	// Shifts are made 16 too far and then undone, since at can be negative.
	s.ADDQ(U8(lanes), shift)
	written, read = s.GP64(), s.GP64()
	s.PEXTQ(mask, mask, written)
	s.SHLXQ(shift, written, written)
	s.ANDL(U32(0xffff0000), written.As32())
	s.SHRXQ(shift, written, read)
	s.PDEPQ(mask, read, read)
	s.SHRQ(U8(lanes), written)
	return written, read
}

// pickByPermuting fills each half of a plane with one two-source permutation.
func (s isa) pickByPermuting() {
	iota := s.constants("laneNumbers")
	for lane := range lanes {
		s.AddDatum(4*lane, U32(lane))
	}
	s.begin("pick", pickSignature)
	written, read := s.pickTargets()
	k, sources := s.K(), s.load(iota)
	s.KMOVW(read.As32(), k)
	s.VPCOMPRESSD_Z(sources, k, sources)
	s.KMOVW(written.As32(), k)
	s.VPEXPANDD_Z(sources, k, sources)
	for half := range 2 {
		label := fmt.Sprint("half", half)
		s.TESTB(written.As8(), written.As8())
		s.JZ(LabelRef(label + "_done"))
		narrow, index := s.YMM(), s.ZMM()
		s.VEXTRACTI64X4(U8(half), sources, narrow)
		s.VPMOVZXDQ(narrow, index)
		s.KMOVW(written.As32(), k)
		dst, src := s.base("dst").Offset(half*s.bytes), s.base("src")
		s.countDown(label, s.length("src"), 2*lanes, func() {
			for plane := 0; plane < rowBytes; plane += planeBytes {
				v := s.load(src.Offset(plane))
				s.VPERMT2PD(src.Offset(plane+s.bytes), index, v)
				s.VMOVUPD(v, k, dst.Offset(plane))
			}
			s.advance(src, rowBytes)
			s.advance(dst, rowBytes)
		})
		s.SHRQ(U8(8), written)
	}
	s.end()
}

// pickByBroadcasting fills each quarter of a plane from four pointers. A lane
// that is not to be written points at itself.
func (s isa) pickByBroadcasting() {
	const width = 4
	s.begin("pick", pickSignature)
	written, read := s.pickTargets()
	dst, src, quarters := s.base("dst"), s.base("src"), s.GP64()
	s.MOVQ(U32(lanes/width), quarters)
	s.countDown("quarter", quarters, 1, func() {
		s.TESTB(U8(1<<width-1), written.As8())
		s.JZ(LabelRef("row_done"))
		offset := s.GP64()
		var from [width]Mem
		for lane := range from {
			from[lane] = Mem{Base: s.GP64(), Index: offset, Scale: 1}
			label := fmt.Sprint("lane", lane)
			s.LEAQ(dst.Offset(8*lane), from[lane].Base)
			s.TESTB(U8(1<<lane), written.As8())
			s.JZ(LabelRef(label))
			s.BSFQ(read, offset)
			s.BTRQ(offset, read)
			s.LEAQ(src.Idx(offset, 8), from[lane].Base)
			s.Label(label)
		}
		s.XORQ(offset, offset)
		s.countDown("row", s.length("src"), 2*lanes, func() {
			for plane := 0; plane < rowBytes; plane += planeBytes {
				v := s.broadcast(from[0].Offset(plane))
				for lane := 1; lane < width; lane++ {
					s.VBLENDPD(U8(1<<lane), s.broadcast(from[lane].Offset(plane)), v, v)
				}
				s.VMOVUPD(v, dst.Idx(offset, 1).Offset(plane))
			}
			s.ADDQ(U32(rowBytes), offset)
		})
		s.SHRQ(U8(width), written)
		s.advance(dst, s.bytes)
	})
	s.end()
}

// compare returns one bit for each lane of x that stands in that relation to limit.
func (s isa) compare(predicate U8, x, limit reg.VecVirtual) reg.GPVirtual {
	bits := s.GP64()
	if s.bytes == 64 {
		k := s.K()
		s.VCMPPD(predicate, limit, x, k)
		s.KMOVW(k, bits.As32())
	} else {
		flags := s.YMM()
		s.VCMPPD(predicate, limit, x, flags)
		s.VMOVMSKPD(flags, bits.As32())
	}
	return bits
}

func (s isa) parameter(name string) reg.VecVirtual {
	return s.broadcast(s.Load(s.Param(name), s.XMM()))
}

// compressTable has, for each mask of four lanes, the permutation of 32-bit
// halves that moves those lanes to the front.
func (s isa) compressTable() Mem {
	table := s.constants("compress")
	for mask := range 16 {
		var order []int
		for lane := range 4 {
			if mask>>lane&1 == 1 {
				order = append(order, lane)
			}
		}
		for i, lane := range append(order, 0, 0, 0, 0)[:4] {
			s.AddDatum(32*mask+8*i, U64(uint64(2*lane+1)<<32|uint64(2*lane)))
		}
	}
	return table
}

func (s isa) between() {
	var data Mem
	if s.bytes != 64 {
		data = s.compressTable()
	}
	s.begin("between", "func(dst, src []float64, low, high float64) (inside, above int)")
	dst, src, table := s.base("dst"), s.base("src"), Mem{Base: s.GP64()}
	if s.bytes != 64 {
		s.LEAQ(data, table.Base)
	}
	low, high, inside, above := s.parameter("low"), s.parameter("high"), s.GP64(), s.GP64()
	s.XORQ(inside, inside)
	s.XORQ(above, above)
	s.countDown("vector", s.length("src"), s.bytes/8, func() {
		x, count := s.load(src), s.GP64()
		over, kept := s.compare(greater, x, high), s.compare(atLeast, x, low)
		s.POPCNTQ(over, count)
		s.ADDQ(count, above)
		s.NOTQ(over)
		s.ANDQ(over, kept)
		s.POPCNTQ(kept, count)
		if s.bytes == 64 { // compressing straight to memory is very slow on AMD
			k := s.K()
			s.KMOVW(kept.As32(), k)
			s.VCOMPRESSPD_Z(x, k, x)
		} else {
			s.SHLQ(U8(5), kept)
			s.VPERMPS(x, s.load(table.Idx(kept, 1)), x)
		}
		s.VMOVUPD(x, dst.Idx(inside, 8))
		s.ADDQ(count, inside)
		s.advance(src, s.bytes)
	})
	s.Store(inside, s.Return("inside"))
	s.Store(above, s.Return("above"))
	s.end()
}

func (s isa) atLeast() {
	s.begin("atLeast", "func(masks []uint32, values []float64, floor float64)")
	masks, values, floor := s.base("masks"), s.base("values"), s.parameter("floor")
	s.countDown("row", s.length("masks"), 1, func() {
		mask := s.compare(atLeast, s.load(values), floor)
		for offset := s.bytes; offset < rowBytes; offset += s.bytes {
			bits := s.compare(atLeast, s.load(values.Offset(offset)), floor)
			s.SHLQ(U8(offset/8), bits)
			s.ORQ(bits, mask)
		}
		s.MOVL(mask.As32(), masks)
		s.advance(values, rowBytes)
		s.advance(masks, 4)
	})
	s.end()
}
