"""Reads TOML and JSON files, in the encodings that editors and shells save."""

import codecs
import json
import os
import sys
from pathlib import Path
from typing import Any

from casimir._errors import invalid

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

AnyPath = str | os.PathLike[str]


def read_bytes(path: AnyPath, field: str = "", limit: int = -1) -> bytes:
    """Read a file, or its first `limit` bytes. An error names `field`, the key that gave the path."""
    try:
        with Path(path).expanduser().open("rb") as file:
            return file.read(limit)
    except OSError as error:
        raise invalid(field, f"cannot read {os.fspath(path)!r}: {error.strerror}") from None


def parse(data: bytes) -> dict[str, Any]:
    """Parse a file's bytes, with the keys in lower case. Raises ValueError."""
    text = _decode(data)
    if text.lstrip().startswith("{"):
        table: dict[str, Any] = json.loads(text, object_pairs_hook=_lowercase_keys)
        return table
    return _lowercase_keys(list(tomllib.loads(text).items()))


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252")


def _lowercase_keys(members: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in members:
        if key.lower() in table:
            raise ValueError(f"the key {key!r} is given twice: keep one")
        table[key.lower()] = _lowercase_keys(list(value.items())) if isinstance(value, dict) else value
    return table
