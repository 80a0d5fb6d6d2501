"""QUA, OpenPulse and Quil-T: the language's own tools read the program, and we add up what they found."""

import ast
import importlib
import os
import runpy
import warnings
from collections import defaultdict
from typing import Any

import numpy as np
import openpulse
import quil.program
from case import Case, require

# Keeps the package from logging to standard output.
os.environ["QM_DISABLE_STREAMOUTPUT"] = "1"
import qm

serializer = importlib.import_module("qm.serialization.generate_qua_script")

OPX_FULL_SCALE = 0.5 - 2**-16


def qua(case: Case) -> None:
    warnings.simplefilter("ignore", DeprecationWarning)  # the package turns its own on
    qm.QuantumMachinesManager.set_capabilities_offline()
    names = runpy.run_path(str(case.folder / "qua/program.py"))
    # The package builds both, writes them out as a script, and checks that this gives the same again.
    script = qm.generate_qua_script(names["prog"], names["config"])
    require("SERIALIZATION" not in script and "ERROR" not in script, script[:500])
    # The configuration as the package would send it.
    converter = serializer.DictToQuaConfigConverter(capabilities=serializer.offline_capabilities)
    config = converter.deconvert(serializer.load_config(names["config"]))

    pieces = defaultdict(list)
    for call in ast.walk(ast.parse(script.partition("\nconfig = ")[0])):
        if isinstance(call, ast.Call) and ast.unparse(call.func) == "play":
            operation, element = map(ast.literal_eval, call.args)
            cycles = {keyword.arg: ast.literal_eval(keyword.value) for keyword in call.keywords}
            port, samples = qua_pulse(config, element, operation, 4 * cycles.pop("duration", 0))
            require(not cycles and len(samples) >= 16 and len(samples) % 4 == 0, ast.unparse(call))
            pieces[port].append(samples)
    case.compare({port: np.concatenate(parts) for port, parts in pieces.items()}, 0.51 / 32767)


def qua_pulse(config: dict[str, Any], name: str, operation: str, duration: int) -> tuple[str, Any]:
    element = config["elements"][name]
    pulse = config["pulses"][element["operations"][operation]]
    samples = np.zeros(duration or pulse["length"])
    if "singleInput" not in element:
        start = 0
        for level, length in config["digital_waveforms"][pulse["digital_marker"]]["samples"]:
            samples[start:] = level
            start += length
        return f"marker{element['digitalInputs']['marker']['port'][-1]}", samples
    number = element["singleInput"]["port"][-1]
    waveform = config["waveforms"][pulse["waveforms"]["single"]]
    samples += waveform["sample"] if waveform["type"] == "constant" else waveform["samples"]
    offset = config["controllers"]["con1"]["analog_outputs"][number]["offset"]
    return f"ch{number}", (samples + offset) / OPX_FULL_SCALE


def openqasm(case: Case) -> None:
    text = (case.folder / "openpulse/program.qasm").read_text(encoding="utf-8")
    _, cal, defcal, call = openpulse.parse(text).statements
    require(call.name.name == defcal.name.name, "the calibration is never called")
    # The parser stops in silence at a statement that it cannot read.
    require(len(cal.body) + len(defcal.body) + 3 == text.count(";"), "some statements were not parsed")
    nodes = openpulse.ast
    ports = {}
    for statement in cal.body:
        if isinstance(statement, nodes.ClassicalDeclaration) and isinstance(statement.type, nodes.FrameType):
            port, frequency, phase = statement.init_expression.arguments
            require(frequency.value == phase.value == 0, "a frame is not at baseband")
            ports[statement.identifier.name] = port.name

    pieces = defaultdict(list)
    for statement in defcal.body:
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
    case.compare({port: np.concatenate(parts) for port, parts in pieces.items()}, 0)


def quilt(case: Case) -> None:
    program = quil.program.Program.parse((case.folder / "quilt/program.quil").read_text(encoding="utf-8"))
    (block,) = program.control_flow_graph().basic_blocks()
    schedule, instructions = block.as_schedule_seconds(program), block.instructions
    played = {frame.name: np.zeros(case.samples(schedule.duration)) for frame in program.frames.get_keys()}
    for item in schedule.items:
        instruction = instructions[item.instruction_index]
        if isinstance(instruction, quil.instructions.Instruction.Pulse):
            pulse, span = instruction._0, item.time_span
            level = pulse.waveform.parameters["iq"].evaluate({}, {})
            require(pulse.waveform.name == "flat" and level.imag == 0, "unknown waveform")
            played[pulse.frame.name][case.samples(span.start) : case.samples(span.end)] += level.real
    case.compare(played, 1e-15)
