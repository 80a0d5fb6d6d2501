package qblox

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/casimir/casimir/exporters/internal/scan"
)

const registers = 64

// instruction is one line of Q1ASM. Its operands are in the order of the text, a register as its number.
type instruction struct {
	name     string
	line     int
	operands [3]int
	target   int // the index of the instruction to which a loop or jmp goes back
}

func (in instruction) jumps() bool { return in.name == "loop" || in.name == "jmp" }

type parser struct {
	*scan.Scanner
	labels map[string]int
}

// parse returns the instructions from the first, a wait_sync, to the last, a stop.
func parse(text string) (program []instruction, err error) {
	p := parser{scan.New(text, "#", ""), map[string]int{}}
	if p.Text != "wait_sync" {
		p.Expect("wait_sync")
	}
	for p.Text != "stop" && !p.Done() {
		if len(program)+1 == maxInstructions {
			return nil, fmt.Errorf("the program has more than %d instructions", maxInstructions)
		}
		in := instruction{line: p.Line}
		if in.name = p.Name(); p.Accept(":") {
			if _, taken := p.labels[in.name]; taken {
				p.Fail("the label %.40q is there twice", in.name)
			}
			p.labels[in.name] = len(program)
			continue
		}
		p.operands(&in)
		p.EndLine(in.line)
		program = append(program, in)
	}
	program = append(program, instruction{name: "stop", line: p.Line})
	if p.Expect("stop"); !p.Done() {
		p.Unexpected("the end")
	}
	if p.Err() != nil {
		return nil, fmt.Errorf("program %w", p.Err())
	}
	return program, nil
}

func (p parser) operands(in *instruction) {
	number := func(what string, low, high int) func() int { return func() int { return p.Count(what, low, high) } }
	duration, level := number("a duration in ns", minDuration, maxDuration), number("a level", math.MinInt16, math.MaxInt16)
	label := func() int {
		p.Expect("@")
		name, known := p.Name(), false
		if in.target, known = p.labels[name]; !known {
			p.Fail("there is no label %.40q before this", name)
		}
		return 0
	}
	read := func(operands ...func() int) {
		for i, operand := range operands {
			if i > 0 {
				p.Expect(",")
			}
			in.operands[i] = operand()
		}
	}
	switch in.name {
	case "nop":
	case "set_awg_offs", "set_awg_gain":
		read(level, level)
	case "set_mrk":
		read(number("the marker mask", 0, 15))
	case "play":
		index := number("a waveform's index", 0, maxWaveforms-1)
		read(index, index, duration)
	case "upd_param", "wait", "wait_sync":
		read(duration)
	case "wait_trigger":
		read(number("a trigger address", 1, triggerAddresses), duration)
	case "move":
		read(number("a count", 1, math.MaxInt32), p.register)
	case "loop":
		read(p.register, label)
	case "jmp":
		read(label)
	default:
		p.Fail("the instruction %.40q is not one that Casimir can replay", in.name)
	}
}

func (p parser) register() int {
	name := p.Name()
	number, err := strconv.Atoi(strings.TrimPrefix(name, "R"))
	if err != nil || number >= registers {
		p.Fail("%.40q is not a register from R0 to R%d", name, registers-1)
		return 0
	}
	return number
}
