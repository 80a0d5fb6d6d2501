"""Results, as NumPy arrays."""

from __future__ import annotations

import contextlib
import inspect
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from casimir._errors import CasimirError, CasimirWarning, invalid, read_error
from casimir._values import INFINITY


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

    def __repr__(self) -> str:
        size = f"points={len(self['points'])}" if "points" in self.data else f"steps={len(self.bits)}"
        return f"Result(id={self.id!r}, photons={self.photons:.6g}, {size})"

    @property
    def job(self) -> dict[str, Any]:
        """The job with every default filled in."""
        return dict(self["job"])

    @property
    def photons(self) -> float:
        """⟨a†a⟩ at the end, with the job's loss and device. For a sweep, its best point's."""
        return float(self.data.get("photons", math.nan))

    @property
    def ideal_photons(self) -> float:
        """The photons that the same schedule gives with no loss and a perfect device."""
        return float(self.data.get("ideal_photons", math.nan))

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
    """

    id: str
    axes: dict[str, NDArray[Any]]
    units: dict[str, str]
    photons: NDArray[np.float64]
    bits: NDArray[np.object_]
    errors: dict[tuple[int, ...], CasimirError]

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


def _bits(text: str) -> NDArray[np.int8]:
    return np.frombuffer(text.encode(), dtype=np.int8) - np.int8(ord("0"))


def _read_sweep(result: Result) -> Sweep:
    asked: Mapping[str, Any] = result.job["sweep"]
    shape = tuple(len(axis) if isinstance(axis, list) else axis["points"] for axis in asked.values())
    points = result["points"]
    sweep = Sweep(result.id, {}, {}, np.full(shape, np.nan), np.empty(shape, dtype=object), {})
    for index, point in zip(np.ndindex(shape), points, strict=True):
        sweep.bits[index] = _bits(point.get("bits", ""))
        if point.get("error"):
            sweep.errors[index] = read_error(point["error"], result.id)
        else:
            sweep.photons[index] = point["photons"]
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
