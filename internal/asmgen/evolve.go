package main

import . "github.com/mmcloughlin/avo/operand"

// A cell of package evolve fills one wide.
const cellBytes = wideBytes

// The layouts of evolve's rung and ladderRung, in bytes.
const (
	rungEnergy    = 0
	rungDamping   = 32
	rungAtomJump  = 64
	rungSigmaZ    = 96
	rungHopBelow  = 128
	rungHopAbove  = 136
	rungFromBelow = 144
	rungFromAbove = 152
	rungBytes     = 160

	ladderEnergy    = 0
	ladderDamping   = 32
	ladderDephasing = 64
	ladderJumps     = 96
	ladderSources   = 192
	ladderBytes     = 256
)

func evolveKernels(s isa) {
	s.advanceWave()
	s.advanceBlocks()
	s.addHops()
	s.advanceLadder()
	s.convolve()
}

// term is what every advance kernel does with a cell of G·src.
type term struct {
	dst, base, sum        Mem
	scale, weight, square wide
}

func (s isa) newTerm() term {
	return term{s.base("dst"), s.base("base"), s.base("sum"), s.spread(s.argument("scale")), s.spread(s.argument("weight")), s.zeros()}
}

// skip moves the term's pointers, and the others, to the next cell.
func (s isa) skip(t term, others ...Mem) {
	for _, p := range append(others, t.dst, t.base, t.sum) {
		s.advance(p, cellBytes)
	}
}

func (s isa) addTerm(t term, g wide) {
	out := s.held(t.base)
	each(s.VFMADD231PD, g, t.scale, out)
	s.store(out, t.dst)
	each(s.VFMADD231PD, out, out, t.square)
	total := s.held(t.sum)
	each(s.VFMADD231PD, out, t.weight, total)
	s.store(total, t.sum)
}

func (s isa) advanceWave() {
	s.begin("advanceWave", "func(energies, hops []float64, offsets []int, coupling float64, dst, base, src, coupled, sum []float64, scale, weight float64) float64")
	t, src, coupled, energies, hops := s.newTerm(), s.base("src"), s.base("coupled"), s.base("energies"), s.base("hops")
	coupling := s.spread(s.argument("coupling"))
	s.repeat("cell", s.length("energies"), 1, func() {
		h, offsets, above, below := s.made(s.VMULPD, s.at(energies), s.held(src)), s.base("offsets"), s.zeros(), s.zeros()
		s.countDown("hop", s.length("offsets"), 1, func() {
			offset := s.copyOf(offsets)
			each(s.VFMADD231PD, s.at(coupled.Idx(offset, 8)), s.held(hops), above)
			s.NEGQ(offset)
			each(s.VFMADD231PD, s.at(coupled.Idx(offset, 8)), s.held(hops.Offset(cellBytes)), below)
			s.advance(hops, 2*cellBytes)
			s.advance(offsets, 8)
		})
		each(s.VFMADD231PD, s.made(s.VADDPD, above, below), coupling, h)
		s.addTerm(t, s.swapParts(h))
		s.skip(t, src, coupled, energies)
	})
	s.returnSum(t.square)
}

// triangle calls row for each rung of the slice "rungs". That may call columns, which runs
// its body for the rungs before the row's, and returns with the column at the row.
func (s isa) triangle(rungBytes int, row func(r, c Mem, columns func(body func()))) {
	r := s.base("rungs")
	s.repeat("row", s.length("rungs"), 1, func() {
		c := s.base("rungs")
		row(r, c, func(body func()) {
			s.CMPQ(c.Base, r.Base)
			s.JEQ(LabelRef("diagonal"))
			s.Label("column")
			body()
			s.advance(c, rungBytes)
			s.CMPQ(c.Base, r.Base)
			s.JNE(LabelRef("column"))
			s.Label("diagonal")
		})
		s.advance(r, rungBytes)
	})
}

