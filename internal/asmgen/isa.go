package main

import (
	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// isa writes the functions of one instruction set.
type isa struct {
	*build.Context
	name      string // ends each function's name
	bytes     int    // of a vector
	registers int
	vector    func() reg.VecVirtual
}

func avx512(c *build.Context) isa { return isa{c, "AVX512", 64, 32, c.ZMM} }
func avx2(c *build.Context) isa   { return isa{c, "AVX2", 32, 16, c.YMM} }
func neon(c *build.Context) isa   { return isa{c, "NEON", 16, 32, c.XMM} }

func (s isa) named(name string) isa {
	s.name = name
	return s
}

func (s isa) isNEON() bool { return s.bytes == 16 }

func (s isa) begin(name, signature string) {
	s.Function(name + s.name)
	s.Attributes(attr.NOSPLIT)
	s.SignatureExpr(signature)
}

func (s isa) end() {
	s.VZEROUPPER()
	s.RET()
}

// constants starts a table for AddDatum.
func (s isa) constants(name string) Mem {
	table := s.StaticGlobal(name)
	s.DataAttributes(attr.RODATA | attr.NOPTR)
	return table
}

func (s isa) zero() reg.VecVirtual {
	v := s.vector()
	if s.bytes == 64 {
		s.VPXORQ(v, v, v)
	} else {
		s.VXORPD(v, v, v)
	}
	return v
}

func (s isa) load(from Mem) reg.VecVirtual {
	v := s.vector()
	s.VMOVUPD(from, v)
	return v
}

// broadcast spreads a float64 over a vector, to be used as a factor. NEON multiplies by a single element instead.
func (s isa) broadcast(from Op) reg.VecVirtual {
	v := s.vector()
	if s.isNEON() {
		s.VMOVSD(from, v)
	} else {
		s.VBROADCASTSD(from, v)
	}
	return v
}

// broadcast32 is broadcast for a float32.
func (s isa) broadcast32(from Op) reg.VecVirtual {
	v := s.vector()
	if s.isNEON() {
		s.VMOVSS(from, v)
	} else {
		s.VBROADCASTSS(from, v)
	}
	return v
}

// argument is where a number that was passed lies.
func (s isa) argument(name string) Mem {
	b, err := s.Param(name).Resolve()
	must(err)
	return b.Addr
}

func (s isa) integer(name string) reg.Register { return s.Load(s.Param(name), s.GP64()) }

func (s isa) base(slice string) Mem { return Mem{Base: s.Load(s.Param(slice).Base(), s.GP64())} }

func (s isa) length(slice string) reg.Register { return s.Load(s.Param(slice).Len(), s.GP64()) }

// pointer is a new one to that address.
func (s isa) pointer(to Mem) Mem {
	p := Mem{Base: s.GP64()}
	s.LEAQ(to, p.Base)
	return p
}

func (s isa) copyOf(count Op) reg.Register {
	c := s.GP64()
	s.MOVQ(count, c)
	return c
}

func (s isa) advance(pointer Mem, bytes int) { s.ADDQ(U32(bytes), pointer.Base) }

// countDown runs body until count, which loses step each time, is used up.
func (s isa) countDown(label string, count reg.Register, step int, body func()) {
	s.TESTQ(count, count)
	s.JLE(LabelRef(label + "_done"))
	s.repeat(label, count, step, body)
	s.Label(label + "_done")
}

// repeat is countDown for a count that is positive.
func (s isa) repeat(label string, count reg.Register, step int, body func()) {
	s.Label(label)
	body()
	s.SUBQ(U8(step), count)
	s.JG(LabelRef(label))
}
