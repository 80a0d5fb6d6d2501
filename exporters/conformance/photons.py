"""The photon number from sampled outputs, by QuTiP in the full space of atom and cavity."""

import itertools
import math
from typing import Any

import numpy as np
import qutip
from case import Case, Outputs, Samples
from lines import Line


def models(case: Case) -> bool:
    """Whether the job has only what is simulated here."""
    job = case.result["job"]
    return not (
        "anharmonicity" in job["model"]
        or job["model"].get("start") == "thermal"
        or "coupler_curve" in job["device"]
    )


def fraction_on(case: Case, levels: Samples) -> Samples:
    on, off = case.value("device", "on_level", 1), case.value("device", "off_level")
    return (levels - off) / (on - off)


def at_the_qubit(case: Case, played: Outputs) -> list[tuple[float, float, float]]:
    """Duration, coupler line (0 off, 1 on) and atom detuning of each stretch, in cavity units."""
    sample = case.cavity / case.rate
    coupler = fraction_on(case, played[case.coupler])
    z = np.zeros(len(coupler))
    if case.z:
        gate = math.pi / (round(case.value("device", "z_duration") / sample) * sample)
        z = (
            (played[case.z] - case.idle("z"))
            / (case.value("device", "z_level", 1) - case.value("device", "z_off_level"))
            * gate
        )

    # Time 0 is when the schedule starts to arrive over the coupler line.
    coupler_delay, z_delay = case.value("device", "coupler_delay"), case.value("device", "z_delay")
    zero = coupler_delay + sample * round(max(0.0, z_delay - coupler_delay) / sample)
    lines = [(coupler, coupler_delay - zero), (z, z_delay - zero)]
    total = case.schedule["total"] * case.cavity + case.value("time", "readout_delay")
    edges = {0.0, total}
    for line, arrival in lines:
        edges |= {arrival + sample * (i + 1) for i in np.flatnonzero(np.diff(line))} | {arrival}

    def level(line: Samples, since: float) -> float:
        return float(line[int(since / sample)]) if since >= 0 else 0.0

    stretches = []
    for start, end in itertools.pairwise(sorted(t for t in edges if 0 <= t <= total)):
        u, detuning = (level(line, (start + end) / 2 - arrival) for line, arrival in lines)
        if end - start > 1e-9:
            stretches.append((end - start, u, detuning))
    return stretches


def jumps(case: Case, a: Any, lower: Any, sz: Any) -> list[Any]:
    kappa, gamma = (1 / case.value("loss", key, math.inf) for key in ("cavity_t1", "atom_t1"))
    dephasing = max(0.0, 1 / case.value("loss", "atom_t2", math.inf) - gamma / 2)
    thermal = case.value("loss", "thermal_photons")
    rates = [(kappa * (1 + thermal), a), (kappa * thermal, a.dag()), (gamma, lower), (dephasing / 2, sz)]
    return [math.sqrt(rate) * operator for rate, operator in rates if rate > 0]


def recompute(case: Case, played: Outputs) -> float:
    levels = case.result["levels"] + 4
    a = qutip.tensor(qutip.destroy(levels), qutip.qeye(2))
    sx, sz, lower = (
        qutip.tensor(qutip.qeye(levels), op) for op in (qutip.sigmax(), qutip.sigmaz(), qutip.sigmam())
    )
    n, interaction = a.dag() * a, sx * (a + a.dag())
    residual = case.value("device", "residual_coupling")
    idle = n + case.value("model", "atom") / 2 * sz + residual * interaction
    switched = (case.value("model", "coupling") - residual) * interaction
    shifted = case.value("device", "cavity_shift") * n + case.value("device", "atom_shift") / 2 * sz
    coupler, z = Line(case, "coupler"), Line(case, "z")
    # The line has settled at the idle level that the DAC plays.
    coupler.state = -fraction_on(case, np.array(case.idle("coupler"))) / coupler.poles

    def level(t: float, u: float, detuning: float) -> float:
        return coupler.output(t, u)

    def magnitude(t: float, u: float, detuning: float) -> float:
        return abs(coupler.output(t, u))

    def raised(t: float, u: float, detuning: float) -> float:
        return z.output(t, detuning)

    state = qutip.tensor(qutip.basis(levels, 0), qutip.basis(2, 1))
    for duration, u, detuning in at_the_qubit(case, played):
        state = qutip.mesolve(
            [idle, [switched, level], [shifted, magnitude], [sz / 2, raised]],
            state,
            [0, duration],
            c_ops=jumps(case, a, lower, sz),
            args={"u": u, "detuning": detuning},
            options={"atol": 1e-11, "rtol": 1e-9, "nsteps": 10**6},
        ).states[-1]
        coupler.state, z.state = coupler.after(duration, u), z.after(duration, detuning)
    return float(qutip.expect(n, state))