func (s isa) advanceBlocks() {
	s.begin("advanceBlocks", "func(rungs []float64, turns *[8]float64, dst, base, src, coupled, sum []float64, scale, weight float64) float64")
	t, src, coupled, turns := s.newTerm(), s.base("src"), s.base("coupled"), Mem{Base: s.integer("turns")}
	s.skip(t, src, coupled)
	// These lead to the same column of the rows below and above.
	below, above := s.copyOf(U32(0)), s.copyOf(U32(cellBytes))
	last := s.copyOf(s.length("rungs"))
	s.triangle(rungBytes, func(r, c Mem, columns func(func())) {
		s.SUBQ(U8(1), last)
		s.JNE(LabelRef("load"))
		s.XORQ(above, above) // There is none above the last.
		s.Label("load")
		energy, damping, atomJump := s.held(r.Offset(rungEnergy)), s.held(r.Offset(rungDamping)), s.held(r.Offset(rungAtomJump))
		hopBelow, hopAbove, sigmaZ := s.spread(r.Offset(rungHopBelow)), s.spread(r.Offset(rungHopAbove)), s.spread(r.Offset(rungSigmaZ))
		fromBelow, fromAbove := s.spread(r.Offset(rungFromBelow)), s.spread(r.Offset(rungFromAbove))
		element := func(diagonal bool, turn wide) {
			x := s.held(src)
			commutator := s.made(s.VMULPD, s.at(coupled.Idx(above, 1)), hopAbove)
			each(s.VFNMADD231PD, s.at(coupled.Offset(-cellBytes)), s.spread(c.Offset(rungHopBelow)), commutator)
			if !diagonal {
				each(s.VFMADD231PD, s.at(coupled.Idx(below, 1)), hopBelow, commutator)
				each(s.VFNMADD231PD, s.at(coupled.Offset(cellBytes)), s.spread(c.Offset(rungHopAbove)), commutator)
				each(s.VFMADD231PD, s.made(s.VSUBPD, s.at(c.Offset(rungEnergy)), energy), x, commutator)
			}
			g := s.made(s.VMULPD, s.made(s.VMULPD, s.at(c.Offset(rungAtomJump)), atomJump), x)
			each(s.VFMADD231PD, s.at(src.Idx(below, 1).Offset(-cellBytes)), s.spreadProduct(c.Offset(rungFromBelow), fromBelow), g)
			each(s.VFMADD231PD, s.at(src.Idx(above, 1).Offset(cellBytes)), s.spreadProduct(c.Offset(rungFromAbove), fromAbove), g)
			g = s.swapHalves(g)
			decay := s.made(s.VADDPD, s.at(c.Offset(rungDamping)), damping)
			each(s.VFNMADD231PD, s.at(c.Offset(rungSigmaZ)), sigmaZ, decay)
			each(s.VFNMADD231PD, decay, x, g)
			each(s.VFMADD231PD, turn, s.swapParts(commutator), g)
			s.addTerm(t, g)
			s.skip(t, src, coupled)
		}
		turn := s.held(turns)
		columns(func() { element(false, turn) })
		element(true, s.at(turns.Offset(cellBytes)))
		s.SUBQ(U8(cellBytes), below)
		s.ADDQ(U8(cellBytes), above)
	})
	s.returnSum(t.square)
}

