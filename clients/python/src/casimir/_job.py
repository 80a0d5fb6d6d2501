"""Jobs as a script writes them, turned into the bytes that the daemon takes."""

import json
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, SupportsFloat

import numpy as np

from casimir._document import AnyPath, parse, read_bytes
from casimir._errors import invalid

Job = Mapping[str, Any] | AnyPath
"""A dictionary with the job's tables, or the path of a TOML or JSON file."""


def load(path: AnyPath) -> dict[str, Any]:
    """Read a job file into a dictionary to change, with the values of any device file that it names."""
    return _with_device_file(_read_table(path, ""), Path(path).expanduser().parent)


def with_unit(values: Iterable[SupportsFloat], unit: str) -> list[str]:
    """Give numbers a unit, for a sweep: `with_unit(np.linspace(20, 30, 11), "MHz")`."""
    return [f"{float(_plain(value, 'sweep')):.14g} {unit}" for value in values]


def encode(job: Job) -> bytes:
    """Return the body of a submit request."""
    if isinstance(job, Mapping):
        return json.dumps(_with_device_file(_plain(job, ""), Path()), separators=(",", ":")).encode()
    # A file goes as it is where it can: the daemon takes more forms, and names the line of a fault.
    data = read_bytes(job)
    try:
        whole = _device_file(parse(data)) is None
    except ValueError:
        whole = True
    return data if whole else encode(load(job))


def with_sweep(job: Job, axes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the job with these axes in place of any of its own."""
    if not axes:
        raise invalid("sweep", 'give at least one key to vary, as in {"model.atom": [0.5, 1, 2]}')
    return {**(job if isinstance(job, Mapping) else load(job)), "sweep": axes}


def _plain(value: Any, field: str) -> Any:
    """Turn NumPy values, tuples, ranges and paths into JSON's types. None leaves a key out."""
    if isinstance(value, Mapping):
        prefix = f"{field}." if field else ""
        return {str(key): _plain(item, f"{prefix}{key}") for key, item in value.items() if item is not None}
    if hasattr(value, "unit") or hasattr(value, "units"):
        # The unit of a pint or astropy quantity would be dropped without a word.
        raise invalid(field, 'write a quantity as text, such as "25 MHz"')
    if np.ma.is_masked(value):
        raise invalid(field, "a masked value has no number: leave it out")
    if isinstance(value, float | np.floating):
        if not math.isfinite(value):
            raise invalid(field, f"{value} is not a finite number: give one, or leave the key out")
        # By way of its shortest digits, so that a float32 0.1 is 0.1 and not 0.10000000149.
        return float(np.format_float_scientific(value, unique=True))
    if isinstance(value, np.bool_ | np.integer):
        return value.item()
    if isinstance(value, str | int):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "__array__") and not isinstance(value, np.generic):
        array = np.asarray(value)
        return _plain(list(array) if array.ndim else array[()], field)
    if isinstance(value, Sequence) and not isinstance(value, bytes | bytearray):
        return [_plain(item, field) for item in value]
    raise invalid(
        field, f"a job holds real numbers, text, lists and dictionaries, not {type(value).__name__}"
    )


def _device_file(job: Mapping[str, Any]) -> str | None:
    device = job.get("device")
    profile = device.get("profile") if isinstance(device, dict) else None
    if not isinstance(profile, str):
        return None
    is_path = "/" in profile or "\\" in profile or profile.lower().endswith((".toml", ".json"))
    return profile if is_path else None


def _with_device_file(job: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Put a device file's values in place of its name, as a request never names a path."""
    name = _device_file(job)
    if name is None:
        return job
    profile = _read_table(folder / Path(name).expanduser(), "device.profile")
    if list(profile) == ["device"] and isinstance(profile["device"], dict):
        profile = profile["device"]
    overrides = {key.lower(): value for key, value in job["device"].items() if key != "profile"}
    return {**job, "device": {**_plain(profile, "device"), **overrides}}


def _read_table(path: AnyPath, field: str) -> dict[str, Any]:
    try:
        return parse(read_bytes(path, field))
    except ValueError as error:
        raise invalid(field, f"in {os.fspath(path)!r}: {error}") from None
