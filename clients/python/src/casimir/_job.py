"""Turns a job, given as a dictionary or a file, into the body of a request."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from casimir._document import AnyPath, parse, read_bytes
from casimir._errors import invalid
from casimir._values import to_json_types

Job = Mapping[str, Any] | AnyPath
"""A dictionary with the job's tables, or the path of a TOML or JSON file."""


def load(path: AnyPath) -> dict[str, Any]:
    """Read a job file into a dictionary to change, with the values of any device file that it names."""
    return _with_device_file(_read_table(path, ""), Path(path).expanduser().parent)


def encode(job: Job) -> bytes:
    """Return the body of a submit request."""
    if isinstance(job, Mapping):
        table = _with_device_file(to_json_types(job, ""), Path())
        return json.dumps(table, separators=(",", ":")).encode()
    # Send a file unchanged if possible: the daemon reads it more tolerantly, and its errors name the line.
    data = read_bytes(job)
    try:
        unchanged = _device_file(parse(data)) is None
    except ValueError:
        unchanged = True
    return data if unchanged else encode(load(job))


def with_sweep(job: Job, axes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the job with these axes in place of any of its own."""
    if not axes:
        raise invalid("sweep", 'give at least one key to vary, as in {"model.atom": [0.5, 1, 2]}')
    return {**(job if isinstance(job, Mapping) else load(job)), "sweep": axes}


def _device_file(job: Mapping[str, Any]) -> str | None:
    device = job.get("device")
    profile = device.get("profile") if isinstance(device, dict) else None
    if not isinstance(profile, str):
        return None
    is_path = "/" in profile or "\\" in profile or profile.lower().endswith((".toml", ".json"))
    return profile if is_path else None


def _with_device_file(job: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Replace a device file's path by its values, because the daemon cannot read the client's files."""
    name = _device_file(job)
    if name is None:
        return job
    profile = _read_table(folder / Path(name).expanduser(), "device.profile")
    if list(profile) == ["device"] and isinstance(profile["device"], dict):
        profile = profile["device"]
    overrides = {key.lower(): value for key, value in job["device"].items() if key != "profile"}
    return {**job, "device": {**to_json_types(profile, "device"), **overrides}}


def _read_table(path: AnyPath, field: str) -> dict[str, Any]:
    try:
        return parse(read_bytes(path, field))
    except ValueError as error:
        raise invalid(field, f"in {os.fspath(path)!r}: {error}") from None
