"""Sets Casimir's search beside gradient optimal control, in CPU time on one core.

It prints a table and plots quality against time. Casimir's checked solver judges all bits,
and the run fails if a rival's own model gives them another value.
"""

from __future__ import annotations

import argparse
import json
import math
import multiprocessing
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

from gradient import Case, Record, Search, adjoint, grape
from matplotlib import rc_context
from matplotlib.figure import Figure

CASES = (
    Case("Plain", "switch", atom=1, coupling=0.1, steps=300, step=0.2, levels=15),
    Case("Lossy", "switch", atom=1, coupling=0.1, steps=120, step=0.25, levels=6, lifetimes=(50, 50)),
    Case(
        "Real device",
        "switch",
        atom=1,
        coupling=0.1,
        steps=120,
        step=0.3,
        levels=8,
        qubit_levels=4,
        anharmonicity=-8,
        rise_time=0.6,
        settling=(-0.05, 2),
    ),
    Case("Fock state", "sigmaz", atom=0.6, coupling=0.15, steps=120, step=0.375, levels=11, fock=3),
)
SEARCH, WHOLE_JOB = "Casimir's search", "Casimir's whole job"
RIVALS = {"qutip-qtrl GRAPE": grape, "JAX adjoint": adjoint}
TIME_LIMITS = (0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10)
AGREEMENT = 0.01  # The rivals have few levels, and a line that moves in steps.
TIE = 1e-6

Records = dict[str, list[Record]]


def job(case: Case, search: dict[str, object]) -> dict[str, object]:
    cavity = f"{1 / math.tau} GHz"  # A device needs a clock, and with this one the unit of time is 1 ns.
    model = {"protocol": case.protocol, "cavity": cavity, "atom": case.atom, "coupling": case.coupling}
    tables: dict[str, object] = {
        "model": model | ({"anharmonicity": case.anharmonicity} if case.anharmonicity else {}),
        "time": {"total": case.steps * case.step, "step": case.step},
        "search": search,
        "export": {"formats": []},
        "report": {"plots": False},
    }
    if case.lifetimes:
        tables["loss"] = dict(zip(("cavity_t1", "atom_t1"), case.lifetimes, strict=True))
    if case.rise_time:
        settling = dict(zip(("amplitude", "time"), case.settling, strict=True))
        tables["device"] = {"sample_rate": "10 GS/s", "rise_time": case.rise_time, "settling": [settling]}
    if case.fock is not None:
        tables["objective"] = {"kind": "fock", "number": case.fock}
    return tables


def casimir(binary: str, case: Case, **search: object) -> dict[str, Record]:
    """Times the search, by the wall clock, and the whole process with its start, replay and baselines."""
    with tempfile.TemporaryDirectory() as folder:
        job_file, out = Path(folder, "job.json"), Path(folder, "out")
        job_file.write_text(json.dumps(job(case, search)))
        command = [binary, "run", str(job_file), "--out", str(out)]
        with (log := Path(folder, "log")).open("w") as output:
            process = subprocess.Popen(
                command, stdout=output, stderr=output, env=os.environ | {"GOMAXPROCS": "1"}
            )
        _, process.returncode, usage = os.wait4(process.pid, 0)
        if process.returncode != 0:
            sys.exit(f"casimir failed on {job_file.read_text()}: {log.read_text()}")
        result = json.loads((out / "result.json").read_text())
    value = result["photons"] if case.fock is None else result["objective"]["value"]
    times = {SEARCH: result["search"]["seconds"], WHOLE_JOB: usage.ru_utime + usage.ru_stime}
    return {name: Record(seconds, value, result["bits"]) for name, seconds in times.items()}


def race(binary: str, seconds: float, case: Case) -> Records:
    limits = [limit for limit in TIME_LIMITS if limit <= seconds]
    ours = [casimir(binary, case, time_limit=limit) for limit in limits]
    records = {
        name: sorted((run[name] for run in ours), key=lambda r: r.seconds) for name in (SEARCH, WHOLE_JOB)
    }
    for name, program in RIVALS.items():
        found = Search(case, program, seconds).run(seed=1)
        records[name] = [replace(r, value=casimir(binary, case, bits=r.bits)[SEARCH].value) for r in found]
        if found and not abs(found[-1].value / records[name][-1].value - 1) <= AGREEMENT:
            sys.exit(f"{case.name}: {name} gives {found[-1].value}, and Casimir {records[name][-1].value}")
    return records


def first_to_reach(records: list[Record], value: float) -> Record | None:
    return next((r for r in records if r.value >= value * (1 - TIE)), None)


def best(records: list[Record]) -> float:
    return max((r.value for r in records), default=0)


def print_table(races: list[Records]) -> None:
    print("| Problem | Our best | Rival | Its best | Found after | Our search needs | Our whole job needs |")
    print("| --- | ---: | --- | ---: | ---: | ---: | ---: |")
    for case, records in zip(CASES, races, strict=True):
        for name in RIVALS:
            value = best(records[name])
            theirs = first_to_reach(records[name], value)
            cells = [case.name, f"{best(records[SEARCH]):.5f}", name, f"{value:.5f}"]
            cells.append(f"{theirs.seconds:.2f} s" if theirs else "never")
            cells += [sooner(first_to_reach(records[part], value), theirs) for part in (SEARCH, WHOLE_JOB)]
            print(f"| {' | '.join(cells)} |")


def sooner(ours: Record | None, theirs: Record | None) -> str:
    if ours is None:
        return "never"
    return f"{ours.seconds:.3f} s" + (f", {theirs.seconds / ours.seconds:.0f} times sooner" if theirs else "")


def plot(races: list[Records], seconds: float, path: str) -> None:
    """The shortfall is on a log scale, since the contest is over the last few per cent."""
    figure = Figure(figsize=(9, 5.6), layout="constrained")
    panels = figure.subplots(2, 2, sharex=True, sharey=True)
    for panel, case, records in zip(panels.flat, CASES, races, strict=True):
        top = max(best(found) for found in records.values())
        colours = ("#0072b2", "#56b4e9", "#d55e00", "#009e73")
        for (name, found), colour in zip(records.items(), colours, strict=True):
            times = [r.seconds for r in found]
            shortfalls = [100 * (1 - best(found[: i + 1]) / top) for i in range(len(found))]
            end = max([*times, seconds if name in RIVALS else 0])
            panel.step(
                times + [end] * bool(found),
                shortfalls + shortfalls[-1:],
                where="post",
                color=colour,
                label=name,
            )
            panel.plot(times, shortfalls, ".", color=colour)
        panel.set(title=f"{case.name}, {case.steps} steps", xscale="log")
        panel.set_yscale("symlog", linthresh=0.01, linscale=0.5)
        panel.set_yticks([0, 0.01, 0.1, 1, 10, 100], ["best", "0.01 %", "0.1 %", "1 %", "10 %", "100 %"])
        panel.set_ylim(100, -0.005)
        panel.grid(alpha=0.3)
    figure.supxlabel("CPU seconds on one core")
    figure.supylabel("Shortfall from the best that any found")
    figure.legend(
        *panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False
    )
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "rivals"}):
        figure.savefig(path, metadata={"Date": None})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("casimir", help="the built command")
    parser.add_argument("figure", help="the file to write")
    parser.add_argument(
        "--seconds", type=float, default=40, help="of CPU time, for each rival on each problem"
    )
    args = parser.parse_args()
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        races = list(pool.map(partial(race, args.casimir, args.seconds), CASES))
    print_table(races)
    plot(races, args.seconds, args.figure)


if __name__ == "__main__":
    main()
