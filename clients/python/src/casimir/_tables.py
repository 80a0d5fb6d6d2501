"""Turns tables, given as files, arrays or data frames, into what a request holds.

The daemon has the only CSV reader, so a file is sent whole.
"""

import base64
import gzip
import math
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from casimir._document import read_bytes
from casimir._errors import CasimirError, invalid
from casimir._values import to_json_types

_TABLE_KEYS = {"device": ("step_response", "z_step_response", "coupler_curve"), "calibrate": ("data",)}
_OPTIONS = ("file", "gzip", "columns", "units")

# The daemon's limits. A table far beyond them would not even reach it.
_MAX_ROWS = 20_000
_MAX_FILE_BYTES = 8 << 20
_MAX_PACKED_BYTES = 1_000_000


def fold(key: object) -> str:
    """Return the form in which the daemon compares keys."""
    return str(key).strip().lower().replace("-", "_").replace(" ", "_")


def names_table_file(job: Mapping[str, Any]) -> bool:
    """Say whether any table is a path."""
    paths: list[str | None] = []
    _each_table(job, lambda table, _: paths.append(_path(table)))
    return any(paths)


def with_absolute_paths(job: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Return the job with its tables' paths taken from this folder."""

    def anchored(table: Any, _: str) -> Any:
        if (path := _path(table)) is None:
            return table
        absolute = str((folder / Path(path).expanduser()).absolute())
        return {**table, "file": absolute} if isinstance(table, Mapping) else absolute

    return _each_table(job, anchored)


def with_tables_read(job: Mapping[str, Any]) -> dict[str, Any]:
    """Return the job with each file's bytes, and with lists for each array."""
    return _each_table(job, _read)


def _each_table(job: Mapping[str, Any], change: Callable[[Any, str], Any]) -> dict[str, Any]:
    changed = dict(job)
    for name, section in job.items():
        if (keys := _TABLE_KEYS.get(fold(name))) and isinstance(section, Mapping):
            changed[name] = {
                key: change(value, f"{fold(name)}.{fold(key)}") if fold(key) in keys else value
                for key, value in section.items()
            }
    return changed


def _path(table: Any) -> str | None:
    if isinstance(table, Mapping) and "gzip" not in table:
        table = table.get("file")
    return os.fspath(table) if isinstance(table, str | os.PathLike) else None


def _read(table: Any, field: str) -> Any:
    if (path := _path(table)) is not None:
        options = table if isinstance(table, Mapping) else {}
        return {**options, "file": path, "gzip": _packed(path, field)}
    if isinstance(table, Mapping):
        return {
            key: value if fold(key) in _OPTIONS else _cells(key, value, field) for key, value in table.items()
        }
    if getattr(getattr(table, "index", None), "name", None) is not None:
        table = table.reset_index()
    names = getattr(getattr(table, "dtype", None), "names", None) or getattr(table, "columns", None)
    if names is not None:
        # With `columns`, the daemon passes over columns that it does not know, as it does in a file.
        columns = {
            str(name): _cells(name, table[name], field) for name in names if fold(name) not in _OPTIONS
        }
        return {**columns, "columns": {}}
    if table is not None:
        raise invalid(
            field, 'give a path, a data frame, or named columns, as in {"time_ns": t, "response": y}'
        )
    return None


def _packed(path: str, field: str) -> str:
    data = read_bytes(path, field, _MAX_FILE_BYTES + 1)
    if len(data) <= _MAX_FILE_BYTES:
        packed = base64.b64encode(gzip.compress(data, compresslevel=6, mtime=0))
        if len(packed) <= _MAX_PACKED_BYTES:
            return packed.decode()
    limit = f"a table may have {_MAX_ROWS} rows at most, and 1 MB once it is compressed"
    raise CasimirError("too_large", f"{path!r} is too large: {limit}. Leave out rows or columns", field)


def _cells(name: object, column: Any, field: str) -> Any:
    unit = ""
    if hasattr(column, "magnitude") and hasattr(column, "units"):  # pint
        column, unit = column.magnitude, f"{column.units:~}"
    elif getattr(column, "unit", None) is not None:  # astropy
        column, unit = column.value, str(column.unit)
    elif getattr(column, "attrs", {}).get("units"):  # xarray
        column, unit = column.values, column.attrs["units"]
    if isinstance(column, str | Mapping) or not isinstance(column, Iterable):
        return column  # The daemon says what is wrong with it.
    if hasattr(column, "__array__") and not np.ma.isMaskedArray(column):
        column = np.asarray(column)
    if len(cells := list(column)) > _MAX_ROWS:
        raise CasimirError(
            "too_large", f"{name} has {len(cells)} rows, and a table may have {_MAX_ROWS} at most", field
        )
    if fold(name) == "bits":
        return [_bits(cell, field) for cell in cells]
    return [_cell(cell, unit, field) for cell in cells]


def _cell(cell: Any, unit: str, field: str) -> Any:
    """Convert one value. A missing one is sent as an empty cell, so that the daemon names its row."""
    if cell is None or cell is np.ma.masked or (isinstance(cell, float | np.floating) and math.isnan(cell)):
        return ""
    try:
        value = to_json_types(cell, field)
    except CasimirError:
        return str(cell)  # Such as a date, in a column that the daemon passes over.
    return f"{value} {unit}" if unit else value


def _bits(cell: Any, field: str) -> Any:
    value = _cell(cell, "", field)
    return (
        "".join(f"{bit:g}" if isinstance(bit, int | float) else str(bit) for bit in value)
        if isinstance(value, list)
        else value
    )
