"""Loads program.seqc into a Zurich Instruments HDAWG, with zhinst-toolkit."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

JOB: dict[str, Any] = {}  # Casimir fills this in


def load(device: Any, **full_scale: float) -> Callable[[], None]:
    """Sets up one AWG core and its outputs. The function returned plays one shot.

    Give each line's range in volts, as in load(device, coupler=1.0, z=0.4). No offset is changed.
    """
    if missing := JOB["outputs"].keys() - full_scale.keys():
        raise ValueError(f"give the range in volts at which you calibrated: {', '.join(sorted(missing))}")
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
    if JOB["marker"]:
        # Sources 4 and 6 are marker 1 of the core's first and second channel.
        device.triggers.out[JOB["marker"] - 1].source(4 + 2 * coupler_channel)
    awg.load_sequencer_program(Path(__file__).with_name("program.seqc").read_text())
    awg.ready.wait_for_state_change(1)
    for number in JOB["outputs"].values():
        device.sigouts[number - 1].on(True)
    return lambda: awg.enable_sequencer(single=True)
