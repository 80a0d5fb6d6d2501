"""Loads program.seqc into a Zurich Instruments HDAWG, with zhinst-toolkit."""

import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

JOB: dict[str, Any] = {}  # Casimir fills this in


def load(device: Any, keep_filters: bool = False, **full_scale: float) -> Callable[[], None]:
    """Sets up one AWG core and its outputs. The function returned plays the shots.

    Give each line's range in volts, as in load(device, coupler=1.0, z=0.4), unless the job has full_scale.
    No offset is changed. Predistorted samples are refused while a filter is on, unless keep_filters is true.
    """
    if own := JOB["full_scale"]:
        if any(volts != own for volts in full_scale.values()):
            raise ValueError(f"the job's levels are for a full scale of {own} V")
        full_scale = dict.fromkeys(JOB["outputs"], own)
    if missing := JOB["outputs"].keys() - full_scale.keys():
        raise ValueError(f"give the range in volts at which you calibrated: {', '.join(sorted(missing))}")
    if JOB["predistortion"] == "samples" and not keep_filters:
        refuse_filters(device)
    core, coupler_channel = divmod(JOB["outputs"]["coupler"] - 1, 2)
    awg = device.awgs[core]
    awg.enable(False)
    device.system.awg.channelgrouping(0)  # two outputs to a core
    device.system.clocks.sampleclock.freq(JOB["sample_rate"], deep=True)
    awg.time(0)  # the clock is not divided
    for line, number in JOB["outputs"].items():
        output, channel = device.sigouts[number - 1], (number - 1) % 2
        # The HDAWG takes the next higher range that it has, which would scale every level.
        if not math.isclose(
            taken := output.range(full_scale[line], deep=True), full_scale[line], rel_tol=1e-3
        ):
            raise ValueError(f"output {number} has no range of {full_scale[line]} V: it took {taken} V")
        awg.outputs[channel].modulation.mode(0)
        awg.outputs[channel].gains[channel](1.0)
        awg.outputs[channel].hold(True)  # the last sample is the idle level
        for sine in (2 * core, 2 * core + 1):
            device.sines[sine].enables[channel](False)
    # Sources 4 and 5 are the two marker bits of the core's first channel, and 6 and 7 those of its second.
    for bit, number in enumerate([JOB["marker"], JOB["readout_marker"]]):
        if number:
            device.triggers.out[number - 1].source(4 + 2 * coupler_channel + bit)
    if JOB["trigger_input"]:
        awg.auxtriggers[0].channel(JOB["trigger_input"] - 1)
        awg.auxtriggers[0].slope(1)  # rising
    if JOB["predistortion"] == "instrument":
        set_filters(device)
    awg.load_sequencer_program(Path(__file__).with_name("program.seqc").read_text())
    awg.ready.wait_for_state_change(1)
    for number in JOB["outputs"].values():
        device.sigouts[number - 1].on(True)
    return lambda: awg.enable_sequencer(single=True)


def set_filters(device: Any) -> None:
    """Replaces the precompensation of the job's outputs. The markers allow for exactly these stages."""
    filters = json.loads(Path(__file__).with_name("settings.json").read_text(encoding="utf-8"))["filters"]
    for line, number in JOB["outputs"].items():
        unit = device.sigouts[number - 1].precompensation
        for i, stage in enumerate(filters[line]):
            unit.exponentials[i].timeconstant(stage["time_constant"])
            unit.exponentials[i].amplitude(stage["amplitude"])
        for i in range(8):
            unit.exponentials[i].enable(i < len(filters[line]))
        for other in (unit.highpass[0], unit.bounces[0], unit.fir):
            other.enable(False)
        unit.enable(True)


def refuse_filters(device: Any) -> None:
    if "PC" not in device.features.options().split():
        return
    for number in JOB["outputs"].values():
        if device.sigouts[number - 1].precompensation.enable():
            raise ValueError(
                f"output {number} has its precompensation on, and the samples are predistorted too: "
                "turn it off, or give keep_filters=True if you measured the settling with it on"
            )
