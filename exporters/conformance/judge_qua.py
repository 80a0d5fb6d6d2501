"""QUA: load.py adds the export to a lab's configuration, qm-qua builds both, and we play what it built."""

import ast
import copy
import importlib
import os
import re
import runpy
import warnings
from collections.abc import Callable
from typing import Any

import lines
import numpy as np
from case import Case, Outputs, Samples, refuses, require
from scipy import signal

# Keeps the package from logging to standard output.
os.environ["QM_DISABLE_STREAMOUTPUT"] = "1"
import qm

serializer = importlib.import_module("qm.serialization.generate_qua_script")

FULL_SCALE = 0.5 - 2**-16  # volts
ANALOG_LATENCY = 136  # ns by which the analog outputs lag the digital ones


def as_sent(config: dict[str, Any]) -> Any:
    """The configuration as the package would send it, defaults filled in."""
    converter = serializer.DictToQuaConfigConverter(capabilities=serializer.offline_capabilities)
    return converter.deconvert(serializer.load_config(config))


def lab_biases(case: Case) -> dict[int, float]:
    """Those of the outputs that the job gives no idle level. The z line's leaves room for any pulse."""
    biases = {number: 0.01 * number for number in range(1, 9)}
    biases[case.numbers()["coupler"]] = 0
    if case.z:
        biases[case.numbers()["z"]] = 0 if case.idle("z") else -0.2 if case.levels["gate"] > 0 else 0.2
    return biases


def add_to_lab(case: Case, fem: int | None) -> tuple[Any, Any, dict[str, Any]]:
    """Returns the configuration, the program and the job's ports, if no other bias has moved."""
    qm.QuantumMachinesManager.set_capabilities_offline(None if fem else qm.QopCaps.qop2_caps())
    biases = lab_biases(case)
    ports = {"analog_outputs": {number: {"offset": bias} for number, bias in biases.items()}}
    lab = {
        "controllers": {"con1": {"type": "opx1000", "fems": {fem: {"type": "LF", **ports}}} if fem else ports}
    }
    before = copy.deepcopy(lab)
    config, program = case.loader("qua")(lab, fem=fem)
    require(lab == before, "load.py changes the lab's own configuration")

    sent = as_sent(config)
    controller = sent["controllers"]["con1"]
    outputs = (controller["fems"][fem] if fem else controller)["analog_outputs"]
    moved = {number: outputs[number]["offset"] - bias for number, bias in biases.items()}
    # A port's offset is given as far as it has moved, which only an idle level may make it do.
    own = {
        line: outputs[n] | {"offset": moved.pop(n) if case.idle(line) else 0}
        for line, n in case.numbers().items()
    }
    require(not any(moved.values()), f"biases move by {moved}")
    for line, number in case.numbers().items() if fem else ():
        require(outputs[number]["upsampling_mode"] == "pulse", "the filter for carriers is on")
        require(
            sent["elements"][line]["singleInput"]["port"] == ("con1", fem, number), "another module plays"
        )
    return config, program, own


def judge(case: Case) -> None:
    warnings.simplefilter("ignore", DeprecationWarning)  # the package turns its own on
    fem, other = (5, None) if case.schedule.get("instrument") == "OPX1000" else (None, 5)
    if case.predistortion == "instrument":
        require(refuses(lambda: add_to_lab(case, other), "other model"), "the other model takes the filters")
    else:
        add_to_lab(case, other)
    config, program, ports = add_to_lab(case, fem)
    # The package builds both, writes them out as a script, and checks that this gives the same again.
    script = qm.generate_qua_script(program, config)
    require("SERIALIZATION" not in script and "ERROR" not in script, script[:500])
    if case.period > 10**7:  # too long to render
        return
    player = Player(case, as_sent(config))
    played = player.play(script)
    for line, number in case.numbers().items():
        gain = check_filter(case, line, ports[line]["filter"]) if case.predistortion == "instrument" else 1
        played[f"ch{number}"] = gain * played[f"ch{number}"] + ports[line]["offset"] / FULL_SCALE
    case.compare(played, 0.51 / 32767, rounds=player.rounds)


def check_filter(case: Case, line: str, taps: dict[str, Any]) -> float:
    """Returns the filter's gain, which the pulses must make up for."""
    if terms := taps.get("exponential"):  # an OPX1000 takes the line's step response
        own = lines.Line(case, line, with_rise=False)
        for ns in (0, 5, 50, 500):
            step = 1 + sum(amplitude * np.exp(-ns / time) for amplitude, time in terms)
            require(abs(step - own.output(ns * 1e-9 * case.cavity, 1)) < 1e-6, f"the terms are {terms}")
        return 1
    forward, feedback = taps.get("feedforward") or [1], taps.get("feedback", [])
    require(max(map(abs, forward)) < 2 and len(feedback) <= 3, "an OPX+ does not take these taps")
    gain = sum(forward) / np.prod([1 - tap for tap in feedback])
    lines.check_undone(case, line, signal.lfilter(forward, np.poly(feedback), np.ones(1000)) / gain)
    return float(gain)


