"""Makes a QUA macro of a result, and adds its pulses to the lab's configuration of an OPX+ or OPX1000."""

import contextlib
import copy
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from qm import qua

from casimir.instruments import _playback
from casimir.instruments._playback import Output, Playback, Samples, Shots, refuse
from casimir.instruments._source import Source

__all__ = ["macro"]

_RATE = 1e9
_CYCLE = 4  # ns, which are samples
_SHORTEST = 16
_LONGEST = (2**24 - 1) * _CYCLE  # of one play or wait
_MEMORY = 65000  # samples for each element
_DAC_STEPS = 2**15
# The ns by which the analog outputs lag the digital ones. The OPX itself allows for its filters' delay
# ("QUA Overview" and "Output Filter", Quantum Machines).
_LATENCY = 136

Config = dict[str, Any]
_Play = tuple[str, int | None]  # an operation, and the cycles for which a constant one is held


def macro(
    result: Source,
    config: Mapping[str, Any],
    *,
    controller: str = "con1",
    fem: int | None = None,
    name: str = "casimir",
    one_shot: bool = False,
    keep_filters: bool = False,
) -> tuple[Callable[[], None], Config]:
    """Return a function to call inside `with program():`, and a copy of `config` with what it plays.

    Args:
        result: A `Result` or its folder.
        config: The lab's configuration, which is not changed.
        controller: The controller whose ports the job names.
        fem: On an OPX1000, the slot of the low-frequency module.
        name: The start of each new name, as in the element "casimir_coupler". Two results need two names.
        one_shot: Leave out the job's `[shots]` loop, for a program that has its own.
        keep_filters: The job's settling was measured through the lab's own filters, which stay.
    """
    playback = _playback.read(result, keep_filters)
    playback.check_instrument("OPX" if fem is None else "OPX1000", _RATE)
    shots = Shots() if one_shot else playback.shots
    length = playback.length(_CYCLE, _SHORTEST)
    if shots.period not in (0, length):
        playback.check_period(length + _SHORTEST, _CYCLE)
    if shots.trigger_input > 1:
        raise refuse("shots.trigger_input", "the macro waits only for the controller's own input: give 1")

    merged = copy.deepcopy(dict(config))
    ports = _find_ports(merged, controller, fem)
    address = (controller,) if fem is None else (controller, fem)
    plays: dict[str, list[_Play]] = {}
    for output in playback.analog:
        volts = _set_up_port(playback, output, _port(ports, "analog_outputs", output, fem), fem)
        element = {"singleInput": {"port": (*address, output.number)}}
        pieces = [piece * volts for piece in output.pieces(length, _MEMORY)]
        plays[f"{name}_{output.line}"] = _add_element(merged, f"{name}_{output.line}", element, pieces)
    for output in playback.markers:
        _port(ports, "digital_outputs", output, fem)
        marker = {"port": (*address, output.number), "delay": _LATENCY, "buffer": 0}
        pieces = list(output.pieces(length, _MEMORY))
        digital = {"digitalInputs": {"marker": marker}}
        plays[f"{name}_{output.line}"] = _add_element(merged, f"{name}_{output.line}", digital, pieces)
    return lambda: _play_shots(plays, shots, length), merged


def _find_ports(config: Config, controller: str, fem: int | None) -> Config:
    if controller not in config.get("controllers", {}):
        raise refuse("", f"the configuration has no controller {controller!r}: name yours with controller=")
    ports: Config = config["controllers"][controller]
    if ("fems" in ports) != (fem is not None):
        raise refuse("", "give fem=, the module's slot, for an OPX1000 and for no other controller")
    if fem is not None:
        ports = ports["fems"].get(fem) or ports["fems"].get(str(fem)) or {}
        if not ports or ports.get("type", "LF") != "LF":
            raise refuse("", f"the configuration has no low-frequency module in slot {fem}")
    return ports


def _port(ports: Config, kind: str, output: Output, fem: int | None) -> Config:
    """Find or add a port. A configuration that was saved as JSON has strings for numbers."""
    if output.number > (count := 10 if fem is None else 8):
        raise output.refuse(f"the job uses output {output.number}, but there are {count}")
    table: dict[int | str, Config] = ports.setdefault(kind, {})
    return table.setdefault(str(output.number) if str(output.number) in table else output.number, {})


