package main

import (
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// Predicates of VCMPPD; both are false for NaN.
const (
	atLeast = U8(0x1d)
	greater = U8(0x1e)
)

// gather fills each half of a plane, which is a cache line, from eight pointers. Loading single numbers is the
// limit, so vectors of AVX-512 would gain nothing.
func (s isa) gather() {
	const width, sliceBytes = 8, 24
	s.begin("gather", "func(dst []float64, blocks [][]float64, slots *[16]uint8)")
	dst, blocks, slots := s.base("dst"), s.base("blocks"), Mem{Base: s.integer("slots")}
	s.repeat("half", s.copyOf(U32(lanes/width)), 1, func() {
		offset := s.GP64()
		var from [width]Mem
		for lane := range from {
			block, place := s.GP64(), s.GP64()
			s.MOVBQZX(slots.Offset(lane), block)
			s.MOVQ(block, place)
			s.SHRQ(U8(4), block)
			s.ANDQ(U8(lanes-1), place)
			s.IMUL3Q(U8(sliceBytes), block, block)
			s.MOVQ(blocks.Idx(block, 1), block)
			from[lane] = s.pointer(Mem{Base: block}.Idx(place, 8)).Idx(offset, 1)
		}
		s.XORQ(offset, offset)
		s.repeat("row", s.length("dst"), 2*lanes, func() {
			for plane := 0; plane < rowBytes; plane += planeBytes {
				for first := 0; first < width; first += 4 {
					v := s.broadcast(from[first].Offset(plane))
					for lane := 1; lane < 4; lane++ {
						s.VBLENDPD(U8(1<<lane), s.broadcast(from[first+lane].Offset(plane)), v, v)
					}
					s.VMOVUPD(v, dst.Idx(offset, 1).Offset(plane+8*first))
				}
			}
			s.ADDQ(U32(rowBytes), offset)
		})
		s.advance(slots, width)
		s.advance(dst, 8*width)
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
