"""Times Casimir's PGA beside NumPy and QuTiP, and fails if their photon numbers differ."""

from __future__ import annotations

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from baselines import Answer, Problem, fewest_levels, numpy_batched, numpy_threaded, play, qutip_plain
from threadpoolctl import threadpool_info, threadpool_limits

SIGMAZ_T60 = Problem("sigmaz", atom=1, coupling=0.1, step=0.2, steps=300)
PAPER = Problem("switch", atom=1, coupling=0.1, step=0.2, steps=75)
WIDTH = 65536
QUTIP_WIDTH = 128
CORES = 2
AGREEMENT = 3e-8  # each side may be off by about 1e-8

CASIMIR, ONE_CORE = "Casimir", "Casimir, one core"
THREADED = "NumPy, in cache-sized pieces on threads"


@dataclass(frozen=True)
class Timing:
    seconds: float
    answer: Answer
    peak_bytes: int = 0


def casimir(binary: str, problem: Problem, width: int, levels: int = 0, **environment: str) -> Timing:
    """Times the whole process: start, search, baselines, exports, their replay and result.json."""
    job = {
        "model": {"protocol": problem.protocol, "atom": problem.atom, "coupling": problem.coupling},
        "time": {"total": problem.steps * problem.step, "step": problem.step},
        "search": {"method": "pga", "width": width},
        "solver": {"levels": levels} if levels else {},
        "report": {"plots": False},
    }
    with tempfile.TemporaryDirectory() as folder:
        job_file, out = Path(folder, "job.json"), Path(folder, "out")
        job_file.write_text(json.dumps(job))
        began = time.perf_counter()
        process = subprocess.Popen(
            [binary, "run", job_file, "--out", out, "--json"],
            stdout=subprocess.DEVNULL,
            env=os.environ | {"GOMAXPROCS": str(CORES)} | environment,
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        process.returncode = status
        if status != 0:
            sys.exit(f"casimir failed on {job}")
        result = json.loads((out / "result.json").read_text())
    unit = 1 if sys.platform == "darwin" else 1024
    return Timing(seconds, Answer(result["photons"], result["bits"]), usage.ru_maxrss * unit)


def python(
    search: Callable[[Problem, int, int, int], Answer], problem: Problem, width: int, levels: int
) -> Timing:
    """Times the search alone, without Python's start and imports."""
    began = time.perf_counter()
    answer = search(problem, width, levels, CORES)
    return Timing(time.perf_counter() - began, answer)


def race(runners: Mapping[str, Callable[[], Timing]], rounds: int) -> dict[str, Timing]:
    """The best time of each. They take turns, so that a busy spell slows all alike."""

    def rested(run: Callable[[], Timing]) -> Timing:
        time.sleep(0.2)  # The BLAS's threads spin for a while after a product, and would hold a core.
        return run()

    laps = [{name: rested(run) for name, run in runners.items()} for _ in range(rounds)]
    return {name: min((lap[name] for lap in laps), key=lambda t: t.seconds) for name in runners}


def show_race(problem: Problem, timings: Mapping[str, Timing]) -> None:
    ours = timings[CASIMIR]
    print("| Program | Seconds | Times Casimir's | Photons |\n| --- | ---: | ---: | ---: |")
    for name, t in timings.items():
        print(f"| {name} | {t.seconds:.3f} | {t.seconds / ours.seconds:.1f} | {t.answer.photons:.8f} |")
        for photons in t.answer.photons, play(problem, t.answer.bits, 200):
            if not abs(photons / ours.answer.photons - 1) <= AGREEMENT:
                sys.exit(f"{name} finds {photons} photons, and Casimir {ours.answer.photons}")
    print()


def blas_peak() -> float:
    """GFLOP/s of a large real matrix product on one core, which comes close to the core's peak."""
    size, best = 1200, float("inf")
    matrix = np.random.default_rng(1).random((size, size))
    other, product = matrix.copy(), np.empty_like(matrix)
    with threadpool_limits(1):
        for _ in range(10):
            began = time.perf_counter()
            np.matmul(matrix, other, out=product)
            best = min(best, time.perf_counter() - began)
    return 2 * size**3 / best / 1e9


def counted_gflop(batch_test: str) -> float:
    """The arithmetic that Casimir's kernels do on the main case."""
    command = [batch_test, "-test.run=^$", "-test.bench=Arithmetic", "-test.benchtime=1x"]
    match = re.search(r"([\d.]+) GFLOP\s", subprocess.check_output(command, text=True))
    if not match:
        sys.exit("the kernel benchmark counted nothing")
    return float(match[1])


def main_case(binary: str, batch_test: str, rounds: int) -> None:
    ours = partial(casimir, binary, SIGMAZ_T60, WIDTH, 0)
    levels = fewest_levels(SIGMAZ_T60, ours().answer.bits)
    kernel = threadpool_info()[0].get("architecture")
    print(
        f"sigmaz-T60 at width {WIDTH}; NumPy {np.__version__} with {levels} levels and BLAS kernel {kernel}\n"
    )
    runners: dict[str, Callable[[], Timing]] = {
        CASIMIR: ours,
        "Casimir, AVX-512 off": partial(ours, GODEBUG="cpu.avx512f=off"),
        ONE_CORE: partial(ours, GOMAXPROCS="1"),
        THREADED: partial(python, numpy_threaded, SIGMAZ_T60, WIDTH, levels),
        "NumPy, whole-beam arrays": partial(python, numpy_batched, SIGMAZ_T60, WIDTH, levels),
    }
    timings = race(runners, rounds)
    show_race(SIGMAZ_T60, timings)
    seconds, work, peak = timings[CASIMIR].seconds, counted_gflop(batch_test), CORES * blas_peak()
    print("| Figure | Value |\n| --- | ---: |")
    print(f"| Gain from the second core | {timings[ONE_CORE].seconds / seconds:.2f} |")
    print(f"| Arithmetic in the kernels | {work:.1f} GFLOP |")
    print(f"| Rate over the whole process | {work / seconds:.0f} GFLOP/s |")
    print(f"| Share of the cores' peak, {peak:.0f} GFLOP/s by the BLAS | {work / seconds / peak:.0%} |")


def scaling(binary: str, rounds: int) -> None:
    def ratio(small: Callable[[], Timing], large: Callable[[], Timing]) -> float:
        timings = race({"small": small, "large": large}, rounds)
        return timings["large"].seconds / timings["small"].seconds

    ours = partial(casimir, binary)
    widest = ours(PAPER, 2**20)
    print(f"| Width 2^20 on 75 steps | {widest.peak_bytes / 2**20:.0f} MiB, {widest.seconds:.1f} s |")
    wider = ratio(partial(ours, SIGMAZ_T60, 16384), partial(ours, SIGMAZ_T60, 163840))
    print(f"| Time at width 163,840 over that at 16,384 | {wider:.1f} |")
    weak = replace(SIGMAZ_T60, coupling=0.01)  # so that 3,000 steps fit in the same levels
    longer = ratio(partial(ours, weak, 16384, 40), partial(ours, replace(weak, steps=3000), 16384, 40))
    print(f"| Time for 3,000 steps over that for 300, at 40 levels | {longer:.1f} |\n")


def small_case(binary: str) -> None:
    ours = partial(casimir, binary, SIGMAZ_T60, QUTIP_WIDTH)
    levels = fewest_levels(SIGMAZ_T60, ours().answer.bits)
    print(f"sigmaz-T60 at width {QUTIP_WIDTH}\n")
    runners: dict[str, Callable[[], Timing]] = {
        CASIMIR: ours,
        "NumPy, whole-beam arrays": partial(python, numpy_batched, SIGMAZ_T60, QUTIP_WIDTH, levels),
        "QuTiP, one state at a time": partial(python, qutip_plain, SIGMAZ_T60, QUTIP_WIDTH, levels),
    }
    show_race(SIGMAZ_T60, race(runners, 1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("casimir", help="the built command")
    parser.add_argument("batch_test", help="the built tests of sim/batch")
    parser.add_argument("--rounds", type=int, default=5, help="each time is the best of this many")
    parser.add_argument(
        "--check", action="store_true", help="only the small case, to check agreement quickly"
    )
    args = parser.parse_args()
    if not args.check:
        main_case(args.casimir, args.batch_test, args.rounds)
        scaling(args.casimir, args.rounds)
    small_case(args.casimir)


if __name__ == "__main__":
    main()
