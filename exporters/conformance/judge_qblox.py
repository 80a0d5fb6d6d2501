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

import lines
import numpy as np
import photons
from case import Case, Outputs, Samples, Verdict, require
from qblox_instruments import Cluster, ClusterType
from qblox_instruments.simulations import predistortions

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


def render(case: Case) -> tuple[Outputs, int]:
    """The outputs before any filter, and the number of shots in them."""
    sequence = sequence_of(case)
    program, counted = sequence["program"], re.search(r"move (\d+),R0", sequence["program"])
    rounds = case.rounds(int(counted[1]) if counted else 0 if "jmp @shot" in program else 1)
    # The simulator would not end an endless loop, and has no trigger input.
    program = re.sub(r"move \d+,R0\n", "", program).replace("jmp @shot", "loop R0,@shot")
    program = program.replace("shot:", f"move {rounds},R0\nshot:")
    program, waits = re.subn(rf"wait_trigger {case.trigger_input},4", "wait 4", program)
    require(waits == bool(case.trigger_input), "it does not wait for the trigger")
    output = simulate(sequence | {"program": program})
    played = {case.coupler: output.pop("I").data / FULL_SCALE}
    z = output.pop("Q").data / FULL_SCALE
    if case.z or z.any():
        played[case.z or "path 1"] = z
    for name, marker in output.items():
        samples = played[f"marker{name[1:]}"] = np.zeros(len(z))
        for time, level in marker.points:
            samples[time:] = level
    for port, samples in played.items():  # time 0 is the end of the wait for the trigger
        played[port] = samples.reshape(rounds, -1)[:, 4 * waits :].ravel() if waits else samples
    return played, rounds


def set_up(case: Case) -> Any:
    """The dummy module after load.py, which found a filter of another job on."""
    module = instruments()[0].module2
    for name, parameter in module.parameters.items():
        if name.endswith("_config"):
            parameter("delay_comp" if case.predistortion == "instrument" else "bypassed")
    case.loader("qblox")(module.sequencer0)
    return module


def states(module: Any, port: str) -> list[str]:
    return [
        module.parameters[f"{port}_{stage}_config"]() for stage in ("exp0", "exp1", "exp2", "exp3", "fir")
    ]


def filtered(module: Any, number: int, samples: Samples) -> Samples:
    """Qblox's own simulation of the filters that an output has on."""
    for i, state in enumerate(states(module, output := f"out{number - 1}")):
        if state == "enabled":
            amplitude, time = (
                module.parameters[f"{output}_exp{i}_{key}"]() for key in ("amplitude", "time_constant")
            )
            samples = predistortions.exponential_overshoot_correction(samples, amplitude, time)
    return samples


def check_filters(case: Case) -> None:
    module = set_up(case)
    ports = [f"out{n - 1}" for n in case.numbers().values()]
    ports += [f"marker{n - 1}" for n in (case.marker, case.readout_marker) if n]
    delays = {tuple(state != "bypassed" for state in states(module, port)) for port in ports}
    require(len(delays) == 1, "the outputs and markers are not delayed alike")
    for line, number in case.numbers().items():
        # A term that is faster than the filters can be is undone only nearly.
        slowed = module.parameters[f"out{number - 1}_exp0_time_constant"]() < 6.1
        lines.check_undone(
            case, line, 2 * filtered(module, number, np.full(1000, 0.5)), 0.01 if slowed else 0.002
        )


def routing(module: Any) -> list[list[str]]:
    return [[s.parameters[f"connect_out{i}"].get() for i in range(4)] for s in module.sequencers[:2]]


def check_routing(case: Case, source: str, prepare: Callable[[Any], object]) -> None:
    """Starts from the routing after a reset, in which every sequencer drives every output."""
    module, reset, wanted = instruments()[0].module2, list("IQIQ"), ["off"] * 4
    for sequencer in module.sequencers[:2]:
        for i, path in enumerate(reset):
            sequencer.parameters[f"connect_out{i}"](path)
    sequencer = module.sequencer0
    sequencer.mod_en_awg(True)
    sequencer.sync_en(False)
    prepare(sequencer)
    for line, number in case.numbers().items():
        wanted[number - 1] = "I" if line == "coupler" else "Q"
    require(routing(module) == [wanted, reset], f"{source} leaves the routing {routing(module)}")
    require(sequencer.sync_en() and not sequencer.mod_en_awg(), f"{source} leaves sync off or modulation on")


def follow_header(program: str, sequencer: Any) -> None:
    for name, value in re.findall(r"(\w+)\((.*?)\)", program.splitlines()[1]):
        sequencer.parameters[name](ast.literal_eval(value))


def judge(case: Case) -> None:
    set_up(case)
    check_routing(case, "the header", functools.partial(follow_header, sequence_of(case)["program"]))
    check_routing(case, "load.py", lambda sequencer: case.loader("qblox")(sequencer)())
    # The simulator rounds down twice: when it loads a waveform and when it applies the gain.
    played, rounds = render(case)
    case.compare(played, 2.5 * CODE, rounds=rounds)
    if case.predistortion == "instrument":
        check_filters(case)


def photon_gap(case: Case) -> float | None:
    """How far QuTiP, driven by the samples through Qblox's filters, is from the promised photons."""
    if "photons" not in case.result or not photons.models(case):
        return None
    promised: float = case.result["photons"]
    # The simulator's own rounding, of up to two steps, can move the photons of many σz gates by percents.
    module, played = set_up(case), case.stated()
    for number in case.numbers().values():
        shot = np.pad(played[f"ch{number}"], (0, 1000), "edge")  # the filters ring on after it
        played[f"ch{number}"] = shot[-1] + filtered(module, number, shot - shot[-1])
    return abs(photons.recompute(case, played) - promised) / promised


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
