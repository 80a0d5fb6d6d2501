"""Results, as NumPy arrays."""

from __future__ import annotations

import contextlib
import copy
import inspect
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from casimir._errors import CasimirError, CasimirWarning, invalid, read_error
from casimir._values import INFINITY


class Objective(NamedTuple):
    """What a job maximised, and how much of it the schedule gives."""

    kind: str
    value: float


@dataclass(frozen=True, repr=False)
class Result:
    """What a job found. `result["key"]` reads any key of result.json.

    Attributes:
        id: The job's id, for `Client.save` and `Client.file`.
        data: The whole of result.json.
    """

    id: str
    data: dict[str, Any]

    def __getitem__(self, key: str) -> Any:
        return self.data[key]

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the daemon that the client has noted here, since that includes the credentials."""
        return {"id": self.id, "data": self.data}

    def __repr__(self) -> str:
        if self.probes:
            return f"Result(id={self.id!r}, probes={len(self.probes)})"
        kind, value = self.objective
        objective = "" if kind == "photons" else f"{kind}={value:.6g}, "
        size = f"points={len(self['points'])}" if "points" in self.data else f"steps={len(self.bits)}"
        return f"Result(id={self.id!r}, {objective}photons={self.photons:.6g}, {size})"

    @property
    def job(self) -> dict[str, Any]:
        """A copy of the job, with every default filled in."""
        return copy.deepcopy(dict(self["job"]))

    @property
    def photons(self) -> float:
        """⟨a†a⟩ at the end, with the job's loss and device. For a sweep, its best point's."""
        return self._number("photons")

    @property
    def photons_sigma(self) -> float:
        """The standard deviation of `photons` that a calibration leaves. NaN if there is none."""
        return self._number("photons_sigma")

    @property
    def objective(self) -> Objective:
        """The `kind` and the `value` of what the job maximised. By default that is the photons."""
        if self.probes:
            return Objective(self.job.get("objective", {}).get("kind", "photons"), math.nan)
        return _objective(self.data)

    @property
    def atom_excitation(self) -> float:
        """The probability that the qubit ends in any level but the lowest."""
        return self._number("atom_excitation")

    @property
    def leakage(self) -> float:
        """The probability that the qubit ends in its third level or higher. 0 for a two-level qubit."""
        return self._number("leakage", 0.0)

    @property
    def budget(self) -> dict[str, float]:
        """The objective's value on the ideal device, and then as each cause of error is added in turn."""
        return {item["cause"]: item["value"] for item in self.data.get("budget") or []}

    @property
    def shots(self) -> dict[str, Any]:
        """How the exports repeat the schedule. Empty for a single shot."""
        return dict(self.job.get("shots", {}))

    @property
    def probes(self) -> list[dict[str, Any]]:
        """The schedules to measure for a calibration, each with `bits`, `photons` and `atom_excitation`."""
        return list(self.data.get("probes") or [])

    @property
    def calibration(self) -> dict[str, Any]:
        """A calibration's `parameters`, `chi2_per_dof` and `agrees`. Empty if there is none."""
        return dict(self.data.get("calibration") or {})

    @property
    def ideal_photons(self) -> float:
        """The photons that the same schedule gives with no loss and a perfect device."""
        return self._number("ideal_photons")

    @property
    def bits(self) -> NDArray[np.int8]:
        """0 or 1 for each step. `result["bits"]` is the same as text."""
        return _bits(self.data.get("bits", ""))

    @property
    def time(self) -> NDArray[np.float64]:
        """The times of `trajectory`, in units of 1/ω_c."""
        return np.array(self.data.get("trajectory", {}).get("time", []), dtype=float)

    @property
    def time_s(self) -> NDArray[np.float64]:
        """`time` in seconds. Empty if the cavity's frequency has no unit."""
        return np.array(self.data.get("trajectory", {}).get("time_s", []), dtype=float)

    @property
    def trajectory(self) -> NDArray[np.float64]:
        """The photon number at each `time`."""
        return np.array(self.data.get("trajectory", {}).get("photons", []), dtype=float)

    @property
    def objective_trajectory(self) -> NDArray[np.float64]:
        """The objective's value at each `time`."""
        return np.array(self.data.get("trajectory", {}).get("objective", self.trajectory), dtype=float)

    @property
    def distribution(self) -> NDArray[np.float64]:
        """The probability of 0, 1, 2, … photons at the end. Empty for the cumulant solver."""
        return np.array(self.data.get("distribution") or [], dtype=float)

    @property
    def edges(self) -> NDArray[np.float64]:
        """The switching times of a refined schedule, in units of 1/ω_c. Empty for any other."""
        return np.array(self.data.get("edges") or [], dtype=float)

    @property
    def edges_s(self) -> NDArray[np.float64]:
        """`edges` in seconds. Empty if the cavity's frequency has no unit."""
        return np.array(self.data.get("edges_s") or [], dtype=float)

    @property
    def warnings(self) -> list[str]:
        """What Casimir changed, assumed or doubts. Read these before using the schedule."""
        return list(self.data.get("warnings") or [])

    @property
    def sweep(self) -> Sweep:
        """The points of a sweep, as arrays."""
        if "points" not in self.data:
            raise invalid("sweep", f"job {self.id} is no sweep")
        return _read_sweep(self)

    def _number(self, key: str, default: float = math.nan) -> float:
        # A set of probes has no schedule of its own.
        return math.nan if self.probes else float(self.data.get(key, default))


