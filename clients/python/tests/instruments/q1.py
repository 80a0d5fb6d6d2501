"""Renders a Qblox sequence with q1simulator."""

import functools
import sys
from unittest import mock

import numpy as np

# The simulator's program browser would need Qt and a display.
sys.modules["q1simulator.gui.program_browser"] = mock.Mock()
from q1simulator import Q1Simulator  # noqa: E402

FULL_SCALE = 2.5 * 32767 / 32768  # volts
# The simulator rounds down twice: when it loads a waveform and when it applies the gain.
STEP = 2.5 / 32767


@functools.cache
def simulator():
    return Q1Simulator("simulator", sim_type="QCM")


def render(sequence, samples=1_000_000):
    """Return the levels of paths "I" and "Q", and the markers that ever rise, by number."""
    simulator().reset()
    sequencer = simulator().sequencers[0]
    sequencer.config("max_render_time", samples)
    sequencer.sync_en(True)
    sequencer.mod_en_awg(False)
    sequencer.connect_out0("I")
    sequencer.connect_out1("Q")
    sequencer.sequence(sequence)
    sequencer.arm_sequencer()
    sequencer.start_sequencer()
    assert not sequencer.get_sequencer_status(timeout=1).err_flags
    output = dict(sequencer.get_output())
    paths = {path: output.pop(path).data / FULL_SCALE for path in "IQ"}
    markers = {}
    for name, marker in output.items():
        levels = markers[int(name[1:])] = np.zeros(len(paths["I"]))
        for time, level in marker.points:
            levels[time:] = level
    return paths, markers
