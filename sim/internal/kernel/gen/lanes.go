package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const pickSignature = "func(dst, src []float64, mask uint16, at int)"

// pickTargets returns the mask of the lanes that Pick writes, and the mask of
// the lanes that it reads.
func pickTargets() (written, read reg.GPVirtual) {
	mask, shift := GP64(), Load(Param("at"), GP64())
	Load(Param("mask"), mask)
	// Shifts are made 16 too far and then undone, since at can be negative.
	ADDQ(U8(lanes), shift)
	written, read = GP64(), GP64()
	PEXTQ(mask, mask, written)
	SHLXQ(shift, written, written)
	ANDL(U32(0xffff0000), written.As32())
	SHRXQ(shift, written, read)
	PDEPQ(mask, read, read)
	SHRQ(U8(lanes), written)
	return written, read
}

// pickByPermuting fills each half of a plane with one two-source permutation.
func (s isa) pickByPermuting() {
	iota := GLOBL("laneNumbers", RODATA|NOPTR)
	for lane := range lanes {
		DATA(4*lane, U32(lane))
	}
	s.begin("pick", pickSignature)
	written, read := pickTargets()
	k, sources := K(), s.load(iota)
	KMOVW(read.As32(), k)
	VPCOMPRESSD_Z(sources, k, sources)
	KMOVW(written.As32(), k)
	VPEXPANDD_Z(sources, k, sources)
	for half := range 2 {
		label := fmt.Sprint("half", half)
		TESTB(written.As8(), written.As8())
		JZ(LabelRef(label + "_done"))
		narrow, index := YMM(), ZMM()
		VEXTRACTI64X4(U8(half), sources, narrow)
		VPMOVZXDQ(narrow, index)
		KMOVW(written.As32(), k)
		dst, src := base("dst").Offset(half*s.bytes), base("src")
		countDown(label, length("src"), 2*lanes, func() {
			for plane := 0; plane < rowBytes; plane += planeBytes {
				v := s.load(src.Offset(plane))
				VPERMT2PD(src.Offset(plane+s.bytes), index, v)
				VMOVUPD(v, k, dst.Offset(plane))
			}
			advance(src, rowBytes)
			advance(dst, rowBytes)
		})
		SHRQ(U8(8), written)
	}
	end()
}

// pickByBroadcasting fills each quarter of a plane from four pointers. A lane
// that is not to be written points at itself.
func (s isa) pickByBroadcasting() {
	const width = 4
	s.begin("pick", pickSignature)
	written, read := pickTargets()
	dst, src, quarters := base("dst"), base("src"), GP64()
	MOVQ(U32(lanes/width), quarters)
	countDown("quarter", quarters, 1, func() {
		TESTB(U8(1<<width-1), written.As8())
		JZ(LabelRef("row_done"))
		offset := GP64()
		var from [width]Mem
		for lane := range from {
			from[lane] = Mem{Base: GP64(), Index: offset, Scale: 1}
			label := fmt.Sprint("lane", lane)
			LEAQ(dst.Offset(8*lane), from[lane].Base)
			TESTB(U8(1<<lane), written.As8())
			JZ(LabelRef(label))
			BSFQ(read, offset)
			BTRQ(offset, read)
			LEAQ(src.Idx(offset, 8), from[lane].Base)
			Label(label)
		}
		XORQ(offset, offset)
		countDown("row", length("src"), 2*lanes, func() {
			for plane := 0; plane < rowBytes; plane += planeBytes {
				v := s.broadcast(from[0].Offset(plane))
				for lane := 1; lane < width; lane++ {
					VBLENDPD(U8(1<<lane), s.broadcast(from[lane].Offset(plane)), v, v)
				}
				VMOVUPD(v, dst.Idx(offset, 1).Offset(plane))
			}
			ADDQ(U32(rowBytes), offset)
		})
		SHRQ(U8(width), written)
		advance(dst, s.bytes)
	})
	end()
}

// compare returns one bit for each lane of x that stands in that relation to limit.
func (s isa) compare(predicate U8, x, limit reg.VecVirtual) reg.GPVirtual {
	bits := GP64()
	if s.bytes == 64 {
		k := K()
		VCMPPD(predicate, limit, x, k)
		KMOVW(k, bits.As32())
	} else {
		flags := YMM()
		VCMPPD(predicate, limit, x, flags)
		VMOVMSKPD(flags, bits.As32())
	}
	return bits
}

func (s isa) parameter(name string) reg.VecVirtual {
	return s.broadcast(Load(Param(name), XMM()))
}

// compressTable has, for each mask of four lanes, the permutation of 32-bit
// halves that moves those lanes to the front.
func compressTable() Mem {
	table := GLOBL("compress", RODATA|NOPTR)
	for mask := range 16 {
		var order []int
		for lane := range 4 {
			if mask>>lane&1 == 1 {
				order = append(order, lane)
			}
		}
		for i, lane := range append(order, 0, 0, 0, 0)[:4] {
			DATA(32*mask+8*i, U64(uint64(2*lane+1)<<32|uint64(2*lane)))
		}
	}
	return table
}

func (s isa) between() {
	var data Mem
	if s.bytes != 64 {
		data = compressTable()
	}
	s.begin("between", "func(dst, src []float64, low, high float64) (inside, above int)")
	dst, src, table := base("dst"), base("src"), Mem{Base: GP64()}
	if s.bytes != 64 {
		LEAQ(data, table.Base)
	}
	low, high, inside, above := s.parameter("low"), s.parameter("high"), GP64(), GP64()
	XORQ(inside, inside)
	XORQ(above, above)
	countDown("vector", length("src"), s.bytes/8, func() {
		x, count := s.load(src), GP64()
		over, kept := s.compare(greater, x, high), s.compare(atLeast, x, low)
		POPCNTQ(over, count)
		ADDQ(count, above)
		NOTQ(over)
		ANDQ(over, kept)
		POPCNTQ(kept, count)
		if s.bytes == 64 { // compressing straight to memory is very slow on AMD
			k := K()
			KMOVW(kept.As32(), k)
			VCOMPRESSPD_Z(x, k, x)
		} else {
			SHLQ(U8(5), kept)
			VPERMPS(x, s.load(table.Idx(kept, 1)), x)
		}
		VMOVUPD(x, dst.Idx(inside, 8))
		ADDQ(count, inside)
		advance(src, s.bytes)
	})
	Store(inside, Return("inside"))
	Store(above, Return("above"))
	end()
}

func (s isa) atLeast() {
	s.begin("atLeast", "func(masks []uint32, values []float64, floor float64)")
	masks, values, floor := base("masks"), base("values"), s.parameter("floor")
	countDown("row", length("masks"), 1, func() {
		mask := s.compare(atLeast, s.load(values), floor)
		for offset := s.bytes; offset < rowBytes; offset += s.bytes {
			bits := s.compare(atLeast, s.load(values.Offset(offset)), floor)
			SHLQ(U8(offset/8), bits)
			ORQ(bits, mask)
		}
		MOVL(mask.As32(), masks)
		advance(values, rowBytes)
		advance(masks, 4)
	})
	end()
}
