"""Loads sequence.json into one sequencer of a Qblox QCM, with qblox-instruments."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

JOB: dict[str, Any] = {}  # Casimir fills this in
STAGES = range(4)


def load(sequencer: Any, keep_filters: bool = False) -> Callable[[], None]:
    """Sets up a free sequencer, such as cluster.module2.sequencer0. The function returned plays the shots.

    Predistorted samples are refused while a filter is on, unless keep_filters is true.
    """
    if JOB["predistortion"] == "instrument":
        set_filters(sequencer.parent)
    elif JOB["predistortion"] == "samples" and not keep_filters:
        refuse_filters(sequencer.parent)
    # After a reset a sequencer drives all four outputs. The module's disconnect_outputs()
    # would also cut off its other sequencers, which may hold a bias.
    for output in range(4):
        sequencer.parameters[f"connect_out{output}"]("off")
    for line, number in JOB["outputs"].items():
        sequencer.parameters[f"connect_out{number - 1}"]("I" if line == "coupler" else "Q")
    sequencer.sync_en(True)
    sequencer.mod_en_awg(False)
    sequencer.gain_awg_path0(1.0)
    sequencer.gain_awg_path1(1.0)
    sequencer.marker_ovr_en(False)
    sequencer.sequence(str(Path(__file__).with_name("sequence.json")))

    def start() -> None:
        sequencer.arm_sequencer()
        sequencer.start_sequencer()

    return start


def set_filters(module: Any) -> None:
    """Replaces the filters of the job's outputs, and delays its markers by as many stages."""
    filters = json.loads(Path(__file__).with_name("settings.json").read_text(encoding="utf-8"))["filters"]
    for line, number in JOB["outputs"].items():
        output = f"out{number - 1}"
        for i, stage in enumerate(filters[line]):
            module.parameters[f"{output}_exp{i}_amplitude"](stage["amplitude"])
            module.parameters[f"{output}_exp{i}_time_constant"](stage["time_constant"])
        switch_stages(module, output, len(filters[line]), "enabled")
    for number in filter(None, [JOB["marker"], JOB["readout_marker"]]):
        switch_stages(module, f"marker{number - 1}", len(filters["coupler"]), "delay_comp")


def switch_stages(module: Any, port: str, used: int, state: str) -> None:
    module.parameters[f"{port}_fir_config"]("bypassed")
    for i in STAGES:
        module.parameters[f"{port}_exp{i}_config"](state if i < used else "bypassed")


def refuse_filters(module: Any) -> None:
    for number in JOB["outputs"].values():
        if any(module.parameters[f"out{number - 1}_exp{i}_config"]() == "enabled" for i in STAGES):
            raise ValueError(
                f"output {number} has a filter on, and the samples are predistorted too: "
                "bypass it, or give keep_filters=True if you measured the settling with it on"
            )
