"""A simulated lab, for trying a calibration without a device. Nothing here is a measurement.

It plays a result's exported samples on a qubit and a cavity without loss. It uses only NumPy, and shares
neither code nor method with Casimir's solver.
"""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from casimir._document import AnyPath

__all__ = ["SimulatedLab"]

_STEP_ANGLE = 0.05  # radians of the fastest motion in one step of the solver, which then errs by about 1e-4


@dataclass
class SimulatedLab:
    """A made-up device whose true values you choose. Frequencies are in Hz and times in seconds.

    Attributes:
        coupling: g as a function of the coupler line's level, such as `lambda level: 2.7e6 * level / 0.4`.
        rise_time: Of the coupler line, 10 to 90 %.
        settling: The (amplitude, time) of each term of the coupler line's step response.
        off_level: Where the coupler line idles.
        z_shift: How far the z line raises the atom at the level 1.
        anharmonicity: Makes the qubit a ladder of five levels. With 0 it has two.
        readout_delay: From the schedule's end to the readout.
        readout_errors: The chances that g reads 1, and that any other level reads 0.
        levels: Of the cavity.
    """

    cavity: float
    atom: float
    coupling: Callable[[float], float]
    rise_time: float = 0
    settling: Sequence[tuple[float, float]] = ()
    off_level: float = 0
    z_shift: float = 0
    anharmonicity: float = 0
    readout_delay: float = 0
    readout_errors: tuple[float, float] = (0, 0)
    shots: int = 4000
    levels: int = 24
    seed: int = 0
    _random: np.random.Generator = field(init=False, repr=False)

    def __post_init__(self) -> None:
        self._random = np.random.default_rng(self.seed)

    def measure(self, probe: AnyPath) -> tuple[int, int]:
        """Play a probe or a saved result, and return how many shots read 1 and how many there were."""
        excited = min(1.0, float(self._play(Path(probe))[1:].sum()))
        share = excited * (1 - self.readout_errors[1]) + (1 - excited) * self.readout_errors[0]
        return int(self._random.binomial(self.shots, share)), self.shots

    def photons(self, folder: AnyPath) -> float:
        """Return the photons that a saved result leaves in the cavity, without noise."""
        return float(self._play(Path(folder)).sum(axis=0) @ np.arange(self.levels))

    def _play(self, folder: Path) -> NDArray[np.float64]:
        """Return the probabilities at the readout, by qubit level and photon number."""
        q, n = np.arange(5 if self.anharmonicity else 2)[:, None], np.arange(self.levels)[None, :]
        energy = self.cavity * n + self.atom * q + self.anharmonicity * q * (q - 1) / 2
        # The coupling is diagonal where the qubit's b + b† and the cavity's a + a† are.
        (x_q, basis_q), (x_n, basis_n) = (
            np.linalg.eigh(np.diag(np.sqrt(np.arange(1, size)), -1)) for size in energy.shape
        )
        state = np.zeros(energy.shape, dtype=complex)
        state[0, 0] = 1
        for duration, level, z in self._steps(folder):  # Strang splitting
            half = np.exp(-1j * math.pi * duration * (energy + self.z_shift * z * q))
            kick = np.exp(-2j * math.pi * duration * float(self.coupling(level)) * np.outer(x_q, x_n))
            state = half * (basis_q @ (kick * (basis_q.T @ (half * state) @ basis_n)) @ basis_n.T)
        probabilities: NDArray[np.float64] = np.abs(state) ** 2
        if probabilities[:, -2:].sum() > 1e-4:
            raise ValueError(f"the simulated cavity outgrows its {self.levels} levels: give more")
        return probabilities

    def _steps(self, folder: Path) -> list[tuple[float, float, float]]:
        """Return short steps up to the readout: each one's duration, and the levels that reach the qubit."""
        schedule = json.loads((folder / "schedule/schedule.json").read_bytes())
        if schedule["time_unit"] != "s":
            raise ValueError('the simulated lab works in seconds: give the cavity a unit, as in "25 MHz"')
        end = schedule["total"] + self.readout_delay
        rows = np.loadtxt(folder / "csv/samples.csv", delimiter=",", skiprows=1, usecols=(0, 1, 2), ndmin=2)
        if not schedule.get("sample_rate"):  # Without a device no row says that the lines go idle.
            rows = np.vstack([rows, [schedule["total"], 0, 0]])
        rows = rows[rows[:, 0] < end * (1 - 1e-9)]
        slow, risen, steps = [0.0] * len(self.settling), 0.0, []
        for (start, level, z), stop in zip(rows, [*rows[1:, 0], end], strict=True):
            fastest = (
                2 * math.pi * (self.cavity + self.atom + abs(self.anharmonicity) + abs(self.z_shift * z))
            )
            count = math.ceil((stop - start) * fastest / _STEP_ANGLE)
            duration, sent = (stop - start) / count, level - self.off_level
            for _ in range(count):
                settled = sent
                for i, (amplitude, time) in enumerate(self.settling):
                    slow[i], mean = _follow(slow[i], sent, time, duration)
                    settled += amplitude * (sent - mean)
                risen, mean = _follow(risen, settled, self.rise_time / math.log(9), duration)
                steps.append((duration, self.off_level + mean, z))
        return steps


def _follow(value: float, target: float, time: float, duration: float) -> tuple[float, float]:
    """Return where one pole with this time constant ends, and its mean on the way."""
    if time == 0:
        return target, target
    change = (target - value) * -math.expm1(-duration / time)
    return value + change, target - change * time / duration
