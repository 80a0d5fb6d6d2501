package main

import (
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// wide is 32 bytes in registers or in memory: one vector of AVX2, or two of NEON.
// Both do the same arithmetic on it, in the same order.
type wide []Op

const wideBytes = 32

// each applies an instruction to every vector of its operands.
func each(instruction func(...Op), operands ...wide) {
	for i := range operands[0] {
		var parts []Op
		for _, operand := range operands {
			parts = append(parts, operand[i])
		}
		instruction(parts...)
	}
}

func (s isa) parts(part func(offset int) Op) (w wide) {
	for offset := 0; offset < wideBytes; offset += s.bytes {
		w = append(w, part(offset))
	}
	return w
}

// at is the memory there, and held is a copy of it in registers.
func (s isa) at(m Mem) wide { return s.parts(func(offset int) Op { return m.Offset(offset) }) }
func (s isa) held(m Mem) wide {
	return s.parts(func(offset int) Op { return s.load(m.Offset(offset)) })
}

func (s isa) zeros() wide { return s.parts(func(int) Op { return s.zero() }) }

// spread is the float64 there in every place, and spread32 the float32.
func (s isa) spread(m Mem) wide   { return s.repeated(s.broadcast(m)) }
func (s isa) spread32(m Mem) wide { return s.repeated(s.broadcast32(m)) }

func (s isa) repeated(v reg.VecVirtual) wide { return s.parts(func(int) Op { return v }) }

func (s isa) store(w wide, to Mem) { each(s.VMOVUPD, w, s.at(to)) }

// made is the result of an instruction with two inputs. A subtraction takes a from b.
func (s isa) made(instruction func(...Op), a, b wide) wide {
	result := s.parts(func(int) Op { return s.vector() })
	each(instruction, a, b, result)
	return result
}

// spreadProduct multiplies the float64 there by a factor that is spread too.
func (s isa) spreadProduct(m Mem, factor wide) wide {
	v := s.broadcast(m)
	if s.isNEON() {
		s.VMULSD(factor[0], v, v)
	} else {
		s.VMULPD(factor[0], v, v)
	}
	return s.repeated(v)
}

// swapParts exchanges the real and the imaginary part of both complex numbers, in place.
func (s isa) swapParts(w wide) wide {
	for _, v := range w {
		s.VPERMILPD(U8(5), v, v)
	}
	return w
}

// swapHalves exchanges the two complex numbers.
func (s isa) swapHalves(w wide) wide {
	if s.isNEON() {
		return wide{w[1], w[0]}
	}
	s.VPERM2F128(U8(1), w[0], w[0], w[0])
	return w
}

// joined holds the complex numbers at two places.
func (s isa) joined(first, second Mem) wide {
	if s.isNEON() {
		return wide{s.load(first), s.load(second)}
	}
	v := s.vector()
	s.VBROADCASTF128(first, v)
	s.VINSERTF128(U8(1), second, v, v)
	return wide{v}
}

// halves are the two parts of 16 bytes, in registers.
func (s isa) halves(w wide) (low, high reg.Register) {
	if s.isNEON() {
		return w[0].(reg.Register), w[1].(reg.Register)
	}
	high = s.XMM()
	s.VEXTRACTF128(U8(1), w[0], high)
	return w[0].(reg.VecVirtual).AsX(), high
}

// returnSum ends a function whose result is the sum of the float64 in w, and returnSum32 one of float32.
func (s isa) returnSum(w wide) {
	low, high := s.halves(w)
	s.VADDPD(high, low, low)
	s.VHADDPD(low, low, low)
	s.VZEROUPPER()
	s.Store(low, s.ReturnIndex(0))
	s.RET()
}

func (s isa) returnSum32(w wide) {
	low, high := s.halves(w)
	s.VADDPS(high, low, low)
	s.VHADDPS(low, low, low)
	s.VHADDPS(low, low, low)
	s.VZEROUPPER()
	s.Store(low, s.ReturnIndex(0))
	s.RET()
}
