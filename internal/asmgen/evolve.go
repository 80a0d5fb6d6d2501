package main

import . "github.com/mmcloughlin/avo/operand"

// A cell of package evolve fills one wide.
const cellBytes = wideBytes

// The layouts of evolve's term, rung and ladderRung, in bytes.
const (
	termDst     = 0
	termBase    = 24
	termSrc     = 48
	termCoupled = 72
	termSum     = 96
	termScale   = 120
	termWeight  = 128
	termShift   = 136

	rungEnergy    = 0
	rungDamping   = 32
	rungHop       = 64
	rungDecay     = 96 // and the same for odd rows, rungOdd further on
	rungAtomJump  = 128
	rungOdd       = 64
	rungFromBelow = 224
	rungFromAbove = 232
	rungBytes     = 256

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
	fields                Mem
	dst, base, src, sum   Mem
	scale, weight, square wide
}

func (s isa) newTerm() term {
	t := Mem{Base: s.integer("t")}
	return term{
		t, s.field(t, termDst), s.field(t, termBase), s.field(t, termSrc), s.field(t, termSum),
		s.spread(t.Offset(termScale)), s.spread(t.Offset(termWeight)), s.zeros(),
	}
}

// field is where the slice at that offset of a struct begins.
func (s isa) field(fields Mem, offset int) Mem { return Mem{Base: s.copyOf(fields.Offset(offset))} }

// skip moves the term's pointers, and the others, to the next cell.
func (s isa) skip(t term, others ...Mem) {
	for _, p := range append(others, t.dst, t.base, t.src, t.sum) {
		s.advance(p, cellBytes)
	}
}

