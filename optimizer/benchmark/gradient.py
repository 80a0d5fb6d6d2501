"""Gradient optimal control with rounding to bits, as a physicist would set it up in qutip-qtrl or JAX.

Each bit is relaxed to a number from 0 to 1, and L-BFGS-B climbs the exact gradient from many starts.
Both programs work on the states of even parity only, and with loss on a real form of ρ's two blocks.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
import qutip
import scipy.linalg
import scipy.optimize
import scipy.signal
from numpy.typing import NDArray
from qutip_qtrl import pulseoptim

Floats = NDArray[np.float64]
Matrix = NDArray[Any]
Climb = Callable[[Floats], tuple[float, Floats]]  # from each slot's level to the value and its gradient

SLOTS_BEHIND_A_LINE = 4  # for each step, each at the line's mean level
ROUND_EVERY = 10  # iterations
PENALTIES = (0, 0.3, 1, 3)  # on levels between the bits, in turn; 1 weighs about as much as the objective


@dataclass(frozen=True)
class Case:
    """A problem in cavity units, and the fewest levels that give its values to about 0.1 %."""

    name: str
    protocol: str
    atom: float
    coupling: float
    steps: int
    step: float
    levels: int
    qubit_levels: int = 2
    anharmonicity: float = 0
    lifetimes: tuple[float, float] | None = None  # of the cavity and the atom
    rise_time: float = 0
    settling: tuple[float, float] = (0, 1)  # amplitude and time
    fock: int | None = None  # None: the photon number is the objective


@dataclass(frozen=True)
class Model:
    """dx/dt = (drift + level·control) x from the first unit vector, and the objective's weights."""

    drift: Matrix
    control: Matrix
    weights: Floats
    mixed: bool
    line: Floats  # from each step's level to each slot's
    slot: float


def line_matrix(case: Case) -> Floats:
    if case.rise_time == 0:
        return np.eye(case.steps)
    amplitude, slow = case.settling
    poles = np.polymul([slow, 1], [case.rise_time / math.log(9), 1])
    slots = case.steps * SLOTS_BEHIND_A_LINE
    times = np.linspace(0, case.steps * case.step, slots + 1)
    _, area = scipy.signal.step(([slow * (1 + amplitude), 1], np.polymul(poles, [1, 0])), T=times)
    means = np.diff(area) / times[1]
    response = scipy.linalg.toeplitz(np.diff(means, prepend=0), np.zeros(slots))
    return np.asarray(response.reshape(slots, case.steps, -1).sum(axis=2))


def build_model(case: Case) -> Model:
    a = qutip.tensor(qutip.destroy(case.levels), qutip.qeye(case.qubit_levels))
    b = qutip.tensor(qutip.qeye(case.levels), qutip.destroy(case.qubit_levels))
    free = a.dag() * a + case.atom * b.dag() * b + case.anharmonicity / 2 * b.dag() ** 2 * b**2
    coupling = case.coupling * (a + a.dag()) * (b + b.dag())
    photons, qubit = np.divmod(np.arange(case.levels * case.qubit_levels), case.qubit_levels)
    parity = (photons + qubit) % 2
    weights = 1.0 * (photons if case.fock is None else photons == case.fock)
    line = line_matrix(case)
    slot = case.steps * case.step / len(line)
    if case.lifetimes is None:
        even = np.ix_(parity == 0, parity == 0)
        return Model(
            -1j * free.full()[even], -1j * coupling.full()[even], weights[parity == 0], False, line, slot
        )

    kept = np.equal.outer(parity, parity).ravel()
    transposed = np.arange(kept.size).reshape(len(parity), -1).T.ravel()

    def real(generator: qutip.Qobj) -> Matrix:
        """The generator of Re ρ + Im ρ, which holds all of ρ."""
        full = generator.full()
        return np.asarray((full.real + full.imag[:, transposed])[np.ix_(kept, kept)])

    jumps = [
        operator / math.sqrt(lifetime) for operator, lifetime in zip((a, b), case.lifetimes, strict=True)
    ]
    drift, control = real(qutip.liouvillian(free, jumps)), real(qutip.liouvillian(coupling))
    return Model(drift, control, np.diag(weights).ravel()[kept], True, line, slot)


def grape(model: Model) -> Climb:
    """qutip-qtrl's propagators and their exact derivatives, with the objective that it lacks."""
    size, slots = len(model.weights), len(model.line)
    start, turn = qutip.basis(size, 0), 1 if model.mixed else 1j
    dynamics = pulseoptim.create_pulse_optimizer(
        qutip.Qobj(turn * model.drift),
        [qutip.Qobj(turn * model.control)],
        start,
        start,
        num_tslots=slots,
        evo_time=slots * model.slot,
        dyn_type="GEN_MAT" if model.mixed else "UNIT",
        dyn_params={"oper_dtype": np.ndarray},
    ).dynamics
    dynamics.initialize_controls(np.zeros((slots, 1)))

    def climb(levels: Floats) -> tuple[float, Floats]:
        dynamics.update_ctrl_amps(levels[:, None].copy())
        dynamics.compute_evolution()
        states, gradient = dynamics._fwd_evo, np.empty(slots)
        last = states[-1][:, 0]
        costate = model.weights if model.mixed else model.weights * last.conj()
        value = (costate @ last).real
        for k in reversed(range(slots)):
            gradient[k] = (costate @ dynamics._get_prop_grad(k, 0) @ states[k][:, 0]).real
            costate = costate @ dynamics._prop[k]
        return float(value), gradient if model.mixed else 2 * gradient

    return climb


