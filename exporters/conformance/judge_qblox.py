"""Qblox: the vendor's driver and assembler load the file, and q1simulator renders it."""

import ast
import contextlib
import functools
import io
import json
import logging
import re
import sys
from collections.abc import Callable
from typing import Any
from unittest import mock

import numpy as np
import photons
from case import Case, Outputs, Verdict, require
from qblox_instruments import Cluster, ClusterType

# The simulator's program browser would need Qt and a display.
sys.modules["q1simulator.gui.program_browser"] = mock.Mock()
from q1simulator import Q1Simulator  # noqa: E402

FULL_SCALE = 2.5 * 32767 / 32768  # volts
CODE = 1 / 32767


@functools.cache
def instruments() -> tuple[Any, Any]:
    return Cluster("dummy", dummy_cfg={2: ClusterType.CLUSTER_QCM}), Q1Simulator("simulator", sim_type="QCM")


def load(sequence: dict[str, Any]) -> None:
    try:
        instruments()[0].module2.sequencer0.sequence(sequence)
    except Exception as error:
        raise Verdict(f"the dummy cluster refuses it: {error!r:.300}") from error


def simulate(sequence: dict[str, Any]) -> dict[str, Any]:
    simulator = instruments()[1]
    simulator.reset()
    sequencer = simulator.sequencers[0]
    sequencer.config("max_render_time", 10_000_000)
    sequencer.sync_en(True)
    sequencer.mod_en_awg(False)
    sequencer.connect_out0("I")
    sequencer.connect_out1("Q")
    sequencer.sequence(sequence)
    sequencer.arm_sequencer()
    sequencer.start_sequencer()
    status = sequencer.get_sequencer_status(timeout=1)
    require(not status.err_flags, f"q1simulator ends with {status}")
    return dict(sequencer.get_output())


def sequence_of(case: Case) -> dict[str, Any]:
    return dict(json.loads((case.folder / "qblox/sequence.json").read_text(encoding="utf-8")))


def render(case: Case) -> Outputs:
    output = simulate(sequence_of(case))
    played = {case.coupler: output.pop("I").data / FULL_SCALE}
    z = output.pop("Q").data / FULL_SCALE
    if case.z or z.any():
        played[case.z or "path 1"] = z
    for name, marker in output.items():
        samples = played[f"marker{name[1:]}"] = np.zeros(len(z))
        for time, level in marker.points:
            samples[time:] = level
    return played


def routing(module: Any) -> list[list[str]]:
    return [[s.parameters[f"connect_out{i}"].get() for i in range(4)] for s in module.sequencers[:2]]


def check_routing(case: Case, source: str, set_up: Callable[[Any], object]) -> None:
    """Starts from the routing after a reset, in which every sequencer drives every output."""
    module, reset, wanted = instruments()[0].module2, list("IQIQ"), ["off"] * 4
    for sequencer in module.sequencers[:2]:
        for i, path in enumerate(reset):
            sequencer.parameters[f"connect_out{i}"](path)
    sequencer = module.sequencer0
    sequencer.mod_en_awg(True)
    sequencer.sync_en(False)
    set_up(sequencer)
    for line, number in case.numbers().items():
        wanted[number - 1] = "I" if line == "coupler" else "Q"
    require(routing(module) == [wanted, reset], f"{source} leaves the routing {routing(module)}")
    require(sequencer.sync_en() and not sequencer.mod_en_awg(), f"{source} leaves sync off or modulation on")


def follow_header(program: str, sequencer: Any) -> None:
    for name, value in re.findall(r"(\w+)\((.*?)\)", program.splitlines()[1]):
        sequencer.parameters[name](ast.literal_eval(value))


def judge(case: Case) -> None:
    check_routing(case, "the header", functools.partial(follow_header, sequence_of(case)["program"]))
    check_routing(case, "load.py", lambda sequencer: case.loader("qblox")(sequencer)())
    # The simulator rounds down twice: when it loads a waveform and when it applies the gain.
    case.compare(render(case), 2.5 * CODE)


def photon_gap(case: Case) -> float | None:
    """How far QuTiP, driven by the rendered samples, is from the promised photons."""
    if "photons" not in case.result:
        return None
    promised: float = case.result["photons"]
    return abs(photons.recompute(case, render(case)) - promised) / promised


def controls() -> list[str]:
    """Broken programs that the two tools must refuse."""
    crowded = "set_awg_offs 1,0\nupd_param 4\n" * 100
    failures = []
    for tool, program in [(load, "upd_param 65536\n"), (load, "set_awg_offs 32768,0\n"), (simulate, crowded)]:
        sequence = {
            "waveforms": {},
            "weights": {},
            "acquisitions": {},
            "program": f"wait_sync 4\n{program}stop\n",
        }
        logging.disable()
        with contextlib.suppress(Verdict), contextlib.redirect_stdout(io.StringIO()):
            tool(sequence)
            failures.append(f"qblox: {tool.__name__} accepts {program[:40]!r}")
        logging.disable(logging.NOTSET)
    return failures