class Player:
    """Each element keeps its own time, until an align or a loop makes it wait for the others."""

    def __init__(self, case: Case, config: dict[str, Any]) -> None:
        self.case, self.config, self.count, self.rounds, self.triggers = case, config, 1, 1, 0
        self.pieces: dict[str, list[Samples]] = {name: [] for name in config["elements"]}

    def play(self, script: str) -> Outputs:
        (block,) = (
            node for node in ast.parse(script.partition("\nconfig = ")[0]).body if isinstance(node, ast.With)
        )
        for statement in block.body:
            self.run(statement)
        pad(self.pieces)
        self.case.rounds(self.count)
        require(
            self.triggers == self.rounds * self.case.trigger_input, f"it waits for {self.triggers} triggers"
        )
        return {
            port_of(self.config["elements"][name]): np.concatenate(parts)
            for name, parts in self.pieces.items()
        }

    def run(self, statement: ast.stmt) -> None:
        text = ast.unparse(statement)
        if isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Call):
            self.call(statement.value)
        elif isinstance(statement, ast.With):
            rounds, counted = 1, re.match(r"with for_\((\w+), 0, \1 < (\d+), \1 \+ 1\):", text)
            if not text.startswith("with strict_timing_():"):
                require(
                    counted or text.startswith("with infinite_loop_():"), f"unknown statement: {text:.80}"
                )
                self.count = int(counted[2]) if counted else 0
                rounds = self.rounds = self.case.rounds(self.count)
            for _ in range(rounds):
                pad(self.pieces)
                for inner in statement.body:
                    self.run(inner)
        else:
            require(text.endswith("= declare(int)"), f"unknown statement: {text:.80}")

    def call(self, call: ast.Call) -> None:
        name, arguments = ast.unparse(call.func), [ast.literal_eval(value) for value in call.args]
        cycles = {keyword.arg: ast.literal_eval(keyword.value) for keyword in call.keywords}
        if name == "play":
            samples = pulse_samples(self.config, arguments[1], arguments[0], 4 * cycles.pop("duration", 0))
            require(not cycles and len(samples) >= 16 and len(samples) % 4 == 0, ast.unparse(call))
            self.pieces[arguments[1]].append(samples)
        elif name == "wait":
            for element in arguments[1:] or self.pieces:
                self.pieces[element].append(np.zeros(4 * arguments[0]))
        elif name == "wait_for_trigger":
            self.triggers += 1
        else:
            require(name == "align", f"unknown statement: {ast.unparse(call)}")
            pad({element: self.pieces[element] for element in arguments or self.pieces})


def pad(pieces: dict[str, list[Samples]]) -> None:
    lengths = {name: sum(map(len, parts)) for name, parts in pieces.items()}
    for name, parts in pieces.items():
        parts.append(np.zeros(max(lengths.values()) - lengths[name]))


def port_of(element: dict[str, Any]) -> str:
    if "singleInput" in element:
        sticky = element.get("sticky", {}).get("analog")
        require(not element.get("intermediate_frequency") and not sticky, "not a plain element")
        return f"ch{element['singleInput']['port'][-1]}"
    marker = element["digitalInputs"]["marker"]
    late = marker["delay"] - ANALOG_LATENCY
    require(late == marker["buffer"] == 0, f"the marker is {late} ns late, with buffer {marker['buffer']}")
    return f"marker{marker['port'][-1]}"


def pulse_samples(config: dict[str, Any], name: str, operation: str, duration: int) -> Samples:
    element = config["elements"][name]
    pulse = config["pulses"][element["operations"][operation]]
    samples = np.zeros(duration or pulse["length"])
    if "singleInput" in element:
        waveform = config["waveforms"][pulse["waveforms"]["single"]]
        return (samples + waveform["sample" if waveform["type"] == "constant" else "samples"]) / FULL_SCALE
    start = 0
    for level, length in config["digital_waveforms"][pulse["digital_marker"]]["samples"]:
        samples[start:] = level
        start += length
    return samples


def controls(case: Case) -> list[str]:
    """Whoever does not give the z line's bias must be stopped, with load.py and without it."""
    own = runpy.run_path(str(case.folder / "qua/program.py"))["config"]
    load, z = case.loader("qua"), case.numbers()["z"]
    attempts: dict[str, Callable[[], object]] = {
        "offset": lambda: as_sent(own),
        "flux bias": lambda: load({"controllers": {"con1": {}}}),
        "beyond": lambda: load({"controllers": {"con1": {"analog_outputs": {str(z): {"offset": 0.4}}}}}),
        "give fem": lambda: load({"controllers": {"con1": {"fems": {}}}}),
    }
    return [f"qua: no refusal that says {word!r}" for word, run in attempts.items() if not refuses(run, word)]
