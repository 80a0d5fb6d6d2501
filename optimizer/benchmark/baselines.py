"""The pruning greedy algorithm as a user would write it in Python, from plain to strongest.

Each search starts from |0,g⟩, keeps `width` sequences, and returns the most photons and their bits.
"""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
import qutip
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

Complexes = NDArray[np.complex128]
Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

PIECE = 1024  # states that a thread takes at once; the fastest of those tried


@dataclass(frozen=True)
class Problem:
    """A search in units of the cavity frequency."""

    protocol: str
    atom: float
    coupling: float
    step: float
    steps: int

    def couplings(self) -> tuple[float, float]:
        """The coupling for bit 1 and for bit 0."""
        return self.coupling, -self.coupling if self.protocol == "sigmaz" else 0.0


@dataclass(frozen=True)
class Answer:
    photons: float
    bits: str


def propagators(problem: Problem, levels: int) -> list[Complexes]:
    """One step on the even-parity chain, for bit 1 and for bit 0. Both are symmetric."""
    m = np.arange(levels)
    hop = np.diag(np.sqrt(m[1:]), 1)
    free = np.diag(m - problem.atom / 2 * (-1.0) ** m)
    steps = []
    for coupling in problem.couplings():
        energies, modes = np.linalg.eigh(free + coupling * (hop + hop.T))
        steps.append((modes * np.exp(-1j * energies * problem.step)) @ modes.T)
    return steps


def play(problem: Problem, bits: str, levels: int) -> float:
    on, off = propagators(problem, levels)
    state = np.eye(levels, 1, dtype=np.complex128)[:, 0]
    for bit in bits:
        state = (on if bit == "1" else off) @ state
    return float(np.arange(levels) @ np.abs(state) ** 2)


def fewest_levels(problem: Problem, bits: str, tolerance: float = 1e-8) -> int:
    """The fewest levels that play the winner to that relative error, which a user could only guess."""
    exact = play(problem, bits, 200)
    return next(n for n in range(2, 200) if abs(play(problem, bits, n) / exact - 1) <= tolerance)


Breed = Callable[[Floats, Indices, Floats, Floats], None]


def prune(problem: Problem, width: int, levels: int, breed: Breed) -> Answer:
    """Runs the beam. `breed` fills in both children, and their scores, of the chosen states."""
    mirrored = problem.protocol == "sigmaz"  # a sequence and its complement give the same photons
    if mirrored:
        width -= width // 2
    states, children = (np.zeros((2 * width, 2 * levels)) for _ in range(2))
    scores = np.empty(2 * width)
    states[0, 0] = 1
    history = [np.zeros(1, np.intp)]
    for step in range(problem.steps):
        count = 2 * len(history[-1])
        breed(states, history[-1], children[:count], scores[:count])
        states, children = children, states
        if mirrored and step == 0:
            count = 1
        keep = 1 if step == problem.steps - 1 else width
        history.append(np.argpartition(scores[:count], -keep)[-keep:] if count > keep else np.arange(count))
    photons, place, bits = float(scores[history[-1][0]]), 0, ""
    for kept in reversed(history[1:]):
        place, off = divmod(int(kept[place]), 2)
        bits = "10"[off] + bits
    return Answer(photons, bits)


def breeder(problem: Problem, levels: int) -> Breed:
    """Makes both children with one matrix product.

    A state is the real and imaginary part of each level in turn, since the BLAS's real product is the
    faster one. Level m is stored times √m, so a photon number is a plain dot product.
    """
    scale = np.sqrt(np.maximum(np.arange(levels), 1))
    both = np.hstack([u * scale / scale[:, None] for u in propagators(problem, levels)])
    real = np.kron(both.real, np.eye(2)) + np.kron(both.imag, np.array([[0.0, 1.0], [-1.0, 0.0]]))

    def breed(states: Floats, chosen: Indices, children: Floats, scores: Floats) -> None:
        np.matmul(states.take(chosen, axis=0), real, out=children.reshape(len(chosen), -1))
        parts = children[:, 2:]
        np.vecdot(parts, parts, out=scores)

    return breed


def numpy_batched(problem: Problem, width: int, levels: int, cores: int) -> Answer:
    """Whole-beam array operations; the BLAS spreads the matrix product over the cores."""
    with threadpool_limits(cores):
        return prune(problem, width, levels, breeder(problem, levels))


def numpy_threaded(problem: Problem, width: int, levels: int, cores: int) -> Answer:
    """The same in pieces that stay in the cache, on threads, so all but the selection is parallel."""
    breed = breeder(problem, levels)

    def share(states: Floats, chosen: Indices, children: Floats, scores: Floats, core: int) -> None:
        for first in range(core * PIECE, len(chosen), cores * PIECE):
            rows = slice(2 * first, 2 * (first + PIECE))
            breed(states, chosen[first : first + PIECE], children[rows], scores[rows])

    with threadpool_limits(1), ThreadPoolExecutor(cores) as pool:

        def breed_all(states: Floats, chosen: Indices, children: Floats, scores: Floats) -> None:
            list(pool.map(partial(share, states, chosen, children, scores), range(cores)))

        return prune(problem, width, levels, breed_all)


def qutip_plain(problem: Problem, width: int, levels: int, _cores: int) -> Answer:
    """The algorithm as published: one Qobj for each sequence, in the full space, and a sort."""
    a = qutip.tensor(qutip.destroy(levels), qutip.qeye(2))
    sigma_x, sigma_z = (qutip.tensor(qutip.qeye(levels), s) for s in (qutip.sigmax(), qutip.sigmaz()))
    number = a.dag() * a
    free, interaction = number + problem.atom / 2 * sigma_z, sigma_x * (a + a.dag())
    steps = [(-1j * problem.step * (free + g * interaction)).expm() for g in problem.couplings()]
    beam = [(0.0, "", qutip.tensor(qutip.basis(levels, 0), qutip.basis(2, 1)))]
    for _ in range(problem.steps):
        moved = [
            (bits + bit, u * state) for _, bits, state in beam for bit, u in zip("10", steps, strict=True)
        ]
        children = [(float(qutip.expect(number, state)), bits, state) for bits, state in moved]
        beam = sorted(children, key=lambda child: -child[0])[:width]
    return Answer(*beam[0][:2])
