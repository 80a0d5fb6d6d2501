"""Converts Python and NumPy values to the types that JSON has."""

import datetime
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, SupportsFloat

import numpy as np

from casimir._errors import invalid

INFINITY = "inf"  # JSON has no such number. The daemon accepts this text for a lifetime.


def with_unit(values: Iterable[SupportsFloat], unit: str) -> list[str]:
    """Give numbers a unit, for a sweep or a table: `with_unit(np.linspace(20, 30, 11), "MHz")`."""
    numbers = to_json_types(list(values), "sweep")
    return [INFINITY if number == INFINITY else f"{float(number):.14g} {unit}" for number in numbers]


def to_json_types(value: Any, field: str) -> Any:
    """Convert a value, or refuse it with an error that names `field`. None leaves a key out."""
    if isinstance(value, Mapping):
        prefix = f"{field}." if field else ""
        return {str(k): to_json_types(item, f"{prefix}{k}") for k, item in value.items() if item is not None}
    if isinstance(value, np.timedelta64 | datetime.timedelta):  # NumPy counts its own among the integers.
        return _duration(value, field)
    if hasattr(value, "unit") or hasattr(value, "units"):
        # NumPy would silently drop the unit of a pint or astropy quantity.
        raise invalid(field, 'write a quantity as text, such as "25 MHz"')
    if np.ma.is_masked(value):
        raise invalid(field, "a masked value has no number: leave it out")
    if isinstance(value, float | np.floating):
        return _number(value, field)
    if isinstance(value, np.bool_ | np.integer):
        return value.item()
    if isinstance(value, str | int):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "__array__") and not isinstance(value, np.generic):
        array = np.asarray(value)
        return to_json_types(list(array) if array.ndim else array[()], field)
    if isinstance(value, Sequence) and not isinstance(value, bytes | bytearray):
        return [to_json_types(item, field) for item in _without_arange_drift(value)]
    kind = type(value).__name__
    raise invalid(field, f"a job holds real numbers, text, lists and dictionaries, not {kind}")


def _number(value: float | np.floating[Any], field: str) -> float | str:
    if value == math.inf:
        return INFINITY
    if not math.isfinite(value):
        raise invalid(field, f"{value} is not a finite number: give one, or leave the key out")
    return _shortest_decimal(value)


def _shortest_decimal(value: float | np.floating[Any]) -> float:
    """Read a float32 0.1 as 0.1, where `float` gives 0.10000000149."""
    return float(np.format_float_scientific(value, unique=True))


def _duration(value: np.timedelta64 | datetime.timedelta, field: str) -> str:
    duration = np.timedelta64(value)
    if np.isnat(duration) or np.datetime_data(duration.dtype)[0] in ("generic", "Y", "M"):
        raise invalid(field, f'{value!r} has no fixed length: write a time as text, such as "96 ns"')
    return f"{duration / np.timedelta64(1, 'ns'):.14g} ns"


def _without_arange_drift(values: Sequence[Any]) -> Sequence[Any]:
    """Return the numbers that were meant, if `np.arange` made these in float32 or float16.

    NumPy multiplies the rounding error of its first step, so np.arange(1, 15, 0.2, dtype=np.float32)
    ends at 14.800003, which is no whole number of steps. Any other list is returned as it is.
    """
    if len(values) < 3 or {type(value) for value in values} not in ({np.float32}, {np.float16}):
        return values
    given = np.array(values)
    if not np.isfinite(given).all() or given[0] == given[1]:
        return values
    start, first_step = _shortest_decimal(given[0]), float(given[1]) - float(given[0])
    for digits in range(1, 8):
        step = float(f"{first_step:.{digits}g}")
        meant = start + step * np.arange(len(given))
        again = np.arange(start, meant[-1] + step / 2, step, dtype=given.dtype)
        if np.array_equal(again, given) and np.abs(meant - given).max() < abs(step) / 4:
            return [round(float(value), 12 - math.floor(math.log10(abs(step)))) for value in meant]
    return values
