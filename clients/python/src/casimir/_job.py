"""Turns a job, given as a dictionary or a file, into the body of a request."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from casimir._document import AnyPath, parse, read_bytes
from casimir._errors import invalid
from casimir._tables import fold, names_table_file, with_absolute_paths, with_tables_read
from casimir._values import to_json_types

Job = Mapping[str, Any] | AnyPath
"""A dictionary with the job's tables, or the path of a TOML or JSON file."""


# A job's key hides these in its device file, as they say the same thing in another way.
_HIDES = {
    "settling": ("step_response",),
    "step_response": ("settling",),
    "z_settling": ("z_step_response",),
    "z_step_response": ("z_settling",),
    "coupler_curve": ("residual_coupling", "atom_shift", "cavity_shift"),
}


def load(path: AnyPath) -> dict[str, Any]:
    """Read a job file into a dictionary to change.

    It holds the values of any device file that the job names, and the absolute path of each table.
    """
    folder = Path(path).expanduser().parent
    return _with_device_file(with_absolute_paths(_read_table(path, ""), folder), folder)


def encode(job: Job) -> bytes:
    """Return the body of a submit request."""
    if isinstance(job, Mapping):
        table = to_json_types(with_tables_read(_with_device_file(job, Path())), "")
        return json.dumps(table, separators=(",", ":")).encode()
    # Send a file unchanged if possible: the daemon reads it more tolerantly, and its errors name the line.
    data = read_bytes(job)
    try:
        parsed = parse(data)
    except ValueError:
        return data
    return encode(load(job)) if _device_file(parsed) or names_table_file(parsed) else data


def with_sweep(job: Job, axes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the job with these axes in place of any of its own."""
    if not axes:
        raise invalid("sweep", 'give at least one key to vary, as in {"model.atom": [0.5, 1, 2]}')
    return {**(job if isinstance(job, Mapping) else load(job)), "sweep": axes}


def _device_file(job: Mapping[str, Any]) -> str | None:
    device = job.get("device")
    profile = device.get("profile") if isinstance(device, Mapping) else None
    if isinstance(profile, os.PathLike):
        profile = os.fspath(profile)
    if not isinstance(profile, str):
        return None
    is_path = "/" in profile or "\\" in profile or profile.lower().endswith((".toml", ".json"))
    return profile if is_path else None


def _with_device_file(job: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Replace a device file's path by its values, because the daemon cannot read the client's files."""
    name = _device_file(job)
    if name is None:
        return dict(job)
    path = folder / Path(name).expanduser()
    profile = _read_table(path, "device.profile")
    if list(profile) == ["device"] and isinstance(profile["device"], dict):
        profile = profile["device"]
    profile = with_absolute_paths({"device": profile}, path.parent)["device"]
    own = {fold(key): value for key, value in job["device"].items() if key != "profile" and value is not None}
    hidden = set(own).union(*(_HIDES.get(key, ()) for key in own))
    kept = {key: value for key, value in profile.items() if fold(key) not in hidden}
    return {**job, "device": {**to_json_types(kept, "device"), **own}}


def _read_table(path: AnyPath, field: str) -> dict[str, Any]:
    try:
        return parse(read_bytes(path, field))
    except ValueError as error:
        raise invalid(field, f"in {os.fspath(path)!r}: {error}") from None
