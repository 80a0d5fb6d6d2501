"""QUA: load.py adds the export to a lab's configuration, qm-qua builds both, and we play what it built."""

import ast
import copy
import importlib
import os
import runpy
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from case import Case, Outputs, Samples, Verdict, refuses, require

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
    """Every output but the coupler's has a bias. The z line's leaves room for any pulse."""
    biases = {number: 0.01 * number for number in range(1, 9)}
    biases[case.numbers()["coupler"]] = 0
    if case.z:
        biases[case.numbers()["z"]] = -0.2 if case.levels["gate"] > 0 else 0.2
    return biases


def add_to_lab(case: Case, fem: int | None) -> tuple[Any, Any, float]:
    """Returns the configuration, the program and the coupler's offset, if no other bias has moved."""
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
    idle = moved.pop(case.numbers()["coupler"])
    require(not any(moved.values()), f"biases move by {moved}")
    for line, number in case.numbers().items() if fem else ():
        require(outputs[number]["upsampling_mode"] == "pulse", "the filter for carriers is on")
        require(
            sent["elements"][line]["singleInput"]["port"] == ("con1", fem, number), "another module plays"
        )
    return config, program, idle


def judge(case: Case) -> None:
    warnings.simplefilter("ignore", DeprecationWarning)  # the package turns its own on
    qm.QuantumMachinesManager.set_capabilities_offline()
    add_to_lab(case, fem=5)
    config, program, idle = add_to_lab(case, fem=None)
    # The package builds both, writes them out as a script, and checks that this gives the same again.
    script = qm.generate_qua_script(program, config)
    require("SERIALIZATION" not in script and "ERROR" not in script, script[:500])
    played = play(as_sent(config), script)
    played[case.coupler] += idle / FULL_SCALE
    case.compare(played, 0.51 / 32767)


def play(config: dict[str, Any], script: str) -> Outputs:
    """Each element keeps its own time, until an align makes it wait for the others."""
    (block,) = (
        node for node in ast.parse(script.partition("\nconfig = ")[0]).body if isinstance(node, ast.With)
    )
    pieces: dict[str, list[Samples]] = {name: [] for name in config["elements"]}
    for statement in block.body:
        call = statement.value if isinstance(statement, ast.Expr) else None
        if not isinstance(call, ast.Call):
            raise Verdict(f"unknown statement: {ast.unparse(statement):.80}")
        name, arguments = ast.unparse(call.func), [ast.literal_eval(value) for value in call.args]
        cycles = {keyword.arg: ast.literal_eval(keyword.value) for keyword in call.keywords}
        if name == "play":
            samples = pulse_samples(config, arguments[1], arguments[0], 4 * cycles.pop("duration", 0))
            require(not cycles and len(samples) >= 16 and len(samples) % 4 == 0, ast.unparse(call))
            pieces[arguments[1]].append(samples)
        elif name == "wait":
            for element in arguments[1:] or pieces:
                pieces[element].append(np.zeros(4 * arguments[0]))
        else:
            require(name == "align", f"unknown statement: {ast.unparse(call)}")
            pad({element: pieces[element] for element in arguments or pieces})
    pad(pieces)
    return {port_of(config["elements"][name]): np.concatenate(parts) for name, parts in pieces.items()}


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
