// Command asmgen writes all of Casimir's assembly. Each kernel is described once, in
// avo's x86 instructions on vectors of any width, and its Go twin says what it does.
// For arm64 the description runs with 32 registers of 16 bytes, and neon.go translates it.
//
// It is a module of its own, so that Casimir does not depend on avo.
package main

import (
	"log"
	"os"
	"strings"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/ir"
	"github.com/mmcloughlin/avo/pass"
	"github.com/mmcloughlin/avo/printer"
	"github.com/mmcloughlin/avo/reg"
)

func main() {
	write("sim/internal/kernel/kernel", func(c *build.Context) {
		for _, s := range []isa{avx512(c), avx2(c)} {
			s.propagate(false)
			s.propagate(true)
			s.score()
			s.between()
			s.atLeast()
		}
		avx2(c).gather()
	}, func(c *build.Context) {
		neon(c).propagate(false)
		neon(c).propagate(true)
		neon(c).score()
	})
	for stem, kernels := range map[string]func(isa){"sim/evolve/kernels": evolveKernels, "optimizer/internal/f32/kernels": f32Kernels} {
		write(stem, func(c *build.Context) { kernels(avx2(c).named("Vector")) }, func(c *build.Context) { kernels(neon(c).named("Vector")) })
	}
}

// write makes the two assembly files whose paths in the project start with stem.
func write(stem string, amd64, arm64 func(*build.Context)) {
	file := describe(amd64)
	must(pass.Compile.Execute(file))
	checkRegisters(file)
	text, err := printer.NewGoAsm(printer.Config{Name: "asmgen"}).Print(file)
	must(err)
	must(os.WriteFile("../../"+stem+"_amd64.s", text, 0o644))
	must(os.WriteFile("../../"+stem+"_arm64.s", translate(describe(arm64)), 0o644))
}

// checkRegisters makes up for avo, which hands out the 32 vector registers of AVX-512 to any function.
func checkRegisters(file *ir.File) {
	for _, f := range file.Functions() {
		for _, i := range f.Instructions() {
			for _, r := range i.Registers() {
				if p := reg.ToPhysical(r); p.Kind() == reg.KindVector && p.PhysicalIndex() >= 16 && !strings.HasSuffix(f.Name, "AVX512") {
					log.Fatalf("%s needs more than the 16 vector registers of AVX2", f.Name)
				}
			}
		}
	}
}

func describe(kernels func(*build.Context)) *ir.File {
	c := build.NewContext()
	c.ConstraintExpr("!noasm")
	kernels(c)
	file, err := c.Result()
	must(err)
	return file
}

func must(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