def _set_up_port(playback: Playback, output: Output, port: Config, fem: int | None) -> float:
    """Give a port what the job needs of it, and return the volts of a pulse of level 1."""
    limit = 2.5 if port.get("output_mode") == "amplified" else 0.5
    playback.check_range(output, limit)
    volts = limit * (_DAC_STEPS - 1) / _DAC_STEPS
    if fem is not None:
        if port.get("sampling_rate", _RATE) != _RATE:
            raise refuse("device.sample_rate", f"output {output.number} must have a sampling_rate of 1e9")
        if port.setdefault("upsampling_mode", "pulse") != "pulse":
            raise output.refuse(f'output {output.number} would ring: give it "upsampling_mode": "pulse"')
    if output.line == "z" and not output.idle and "offset" not in port:
        raise output.refuse(f"give output {output.number} its flux bias as an offset: the job has none")
    if output.idle or "offset" not in port:
        port["offset"] = output.idle * volts
    output.check_headroom(port["offset"], volts)
    wanted: Config = playback.settings["ports"][output.line] if output.filters else {}
    own = _taps(port.get("filter") or {})
    if output.filters is not None and own not in ({}, _taps(wanted.get("filter", {}))):
        raise _playback.own_filter(output)
    if wanted:
        port["filter"] = wanted["filter"]
    return volts * float(wanted.get("pulse_scale", 1))


def _taps(settings: Config) -> Config:
    """Return a filter in a form that compares, whether it was written with lists, tuples or arrays."""
    lists = {key: np.asarray(value).tolist() for key, value in settings.items()}
    return {key: value for key, value in lists.items() if value}


def _add_element(config: Config, name: str, element: Config, pieces: list[Samples]) -> list[_Play]:
    """Add an element with a pulse for each different piece, and return what it plays."""
    operations: dict[bytes, str] = {}
    plays: list[_Play] = []
    stored = 0
    for piece in pieces:
        held = len(pieces) > 1 and not np.ptp(piece)
        samples = piece[:_SHORTEST] if held else piece
        if samples.tobytes() not in operations:
            operations[samples.tobytes()] = f"{name}{len(operations)}"
            _add_pulse(config, operations[samples.tobytes()], samples, "digitalInputs" in element)
            stored += 0 if held or "digitalInputs" in element else len(samples)
        operation = operations[samples.tobytes()]
        plays += [(operation, cycles) for cycles in _cycles(len(piece))] if held else [(operation, None)]
    if stored > _MEMORY:
        raise refuse("time.total", f"{name} needs {stored} samples of memory, but an OPX has {_MEMORY}")
    _add(config, "elements", name, {**element, "operations": {pulse: pulse for pulse in operations.values()}})
    return plays


def _add_pulse(config: Config, name: str, samples: Samples, marker: bool) -> None:
    pulse: Config = {"operation": "control", "length": len(samples)}
    if marker:
        runs = [(int(run[0]), len(run)) for run in np.split(samples, np.flatnonzero(np.diff(samples)) + 1)]
        # A length of 0 lasts until the pulse ends.
        _add(config, "digital_waveforms", name, {"samples": [*runs[:-1], (runs[-1][0], 0)]})
        pulse["digital_marker"] = name
    else:
        constant = {"type": "constant", "sample": float(samples[0])}
        arbitrary = {"type": "arbitrary", "samples": samples.tolist()}
        _add(config, "waveforms", name, arbitrary if np.ptp(samples) else constant)
        pulse["waveforms"] = {"single": name}
    _add(config, "pulses", name, pulse)


def _add(config: Config, part: str, name: str, entry: Config) -> None:
    if name in config.setdefault(part, {}):
        raise refuse("", f"the configuration already has {name!r} among its {part}: give another name=")
    config[part][name] = entry


def _cycles(samples: int) -> list[int]:
    """Split a time into nearly equal parts, each short enough for one instruction."""
    parts = -(-samples // _LONGEST)
    return [(samples // _CYCLE + part) // parts for part in range(parts)]


def _play_shots(plays: dict[str, list[_Play]], shots: Shots, length: int) -> None:
    counter = qua.declare(int) if shots.count > 1 else None
    qua.align(*plays)
    with contextlib.ExitStack() as scopes:
        # Strict timing makes a gap an error of the compiler's. With a period it covers the loop too.
        if not shots.trigger_input:
            scopes.enter_context(qua.strict_timing_())
        if counter is not None:
            scopes.enter_context(qua.for_(counter, 0, counter < shots.count, counter + 1))
        elif shots.count == 0:
            scopes.enter_context(qua.infinite_loop_())
        if shots.trigger_input:
            qua.wait_for_trigger(next(iter(plays)))
            qua.align(*plays)
            scopes.enter_context(qua.strict_timing_())
        for element, pulses in plays.items():
            for operation, cycles in pulses:
                qua.play(operation, element, duration=cycles)
        for cycles in _cycles(max(shots.period - length, 0)):
            qua.wait(cycles, *plays)
