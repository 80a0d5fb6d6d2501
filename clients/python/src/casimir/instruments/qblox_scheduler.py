"""Makes a qblox-scheduler operation of a result, for a baseband QCM."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
from qblox_scheduler import Schedule
from qblox_scheduler.backends.types.common import Connectivity
from qblox_scheduler.operations import IdlePulse, LoopOperation, MarkerPulse, NumericalPulse, VoltageOffset

from casimir.instruments import _playback
from casimir.instruments._playback import Output, Playback, Shots, refuse
from casimir.instruments._source import Source

__all__ = ["operation"]

_RATE = 1e9
_FULL_SCALE = 2.5  # volts
_OUTPUTS = 4
_SHORTEST = 4  # ns between two instructions
_MEMORY = 16384  # samples for each sequencer
_STAGES = ("ihp_coeffs", "exp0_coeffs", "exp1_coeffs", "exp2_coeffs", "exp3_coeffs", "fir_coeffs")
_DELAYS = "distortion_correction_latency_compensation"  # has a bit for each stage to wait for, in that order

Config = dict[str, Any]


def operation(
    result: Source,
    config: Mapping[str, Any],
    module: str,
    *,
    one_shot: bool = False,
    keep_filters: bool = False,
) -> tuple[Schedule, Config]:
    """Return what to pass to `Schedule.add`, and a copy of `config` with the ports and filters that it needs.

    Args:
        result: A `Result` or its folder.
        config: The lab's hardware configuration, as a dictionary, which is not changed.
        module: The QCM whose outputs the job names, such as "cluster0.module2".
        one_shot: Leave out the job's `[shots]` loop, for a schedule that has its own.
        keep_filters: The job's settling was measured through the lab's own filters, which stay.
    """
    playback = _playback.read(result, keep_filters)
    playback.check_instrument("QCM", _RATE)
    shots = Shots() if one_shot else playback.shots
    if shots.trigger_input:
        raise refuse(
            "shots.trigger_input", "qblox-scheduler cannot wait for a trigger in each shot: give a period"
        )
    if shots.count == 0:
        raise refuse("shots.count", "qblox-scheduler has no endless loop: give a count")
    length = playback.length() + _SHORTEST
    if shots.period:
        playback.check_period(length)

    merged = copy.deepcopy(dict(config))
    description = _find_module(merged, module)
    ports = {}
    for output in playback.analog:
        playback.check_range(output, _FULL_SCALE)
        ports[output.line] = _find_port(merged, module, "real", output)
    for output in playback.markers:
        ports[output.line] = _find_port(merged, module, "digital", output)
    _set_filters(playback, merged, description, ports)

    shot = _shot(playback, ports, length, max(shots.period, length))
    whole = Schedule("casimir")
    if idling := [output for output in playback.analog if output.idle]:
        # The scheduler starts each line at 0, so it gets a period at its idle level before the first shot.
        for output in idling:
            whole.add(VoltageOffset(output.idle, 0, ports[output.line]))
        whole.add(IdlePulse(max(shots.period, _SHORTEST) / _RATE))
    whole.add(LoopOperation(shot, repetitions=shots.count) if shots.count > 1 else shot)
    return whole, merged


def _shot(playback: Playback, ports: dict[str, str], length: int, period: int) -> Schedule:
    shot = Schedule("casimir_shot")
    origin = shot.add(IdlePulse(period / _RATE))

    def add(step: Any, start: int) -> None:
        shot.add(step, rel_time=start / _RATE, ref_op=origin, ref_pt="start")

    for output in playback.analog:
        port, start, offset, stored = ports[output.line], 0, 0.0, {}
        for piece in output.pieces(length, _MEMORY):
            held = not np.ptp(piece)
            if offset != (offset := piece[0] if held else 0.0):
                add(VoltageOffset(output.idle + offset, 0, port), start)
            if not held:
                # The pulse ends at its last time, so the sample there is not played.
                times = np.arange(len(piece) + 1) / _RATE
                add(NumericalPulse(np.append(piece, 0), times, port, interpolation="nearest"), start)
                stored[piece.tobytes()] = len(piece)
            start += len(piece)
        if (needed := sum(stored.values())) > _MEMORY:
            raise refuse(
                "time.total", f"the {output.line} line needs {needed} samples, but a QCM holds {_MEMORY}"
            )
    for output in playback.markers:
        start, width = output.high()
        add(MarkerPulse(width / _RATE, ports[output.line]), start)
    return shot


def _find_module(config: Config, module: str) -> Config:
    cluster, _, slot = module.partition(".module")
    modules = config.get("hardware_description", {}).get(cluster, {}).get("modules", {})
    found: list[Config] = [description for key, description in modules.items() if str(key) == slot]
    if not found:
        raise refuse("", f'the configuration has no {module!r}: name a module in it, as "cluster0.module2"')
    if (kind := found[0].get("instrument_type")) != "QCM":
        raise refuse("device.instrument", f"{module} is a {kind}, but the result needs a baseband QCM")
    return found[0]


def _find_port(config: Config, module: str, kind: str, output: Output) -> str:
    """Return the lab's port on an output, or connect a new one."""
    if output.number > _OUTPUTS:
        raise output.refuse(f"the job uses output {output.number}, but a QCM has {_OUTPUTS}")
    edges = config.setdefault("connectivity", {}).setdefault("graph", [])
    graph = Connectivity(graph=edges).graph
    channel = f"{module}.{kind}_output_{output.number - 1}"
    if kind == "real" and f"{module}.complex_output_{(output.number - 1) // 2}" in graph:
        raise output.refuse(f"output {output.number} is half of an I/Q pair, but the job is baseband")
    # A port that leads to a second output would play there too.
    for port in graph.adj.get(channel, ()):
        if graph.degree(port) == 1:
            return str(port)
    edges.append([channel, port := f"casimir_{channel.replace('.', '_')}:{output.line}"])
    return port


def _set_filters(playback: Playback, config: Config, module: Config, ports: dict[str, str]) -> None:
    """Set the job's terms. A stage that one output uses delays it, so the others and the markers wait too."""
    delays = 0
    for output in playback.analog:
        key = f"{ports[output.line]}-cl0.baseband"
        present = (config.get("hardware_options", {}).get("distortion_corrections") or {}).get(key) or {}
        if not isinstance(present, dict):
            raise output.refuse(f"give the distortion correction of {key} as one dictionary")
        wanted = {
            f"exp{stage}_coeffs": {
                "time_constant": term["time_constant"] / 1e9,
                "amplitude": term["amplitude"],
            }
            for stage, term in enumerate(output.filters or [])
        }
        own = {name: value for name, value in present.items() if value}
        if output.filters is not None and own not in ({}, wanted):
            raise _playback.own_filter(output)
        if wanted:
            options = config.setdefault("hardware_options", {})
            options.setdefault("distortion_corrections", {})[key] = wanted
        delays |= sum(1 << bit for bit, stage in enumerate(_STAGES) if stage in wanted or stage in own)
    channels = [f"real_output_{output.number - 1}" for output in playback.analog]
    channels += [f"digital_output_{output.number - 1}" for output in playback.markers]
    for channel in channels:
        delays |= module.get(channel, {}).get(_DELAYS, 0)
    for channel in channels if delays else ():
        module.setdefault(channel, {})[_DELAYS] = delays