@dataclass(frozen=True, repr=False, eq=False)
class Sweep:
    """A sweep's points, with one array dimension for each key, in the order given.

    Attributes:
        id: The job's id, for `Client.save` and `Client.file`.
        axes: Each key's values: numbers if all have one unit, and otherwise text.
        units: Each key's unit, such as "MHz", or "" for bare numbers and text.
        photons: NaN where a point has no result.
        bits: Each point's array of bits.
        errors: Why a point has no result, by its index.
        objective: The value of the job's objective, with NaN as in `photons`.
        leakage: The probability of the qubit's third and higher levels, likewise.
    """

    id: str
    axes: dict[str, NDArray[Any]]
    units: dict[str, str]
    photons: NDArray[np.float64]
    bits: NDArray[np.object_]
    errors: dict[tuple[int, ...], CasimirError]
    objective: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    leakage: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))

    def __repr__(self) -> str:
        axes = ", ".join(f"{key}: {len(values)}" for key, values in self.axes.items())
        return f"Sweep(id={self.id!r}, {axes}, failed={len(self.errors)})"


def issue_warnings(result: Result) -> Result:
    """Issue a result's warnings, attributed to the user's line that waited for it."""
    depth, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        depth, frame = depth + 1, frame.f_back
    for text in result.warnings:
        warnings.warn(text, CasimirWarning, stacklevel=depth)
    return result


def _objective(finding: Mapping[str, Any]) -> Objective:
    given = finding.get("objective") or {"kind": "photons", "value": finding.get("photons", math.nan)}
    return Objective(given["kind"], float(given["value"]))


def _bits(text: str) -> NDArray[np.int8]:
    return np.frombuffer(text.encode(), dtype=np.int8) - np.int8(ord("0"))


def _read_sweep(result: Result) -> Sweep:
    asked: Mapping[str, Any] = result.job["sweep"]
    shape = tuple(len(axis) if isinstance(axis, list) else axis["points"] for axis in asked.values())
    points = result["points"]
    photons, objective, leakage = (np.full(shape, np.nan) for _ in range(3))
    sweep = Sweep(result.id, {}, {}, photons, np.empty(shape, dtype=object), {}, objective, leakage)
    for index, point in zip(np.ndindex(shape), points, strict=True):
        sweep.bits[index] = _bits(point.get("bits", ""))
        if point.get("error"):
            sweep.errors[index] = read_error(point["error"], result.id)
        else:
            photons[index], leakage[index] = point["photons"], point.get("leakage", 0)
            objective[index] = _objective(point).value
    for dimension, key in enumerate(asked):
        stride = math.prod(shape[dimension + 1 :])
        values = [points[i * stride]["values"][key] for i in range(shape[dimension])]
        sweep.axes[key], sweep.units[key] = _read_axis(values)
    return sweep


def _read_axis(values: list[Any]) -> tuple[NDArray[Any], str]:
    """Return a key's values and their unit. They stay text unless all are numbers in one unit."""
    if not any(isinstance(value, str) for value in values):
        return np.array(values), ""
    texts = [str(value) for value in values]
    units = {text.partition(" ")[2] for text in texts if text != INFINITY}
    if len(units) <= 1 and (any(units) or INFINITY in texts):
        with contextlib.suppress(ValueError):
            return np.array([text.partition(" ")[0] for text in texts], dtype=float), "".join(units)
    return np.array(texts), ""
