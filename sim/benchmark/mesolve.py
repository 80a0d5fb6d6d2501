"""Times Casimir's Lindblad solver beside QuTiP's on the same schedules, in CPU time on one core.

QuTiP gets, untimed, the fewest levels, the loosest tolerance and the quickest integrator that reach 1e-6.
Casimir chooses and checks its own levels within the timed call.
"""

from __future__ import annotations

import json
import math
import resource
import subprocess
import sys
import time
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count
from statistics import median, quantiles

import qutip

TARGET = 1e-6
ROUNDS = 21
TURN_SECONDS = 0.25
METHODS = ("adams", "dop853", "tsit5", "vern7", "vern9")
TOLERANCES = tuple(10 ** (-k / 2) for k in range(8, 21))
COUPLING = 0.1


@dataclass(frozen=True)
class Case:
    """Runs of alternating bits, the first one on, at ω_a = ω_c = 1."""

    name: str
    runs: list[float]
    low: float  # the line's level for bit 0
    cavity_decay: float
    atom_decay: float
    dephasing: float = 0
    thermal: float = 0
    tau: float = 0

    def segments(self) -> list[tuple[float, float]]:
        """Each run's duration and level."""
        return [(run, self.low if i % 2 else 1) for i, run in enumerate(self.runs)]


@dataclass(frozen=True)
class Tuning:
    """What a QuTiP user can choose."""

    levels: int
    method: str = "vern9"
    tolerance: float = 1e-10


SHORT = [1.6, 1.6, 1.6, 1.6, 1.8, 1.4, 1.8, 1.4, 1.8, 0.4]
LONG = [1.2, 1.8] + [1.4, 1.8, 1.2, 2.0, 1.2, 1.8] * 6 + [0.6]
PAPER = Case("switch, T = 15, all four losses", SHORT, 0, 1 / 50, 1 / 82, 1 / 25 - 1 / 164, 0.05)
CASES = (
    PAPER,
    replace(PAPER, name="σz, T = 15, all four losses", low=-1),
    replace(PAPER, name="switch, T = 15, all four losses, rise time 0.63", tau=0.63 / math.log(9)),
    Case("switch, T = 60, lifetimes 10 and 50", LONG, 0, 1 / 10, 1 / 50),
    Case("switch, T = 60, lifetimes 500 and 500", LONG, 0, 1 / 500, 1 / 500),
)


def line_level(case: Case) -> Callable[[float], float]:
    """The level behind one pole, as a function of time."""
    starts, levels, targets = [0.0], [0.0], []
    for duration, target in case.segments():
        starts.append(starts[-1] + duration)
        levels.append(target + (levels[-1] - target) * math.exp(-duration / case.tau))
        targets.append(target)

    def level(t: float) -> float:
        i = min(bisect_right(starts, t), len(targets)) - 1
        return targets[i] + (levels[i] - targets[i]) * math.exp((starts[i] - t) / case.tau)

    return level


def mesolve(case: Case, tuning: Tuning) -> float:
    """The final photons. It builds each of mesolve's solvers once, and restarts it at every edge."""
    a = qutip.tensor(qutip.destroy(tuning.levels), qutip.qeye(2)).to("csr")
    lower = qutip.tensor(qutip.qeye(tuning.levels), qutip.destroy(2)).to("csr")
    idle = a.dag() * a + lower.dag() * lower
    coupling = COUPLING * (a + a.dag()) * (lower + lower.dag())
    rates = (
        (case.cavity_decay * (1 + case.thermal), a),
        (case.cavity_decay * case.thermal, a.dag()),
        (case.atom_decay, lower),
        (case.dephasing / 2, 2 * lower.dag() * lower - 1),
    )
    jumps = [math.sqrt(rate) * operator for rate, operator in rates if rate > 0]
    options = {
        "method": tuning.method,
        "rtol": tuning.tolerance,
        "atol": tuning.tolerance / 100,
        "nsteps": 10**6,
    }
    if case.tau > 0:
        moving = qutip.MESolver(qutip.QobjEvo([idle, [coupling, line_level(case)]]), jumps, options=options)
        solvers = {1: moving, case.low: moving}
    else:
        solvers = {u: qutip.MESolver(idle + u * coupling, jumps, options=options) for u in (1, case.low)}
    rho, now = qutip.fock_dm([tuning.levels, 2], [0, 0]), 0.0
    for duration, level in case.segments():
        solvers[level].start(rho, now)
        now += duration
        rho = solvers[level].step(now)
    return float(qutip.expect(a.dag() * a, rho).real)


