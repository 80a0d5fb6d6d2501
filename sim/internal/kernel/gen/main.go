// Command gen writes the assembly of package kernel, whose Set documents each
// function. It is a module of its own, so that Casimir does not depend on avo.
package main

import (
	. "github.com/mmcloughlin/avo/build"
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

// Predicates of VCMPPD; both are false for NaN.
const (
	atLeast = U8(0x1d)
	greater = U8(0x1e)
)

// isa is an instruction set.
type isa struct {
	name      string
	bytes     int // of a vector
	registers int
	vector    func() reg.VecVirtual
}

func main() {
	ConstraintExpr("!noasm")
	avx512, avx2 := isa{"AVX512", 64, 32, ZMM}, isa{"AVX2", 32, 16, YMM}
	for _, set := range []isa{avx512, avx2} {
		set.propagate(false)
		set.propagate(true)
		set.score()
		set.between()
		set.atLeast()
	}
	avx512.pickByPermuting()
	avx2.pickByBroadcasting()
	Generate()
}

func (s isa) begin(name, signature string) {
	TEXT(name+s.name, NOSPLIT, signature)
	Pragma("noescape")
}

func end() {
	VZEROUPPER()
	RET()
}

func (s isa) zero() reg.VecVirtual {
	v := s.vector()
	if s.bytes == 64 {
		VPXORQ(v, v, v)
	} else {
		VXORPD(v, v, v)
	}
	return v
}

func (s isa) load(from Mem) reg.VecVirtual {
	v := s.vector()
	VMOVUPD(from, v)
	return v
}

func (s isa) broadcast(from Op) reg.VecVirtual {
	v := s.vector()
	VBROADCASTSD(from, v)
	return v
}

func base(slice string) Mem {
	return Mem{Base: Load(Param(slice).Base(), GP64())}
}

func length(slice string) reg.Register {
	return Load(Param(slice).Len(), GP64())
}

func advance(pointer Mem, bytes int) {
	ADDQ(U32(bytes), pointer.Base)
}

// countDown runs body until count, which loses step each time, is used up.
func countDown(label string, count reg.Register, step int, body func()) {
	TESTQ(count, count)
	JLE(LabelRef(label + "_done"))
	Label(label)
	body()
	SUBQ(U8(step), count)
	JG(LabelRef(label))
	Label(label + "_done")
}