def adjoint(model: Model) -> Climb:
    """JAX's compiled reverse pass. A slot's propagator is a polynomial of its level, fitted once."""
    jax.config.update("jax_enable_x64", True)
    nodes = np.cos(np.pi * (np.arange(5) + 0.5) / 5)
    exact = np.array([scipy.linalg.expm(model.slot * (model.drift + u * model.control)) for u in nodes])
    terms = np.tensordot(np.linalg.inv(np.vander(nodes, increasing=True)), exact, 1)
    stacked, start = terms.reshape(-1, len(model.weights)), np.eye(len(model.weights), dtype=terms.dtype)[0]

    def step(state: jax.Array, powers: jax.Array) -> tuple[jax.Array, None]:
        return powers @ (stacked @ state).reshape(len(nodes), -1), None

    def value(levels: jax.Array) -> jax.Array:
        state, _ = jax.lax.scan(step, start, jax.numpy.stack([levels**k for k in range(len(nodes))], 1))
        return model.weights @ (state if model.mixed else state.real**2 + state.imag**2)

    compiled = jax.jit(jax.value_and_grad(value))

    def climb(levels: Floats) -> tuple[float, Floats]:
        result, gradient = compiled(levels)
        return float(result), np.asarray(gradient)

    return climb


@dataclass(frozen=True)
class Record:
    """Bits that beat all before them, after that much CPU time."""

    seconds: float
    value: float
    bits: str


class OutOfTimeError(Exception):
    """Ends a search from within L-BFGS-B."""


class Search:
    """Climbs from one start after another, and keeps every record."""

    def __init__(self, case: Case, program: Callable[[Model], Climb], seconds: float) -> None:
        self.began = time.process_time()
        self.case, self.seconds, self.model = case, seconds, build_model(case)
        self.climb, self.iterations = program(self.model), 0
        self.records: list[Record] = []
        self.tried: set[str] = set()

    def value(self, relaxed: Floats) -> tuple[float, Floats]:
        if time.process_time() - self.began > self.seconds:
            raise OutOfTimeError
        low = -1 if self.case.protocol == "sigmaz" else 0
        value, gradient = self.climb(self.model.line @ (low + (1 - low) * relaxed))
        return value, (1 - low) * (gradient @ self.model.line)

    def round(self, relaxed: Floats) -> None:
        """Tries the nearest bits, and those whose running sum follows the levels' (sum-up rounding)."""
        for ones in np.round(relaxed), np.diff(np.round(np.cumsum(relaxed)), prepend=0).clip(0, 1):
            if (bits := "".join(str(int(one)) for one in ones)) not in self.tried:
                self.tried.add(bits)
                value, _ = self.value(ones)
                if not self.records or value > self.records[-1].value:
                    self.records.append(Record(time.process_time() - self.began, value, bits))

    def watch(self, relaxed: Floats) -> None:
        self.iterations += 1
        if self.iterations % ROUND_EVERY == 0:
            self.round(relaxed)

    def cost(self, relaxed: Floats, penalty: float) -> tuple[float, Floats]:
        """The logarithm gives a weak start as steep a slope as a good one."""
        value, gradient = self.value(relaxed)
        value, weight = max(value, 1e-300), penalty / len(relaxed)
        cost = weight * float(relaxed @ (1 - relaxed)) - math.log(value)
        return cost, weight * (1 - 2 * relaxed) - gradient / value

    def start(self, random: np.random.Generator) -> Floats:
        """First the resonant wave. Then a random chirp, noise, or the best bits with noise."""
        case, times = self.case, (np.arange(self.case.steps) + 0.5) * self.case.step
        noise, kind = random.random(case.steps), random.integers(3)
        if not self.records:
            return np.asarray(0.5 + 0.5 * np.sin((1 + case.atom) * times))
        if kind == 0:
            first, last = random.uniform(0.8, 1.2 + case.atom, 2)
            pitch = np.linspace(first, last, case.steps)
            return (
                0.4 + 0.4 * np.sin(case.step * np.cumsum(pitch) + random.uniform(0, 2 * np.pi)) + 0.2 * noise
            )
        share = 1 if kind == 1 else random.uniform(0.5, 0.95)
        return share * noise + (1 - share) * np.array([int(bit) for bit in self.records[-1].bits])

    def run(self, seed: int) -> list[Record]:
        random, bounds = np.random.default_rng(seed), scipy.optimize.Bounds(0, 1)
        try:
            while True:
                relaxed = self.start(random)
                self.round(relaxed)
                for penalty in PENALTIES:
                    relaxed = scipy.optimize.minimize(
                        self.cost,
                        relaxed,
                        args=(penalty,),
                        jac=True,
                        method="L-BFGS-B",
                        bounds=bounds,
                        callback=self.watch,
                        options={"maxiter": 200, "ftol": 1e-6},
                    ).x
                    self.round(relaxed)
        except OutOfTimeError:
            return self.records
