"""Loads sequence.json into one sequencer of a Qblox QCM, with qblox-instruments."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

JOB: dict[str, Any] = {}  # Casimir fills this in


def load(sequencer: Any) -> Callable[[], None]:
    """Sets up a free sequencer, such as cluster.module2.sequencer0. The function returned plays one shot."""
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