def mesolve_seconds(case: Case, tuning: Tuning) -> float:
    """The best of three runs."""
    seconds = []
    for _ in range(3):
        start = time.process_time()
        mesolve(case, tuning)
        seconds.append(time.process_time() - start)
    return min(seconds)


def tune(case: Case, truth: float) -> Tuning:
    """The quickest way for QuTiP to come within the target."""

    def reaches(tuning: Tuning) -> bool:
        return abs(mesolve(case, tuning) / truth - 1) <= TARGET

    levels = next(n for n in count(4) if reaches(Tuning(n)))
    tunings = []
    for method in METHODS:
        if tuning := next(filter(reaches, (Tuning(levels, method, t) for t in TOLERANCES)), None):
            tunings.append(tuning)
    # They take turns, or a busy moment would make a slow integrator seem the quickest.
    timed = [(mesolve_seconds(case, tuning), tuning) for _ in range(5) for tuning in tunings]
    return min(timed, key=lambda pair: pair[0])[1]


def play(program: str, case: Case, repeats: int) -> tuple[float, int, float]:
    """Casimir's photons, its levels, and the mean CPU time of a call, with the process's start included."""
    loss = {
        "CavityDecay": case.cavity_decay,
        "ThermalPhotons": case.thermal,
        "AtomDecay": case.atom_decay,
        "Dephasing": case.dephasing,
    }
    segments = [{"Duration": duration, "Coupler": level} for duration, level in case.segments()]
    request = {
        "Model": {"Cavity": 1, "Atom": 1, "Coupling": COUPLING, "Loss": loss},
        "Drive": {"Line": {"Tau": case.tau}, "Segments": segments},
        "Repeats": repeats,
    }
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    outcome = json.loads(subprocess.check_output([program], input=json.dumps(request), text=True))
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return outcome["Photons"], outcome["Levels"], seconds / repeats


def take_turns(program: str, case: Case, tuning: Tuning) -> list[tuple[float, float]]:
    """The mean time of a call of QuTiP and of Casimir in each round. A shared machine slows both alike."""
    their_calls = math.ceil(TURN_SECONDS / mesolve_seconds(case, tuning))
    our_calls = math.ceil(TURN_SECONDS / play(program, case, 100)[2])
    rounds = []
    for _ in range(ROUNDS):
        start = time.process_time()
        for _ in range(their_calls):
            mesolve(case, tuning)
        rounds.append(((time.process_time() - start) / their_calls, play(program, case, our_calls)[2]))
    return rounds


def main(program: str) -> None:
    """Prints the table."""
    print(
        f"| Schedule | Photons | QuTiP {qutip.__version__} | Casimir | Casimir's error | Ratio (quartiles) |"
    )
    print("| --- | ---: | --- | --- | ---: | ---: |")
    for case in CASES:
        photons, levels, _ = play(program, case, 1)
        truth = mesolve(case, Tuning(levels + 4, tolerance=1e-12))
        error = abs(photons / truth - 1)
        if not error <= TARGET:
            sys.exit(f"{case.name}: Casimir gives {photons} photons, and QuTiP {truth}")
        tuning = tune(case, truth)
        rounds = take_turns(program, case, tuning)
        theirs, ours = (median(times) for times in zip(*rounds, strict=True))
        low, ratio, high = quantiles(a / b for a, b in rounds)
        print(
            f"| {case.name} | {truth:.4f} | {1e3 * theirs:.1f} ms ({tuning.levels} levels, {tuning.method}) "
            f"| {1e3 * ours:.2f} ms ({levels} levels) | {error:.0e} "
            f"| {ratio:.0f} ({low:.0f} to {high:.0f}) |",
            flush=True,
        )


if __name__ == "__main__":
    main(sys.argv[1])