// shifted is the damping there less the term's shift.
func (s isa) shifted(t term, damping Mem) wide {
	return s.made(s.VSUBPD, s.at(t.fields.Offset(termShift)), s.held(damping))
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
	s.begin("advanceWave", "func(energies, hops []float64, offsets []int, coupling float64, t *float64) float64")
	t, energies, hops := s.newTerm(), s.base("energies"), s.base("hops")
	coupled, coupling, shift := s.field(t.fields, termCoupled), s.spread(s.argument("coupling")), s.held(t.fields.Offset(termShift))
	s.repeat("cell", s.length("energies"), 1, func() {
		x := s.held(t.src)
		h, offsets, above, below := s.made(s.VMULPD, s.at(energies), x), s.base("offsets"), s.zeros(), s.zeros()
		s.countDown("hop", s.length("offsets"), 1, func() {
			offset := s.copyOf(offsets)
			each(s.VFMADD231PD, s.at(coupled.Idx(offset, 8)), s.held(hops), above)
			s.NEGQ(offset)
			each(s.VFMADD231PD, s.at(coupled.Idx(offset, 8)), s.held(hops.Offset(cellBytes)), below)
			s.advance(hops, 2*cellBytes)
			s.advance(offsets, 8)
		})
		each(s.VFMADD231PD, s.made(s.VADDPD, above, below), coupling, h)
		each(s.VFMADD231PD, x, shift, s.swapParts(h))
		s.addTerm(t, h)
		s.skip(t, coupled, energies)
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
	s.begin("advanceBlocks", "func(rungs []float64, mirror *[4]float64, t *float64) float64")
	t := s.newTerm()
	src, coupled := t.src, s.field(t.fields, termCoupled)
	s.skip(t, coupled)
	// These lead to the same column of the rows below and above.
	below, above, odd := s.copyOf(U32(0)), s.copyOf(U32(cellBytes)), s.copyOf(U32(0))
	last, hopBelow := s.copyOf(s.length("rungs")), s.zeros()
	s.triangle(rungBytes, func(r, c Mem, columns func(func())) {
		s.SUBQ(U8(1), last)
		s.JNE(LabelRef("load"))
		s.XORQ(above, above) // There is none above the last.
		s.Label("load")
		energy, damping := s.held(r.Offset(rungEnergy)), s.shifted(t, r.Offset(rungDamping))
		hopAbove, hopLeft := s.held(r.Offset(rungHop)), s.zeros()
		fromBelow, fromAbove := s.spread(r.Offset(rungFromBelow)), s.spread(r.Offset(rungFromAbove))
		element := func(diagonal bool) {
			// The factors come first and the sums are short, so that few instructions wait for others.
			x, lower, upper := s.held(src), s.spreadProduct(c.Offset(rungFromBelow), fromBelow), s.spreadProduct(c.Offset(rungFromAbove), fromAbove)
			commutator := s.made(s.VMULPD, s.at(coupled.Idx(above, 1)), hopAbove)
			jumps := s.made(s.VMULPD, s.at(c.Idx(odd, 1).Offset(rungAtomJump)), x)
			each(s.VFNMADD231PD, s.at(coupled.Offset(-cellBytes)), hopLeft, commutator)
			each(s.VFMADD231PD, s.at(src.Idx(below, 1).Offset(-cellBytes)), lower, jumps)
			each(s.VFMADD231PD, s.at(src.Idx(above, 1).Offset(cellBytes)), upper, jumps)
			if diagonal {
				commutator = s.made(s.VMULPD, s.at(Mem{Base: s.integer("mirror")}), s.swapParts(commutator))
			} else {
				each(s.VMOVUPD, s.at(c.Offset(rungHop)), hopLeft) // It leads to the right now, and to the left from the next cell.
				rest := s.made(s.VMULPD, s.made(s.VSUBPD, s.at(c.Offset(rungEnergy)), energy), x)
				each(s.VFMADD231PD, s.at(coupled.Idx(below, 1)), hopBelow, commutator)
				each(s.VFNMADD231PD, s.at(coupled.Offset(cellBytes)), hopLeft, rest)
				commutator = s.swapParts(s.made(s.VADDPD, rest, commutator))
			}
			each(s.VFNMADD231PD, s.made(s.VADDPD, s.at(c.Idx(odd, 1).Offset(rungDecay)), damping), x, commutator)
			g := s.made(s.VADDPD, commutator, s.swapHalves(jumps))
			s.addTerm(t, g)
			s.skip(t, coupled)
		}
		columns(func() { element(false) })
		element(true)
		each(s.VMOVAPD, hopAbove, hopBelow)
		s.SUBQ(U8(cellBytes), below)
		s.ADDQ(U8(cellBytes), above)
		s.XORQ(U8(rungOdd), odd)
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
	s.begin("advanceLadder", "func(rungs []float64, t *float64) float64")
	t := s.newTerm()
	s.skip(t)
	s.triangle(ladderBytes, func(r, c Mem, columns func(func())) {
		energy, damping, dephasing := s.held(r.Offset(ladderEnergy)), s.shifted(t, r.Offset(ladderDamping)), s.held(r.Offset(ladderDephasing))
		var jumps [3]wide
		var sources [3][2]Mem
		for k := range jumps {
			jumps[k] = s.held(r.Offset(ladderJumps + k*cellBytes))
			for block := range 2 {
				sources[k][block] = t.src.Idx(s.copyOf(r.Offset(ladderSources+16*k+8*block)), 8)
			}
		}
		element := func() {
			x := s.held(t.src)
			g := s.swapParts(s.made(s.VMULPD, s.made(s.VSUBPD, s.at(c.Offset(ladderEnergy)), energy), x))
			decay := s.made(s.VADDPD, s.at(c.Offset(ladderDamping)), damping)
			each(s.VFNMADD231PD, s.at(c.Offset(ladderDephasing)), dephasing, decay)
			each(s.VFNMADD231PD, decay, x, g)
			for k, jump := range jumps {
				each(s.VFMADD231PD, s.joined(sources[k][0], sources[k][1]), s.made(s.VMULPD, s.at(c.Offset(ladderJumps+k*cellBytes)), jump), g)
			}
			s.addTerm(t, g)
			s.skip(t)
		}
		columns(element)
		element()
	})
	s.returnSum(t.square)
}

// convolve works on ten cells at once, which hides the delay of a multiplication.
func (s isa) convolve() {
	s.begin("convolve", "func(dst []float64, terms [][]float64, weights []float64)")
	dst, done, count := s.base("dst"), s.copyOf(U32(0)), s.length("terms")
	end := s.pointer(s.base("terms").Idx(s.pointer(Mem{Base: count}.Idx(count, 2)).Base, 8))
	sums := make([]wide, 10)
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
