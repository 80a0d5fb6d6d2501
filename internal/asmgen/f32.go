package main

import (
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// f32Block is f32.Block, which fills one wide.
const f32Block = 8

func f32Kernels(s isa) {
	s.dot()
	s.addScaled()
	s.stencil()
	s.form()
	s.bandTimesRows()
	s.sumRows()
	s.turnAndMultiply()
}

// product gathers complex products in four sums, so that no addition waits for another.
// Their total is (reRe − imIm) + i(reIm + imRe).
type product struct{ reRe, imIm, reIm, imRe wide }

func (s isa) zeroProduct() product { return product{s.zeros(), s.zeros(), s.zeros(), s.zeros()} }

// addProduct adds (a + ib)(x + iy).
func (s isa) addProduct(p product, a, b, x, y wide) {
	each(s.VFMADD231PS, a, x, p.reRe)
	each(s.VFMADD231PS, b, y, p.imIm)
	each(s.VFMADD231PS, a, y, p.reIm)
	each(s.VFMADD231PS, b, x, p.imRe)
}

func (s isa) dot() {
	s.begin("dot", "func(x, y []float32) float32")
	x, y, sums := s.base("x"), s.base("y"), []wide{s.zeros(), s.zeros()}
	s.countDown("blocks", s.length("x"), 2*f32Block, func() {
		for i, sum := range sums {
			each(s.VFMADD231PS, s.at(y.Offset(i*wideBytes)), s.held(x.Offset(i*wideBytes)), sum)
		}
		s.advance(x, 2*wideBytes)
		s.advance(y, 2*wideBytes)
	})
	s.returnSum32(s.made(s.VADDPS, sums[1], sums[0]))
}

func (s isa) addScaled() {
	s.begin("addScaled", "func(dst, base []float32, a float32, x []float32)")
	dst, base, x, a := s.base("dst"), s.base("base"), s.base("x"), s.spread32(s.argument("a"))
	s.countDown("block", s.length("dst"), f32Block, func() {
		sum := s.held(base)
		each(s.VFMADD231PS, s.at(x), a, sum)
		s.store(sum, dst)
		for _, p := range []Mem{dst, base, x} {
			s.advance(p, wideBytes)
		}
	})
	s.end()
}

func (s isa) stencil() {
	s.begin("stencil", "func(dst, base, own, other, weights []float32, a float32, levels int)")
	dst, base, own, other, weights := s.base("dst"), s.base("base"), s.base("own"), s.base("other"), s.base("weights")
	a, levels := s.spread32(s.argument("a")), s.integer("levels")
	// The other matrix, one element down the diagonal and one up.
	down, up := s.pointer(other.Idx(levels, 8).Offset(4)), s.pointer(other.Idx(other.Base, 1))
	s.SUBQ(down.Base, up.Base)
	re := s.GP64() // the index of the real parts
	s.XORQ(re, re)
	s.repeat("row", s.copyOf(levels), 1, func() {
		im := s.pointer(Mem{Base: re}.Idx(levels, 1)).Base
		s.repeat("block", s.copyOf(levels), f32Block, func() {
			var w [4]wide
			for k := range w {
				w[k] = s.held(weights.Offset(k * wideBytes))
			}
			for _, i := range []reg.Register{re, im} {
				sum := s.made(s.VMULPS, s.at(own.Idx(i, 4)), w[0])
				for k, source := range []Mem{other, down, up} {
					each(s.VFMADD231PS, s.at(source.Idx(i, 4)), w[k+1], sum)
				}
				out := s.held(base.Idx(i, 4))
				each(s.VFMADD231PS, sum, a, out)
				s.store(out, dst.Idx(i, 4))
				s.ADDQ(U8(f32Block), i)
			}
			s.advance(weights, len(w)*wideBytes)
		})
		s.MOVQ(im, re)
	})
	s.end()
}

func (s isa) form() {
	s.begin("form", "func(packed, x []float32, levels, n int) float32")
	packed, levels, total, first := s.base("packed"), s.integer("levels"), s.zeros(), s.GP64()
	s.XORQ(first, first) // the block's first column
	s.repeat("block", s.integer("n"), f32Block, func() {
		p, re := s.zeroProduct(), s.base("x")
		im := s.pointer(re.Idx(levels, 4))
		rows := func(count int) {
			for r := range count {
				row := packed.Offset(2 * r * wideBytes)
				s.addProduct(p, s.spread32(re.Offset(4*r)), s.spread32(im.Offset(4*r)), s.held(row), s.held(row.Offset(wideBytes)))
			}
			s.advance(packed, 2*count*wideBytes)
		}
		s.countDown("above", s.copyOf(first), 4, func() {
			rows(4)
			s.advance(re, 16)
			s.advance(im, 16)
		})
		for _, sum := range []wide{p.reRe, p.imIm, p.reIm, p.imRe} { // for the blocks below the diagonal
			each(s.VADDPS, sum, sum, sum)
		}
		rows(f32Block)
		// x is conjugated, so the signs turn.
		each(s.VFMADD231PS, s.at(re), s.made(s.VADDPS, p.imIm, p.reRe), total)
		each(s.VFMADD231PS, s.at(im), s.made(s.VSUBPS, p.reIm, p.imRe), total)
		s.ADDQ(U8(f32Block), first)
	})
	s.returnSum32(total)
}

func (s isa) bandTimesRows() {
	s.begin("bandTimesRows", "func(dst, x, entries []float32, levels, n, reach int, sign float32)")
	dst, x, levels, reach, sign := s.base("dst"), s.base("x"), s.integer("levels"), s.integer("reach"), s.spread32(s.argument("sign"))
	diagonals, left := s.pointer(Mem{Base: reach, Disp: 1}.Idx(reach, 1)).Base, s.length("dst")
	s.SHLQ(U8(2), reach)
	s.SUBQ(reach, x.Base) // The lowest diagonal starts before x.
	s.Label("row")
	entries, from, to := s.base("entries"), s.pointer(x), s.pointer(dst)
	s.repeat("block", s.integer("n"), f32Block, func() {
		p, in := s.zeroProduct(), s.pointer(from)
		s.repeat("diagonal", s.copyOf(diagonals), 1, func() {
			s.addProduct(p, s.held(entries), s.held(entries.Offset(wideBytes)), s.held(in), s.held(in.Idx(levels, 4)))
			s.advance(entries, 2*wideBytes)
			s.advance(in, 4)
		})
		each(s.VFNMADD231PS, sign, p.imIm, p.reRe)
		each(s.VFMADD231PS, sign, p.imRe, p.reIm)
		s.store(p.reRe, to)
		s.store(p.reIm, to.Idx(levels, 4))
		s.advance(from, wideBytes)
		s.advance(to, wideBytes)
	})
	s.LEAQ(x.Idx(levels, 8), x.Base)
	s.LEAQ(dst.Idx(levels, 8), dst.Base)
	s.SUBQ(levels, left)
	s.SUBQ(levels, left)
	s.JG(LabelRef("row"))
	s.end()
}

func (s isa) sumRows() {
	s.begin("sumRows", "func(dst, x, weights []float32, levels, n int)")
	dst, x, levels := s.base("dst"), s.base("x"), s.integer("levels")
	end := s.pointer(x.Idx(s.length("x"), 4))
	s.repeat("block", s.integer("n"), f32Block, func() {
		p, in, weights := s.zeroProduct(), s.pointer(x), s.base("weights")
		s.Label("row")
		s.addProduct(p, s.spread32(weights), s.spread32(weights.Offset(wideBytes)), s.held(in), s.held(in.Idx(levels, 4)))
		s.advance(weights, 2*wideBytes)
		s.LEAQ(in.Idx(levels, 8), in.Base)
		s.CMPQ(in.Base, end.Base)
		s.JCS(LabelRef("row"))
		s.store(s.made(s.VSUBPS, p.imIm, p.reRe), dst)
		s.store(s.made(s.VADDPS, p.imRe, p.reIm), dst.Idx(levels, 4))
		s.advance(x, wideBytes)
		s.advance(dst, wideBytes)
	})
	s.end()
}

func (s isa) turnAndMultiply() {
	s.begin("turnAndMultiply", "func(dst, turned, x, phases, entries []float32, levels int)")
	levels := s.integer("levels")
	to, x, phases := s.base("turned"), s.base("x"), s.base("phases")
	s.repeat("turn", s.copyOf(levels), f32Block, func() {
		a, b, re, im := s.held(phases), s.held(phases.Idx(levels, 4)), s.held(x), s.held(x.Idx(levels, 4))
		newRe, newIm := s.made(s.VMULPS, a, re), s.made(s.VMULPS, a, im)
		each(s.VFNMADD231PS, b, im, newRe)
		each(s.VFMADD231PS, b, re, newIm)
		s.store(newRe, to)
		s.store(newIm, to.Idx(levels, 4))
		for _, p := range []Mem{to, x, phases} {
			s.advance(p, wideBytes)
		}
	})
	const together = 4 // columns, each with sums of its own
	dst, entries := s.base("dst"), s.base("entries")
	s.repeat("block", s.copyOf(levels), f32Block, func() {
		var sums [together][2]wide
		for c := range sums {
			sums[c] = [2]wide{s.zeros(), s.zeros()}
		}
		in := s.base("turned")
		s.repeat("columns", s.copyOf(levels), together, func() {
			for c, sum := range sums {
				column := s.held(entries.Offset(c * wideBytes))
				each(s.VFMADD231PS, s.spread32(in.Offset(4*c)), column, sum[0])
				each(s.VFMADD231PS, s.spread32(in.Idx(levels, 4).Offset(4*c)), column, sum[1])
			}
			s.advance(entries, together*wideBytes)
			s.advance(in, 4*together)
		})
		for i, place := range []Mem{dst, dst.Idx(levels, 4)} {
			s.store(s.made(s.VADDPS, s.made(s.VADDPS, sums[0][i], sums[1][i]), s.made(s.VADDPS, sums[2][i], sums[3][i])), place)
		}
		s.advance(dst, wideBytes)
	})
	s.end()
}
