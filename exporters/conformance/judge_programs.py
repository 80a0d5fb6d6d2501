"""OpenPulse and Quil-T: the language's own tools read the program, and we add up what they found."""

from collections import defaultdict
from typing import Any

import numpy as np
import openpulse
import quil.program
from case import Case, require


def openqasm(case: Case) -> None:
    text = (case.folder / "openpulse/program.qasm").read_text(encoding="utf-8")
    _, cal, defcal, call = openpulse.parse(text).statements
    nodes, count = openpulse.ast, 1
    if isinstance(call, nodes.ForInLoop):
        shots = call.set_declaration
        require(shots.step is None, "the loop has a step")
        count, (call,) = shots.end.value - shots.start.value + 1, call.block
    elif isinstance(call, nodes.WhileLoop):
        require(call.while_condition.value is True, "the loop has a condition")
        count, (call,) = 0, call.block
    rounds = case.rounds(count)
    require(call.name.name == defcal.name.name, "the calibration is never called")
    # The parser stops in silence at a statement that it cannot read.
    require(len(cal.body) + len(defcal.body) + 3 == text.count(";"), "some statements were not parsed")
    ports = {}
    for statement in cal.body:
        if isinstance(statement, nodes.ClassicalDeclaration) and isinstance(statement.type, nodes.FrameType):
            port, frequency, phase = statement.init_expression.arguments
            require(frequency.value == phase.value == 0, "a frame is not at baseband")
            ports[statement.identifier.name] = port.name
        else:
            declares = isinstance(statement, nodes.ExternDeclaration | nodes.ClassicalDeclaration)
            require(declares, "the cal block does more than declare")

    pieces = defaultdict(list)
    for statement in defcal.body * rounds:
        if isinstance(statement, nodes.DelayInstruction):
            (frame,), level, duration = statement.qubits, 0.0, statement.duration
        else:
            frame, waveform = statement.expression.arguments
            require(
                (statement.expression.name.name, waveform.name.name) == ("play", "constant"), "unknown call"
            )
            amplitude, duration = waveform.arguments
            level = (
                -amplitude.expression.value
                if isinstance(amplitude, nodes.UnaryExpression)
                else amplitude.value
            )
        require(duration.unit.name == "ns", "unknown unit")
        pieces[ports[frame.name]].append(np.full(case.samples(duration.value * 1e-9), level))
    case.compare({port: np.concatenate(parts) for port, parts in pieces.items()}, 0, rounds=rounds)


def unrolled(case: Case, program: Any) -> tuple[Any, int]:
    """The program with some rounds of its loop written out, and their number."""
    body, count = program.body_instructions, 1
    result = program.clone_without_body_instructions()
    text = [instruction.to_quil() for instruction in body]
    if text[0] == "LABEL @shot" and text[-1] == "JUMP @shot":
        body, count = body[1:-1], 0
    elif text[0].startswith("MOVE"):
        body, count = body[2:-2], int(text[0].split()[-1])
        loop = [f"MOVE shots[0] {count}", "LABEL @shot", "SUB shots[0] 1", "JUMP-WHEN @shot shots[0]"]
        require(text[:2] + text[-2:] == loop, "the loop does not count down")
    result.add_instructions(body * (rounds := case.rounds(count)))
    return result, rounds


def quilt(case: Case) -> None:
    program = quil.program.Program.parse((case.folder / "quilt/program.quil").read_text(encoding="utf-8"))
    program, rounds = unrolled(case, program)
    (block,) = program.control_flow_graph().basic_blocks()
    schedule, instructions = block.as_schedule_seconds(program), block.instructions
    played = {frame.name: np.zeros(case.samples(schedule.duration)) for frame in program.frames.get_keys()}
    for attributes in program.frames.get_all_frames().values():
        values = {name: value._0.evaluate({}, {}) for name, value in attributes.items()}
        require(values == {"SAMPLE-RATE": case.rate, "INITIAL-FREQUENCY": 0}, f"a frame has {values}")
    for item in schedule.items:
        instruction = instructions[item.instruction_index]
        if not isinstance(instruction, quil.instructions.Instruction.Delay):
            require(isinstance(instruction, quil.instructions.Instruction.Pulse), "unknown instruction")
            pulse, span = instruction._0, item.time_span
            level = pulse.waveform.parameters["iq"].evaluate({}, {})
            require(pulse.waveform.name == "flat" and level.imag == 0, "unknown waveform")
            require(pulse.waveform.parameters.keys() == {"duration", "iq"}, "unknown waveform")
            played[pulse.frame.name][case.samples(span.start) : case.samples(span.end)] += level.real
    case.compare(played, 1e-15, rounds=rounds)