func (s isa) addHops() {
	s.begin("addHops", "func(rungs []float64, square []float64, pitch, near int, dst, base []float64, scale float64)")
	dst, base, scale := s.base("dst"), s.base("base"), s.spread(s.argument("scale"))
	// The square's first row and column are near+1 cells before the matrix's.
	corner, pitch, near := s.base("square"), s.integer("pitch"), s.integer("near")
	s.SHLQ(U8(5), pitch)
	s.SHLQ(U8(5), near)
	rows := s.integer("near")
	s.IMULQ(pitch, rows)
	s.triangle(4*cellBytes, func(r, c Mem, columns func(func())) {
		// Each of these is the first of two neighbours: in the column, and then in the row.
		low := s.pointer(corner.Idx(near, 1).Offset(cellBytes))
		high, left := s.pointer(low.Idx(rows, 2)), s.pointer(corner.Idx(rows, 1))
		s.ADDQ(pitch, high.Base)
		s.ADDQ(pitch, left.Base)
		var hops [4]wide
		for k := range hops {
			hops[k] = s.held(r.Offset(k * cellBytes))
		}
		element := func() {
			s.advance(dst, cellBytes)
			s.advance(base, cellBytes)
			g := s.made(s.VMULPD, s.at(low), hops[0])
			for k, x := range []Mem{high, low.Idx(pitch, 1), high.Idx(pitch, 1)} {
				each(s.VFMADD231PD, s.at(x), hops[[]int{2, 1, 3}[k]], g)
			}
			right := left.Idx(near, 2).Offset(cellBytes)
			for k, x := range []Mem{left, left.Offset(cellBytes), right, right.Offset(cellBytes)} {
				each(s.VFNMADD231PD, s.at(x), s.held(c.Offset(k*cellBytes)), g)
			}
			out := s.held(base)
			each(s.VFMADD231PD, s.swapParts(g), scale, out)
			s.store(out, dst)
			for _, p := range []Mem{low, high, left} {
				s.advance(p, cellBytes)
			}
		}
		columns(element)
		element()
		s.ADDQ(pitch, corner.Base)
	})
	s.end()
}

func (s isa) advanceLadder() {
	s.begin("advanceLadder", "func(rungs []float64, dst, base, src, sum []float64, scale, weight float64) float64")
	t, src := s.newTerm(), s.base("src")
	s.skip(t, src)
	s.triangle(ladderBytes, func(r, c Mem, columns func(func())) {
		energy, damping, dephasing := s.held(r.Offset(ladderEnergy)), s.held(r.Offset(ladderDamping)), s.held(r.Offset(ladderDephasing))
		var jumps [3]wide
		var sources [3][2]Mem
		for k := range jumps {
			jumps[k] = s.held(r.Offset(ladderJumps + k*cellBytes))
			for block := range 2 {
				sources[k][block] = src.Idx(s.copyOf(r.Offset(ladderSources+16*k+8*block)), 8)
			}
		}
		element := func() {
			x := s.held(src)
			g := s.swapParts(s.made(s.VMULPD, s.made(s.VSUBPD, s.at(c.Offset(ladderEnergy)), energy), x))
			decay := s.made(s.VADDPD, s.at(c.Offset(ladderDamping)), damping)
			each(s.VFNMADD231PD, s.at(c.Offset(ladderDephasing)), dephasing, decay)
			each(s.VFNMADD231PD, decay, x, g)
			for k, jump := range jumps {
				each(s.VFMADD231PD, s.joined(sources[k][0], sources[k][1]), s.made(s.VMULPD, s.at(c.Offset(ladderJumps+k*cellBytes)), jump), g)
			}
			s.addTerm(t, g)
			s.skip(t, src)
		}
		columns(element)
		element()
	})
	s.returnSum(t.square)
}

// convolve works on six cells at once, which hides the delay of a multiplication.
func (s isa) convolve() {
	s.begin("convolve", "func(dst []float64, terms [][]float64, weights []float64)")
	dst, done, count := s.base("dst"), s.copyOf(U32(0)), s.length("terms")
	end := s.pointer(s.base("terms").Idx(s.pointer(Mem{Base: count}.Idx(count, 2)).Base, 8))
	sums := make([]wide, 6)
	s.repeat("cells", s.length("dst"), len(sums)*cellBytes/8, func() {
		for i := range sums {
			sums[i] = s.zeros()
		}
		terms, weights := s.pointer(end), s.base("weights")
		s.repeat("term", s.copyOf(count), 1, func() {
			s.SUBQ(U8(24), terms.Base)
			in, weight := Mem{Base: s.copyOf(terms)}, s.spread(weights)
			s.ADDQ(done, in.Base)
			for i, sum := range sums {
				each(s.VFMADD231PD, s.at(in.Offset(i*cellBytes)), weight, sum)
			}
			s.advance(weights, 8)
		})
		for i, sum := range sums {
			s.store(sum, dst.Idx(done, 1).Offset(i*cellBytes))
		}
		s.ADDQ(U32(len(sums)*cellBytes), done)
	})
	s.end()
}
