"""Downloads a job's files and saves them in a folder."""

import hashlib
import json
import os
import secrets
from collections.abc import Mapping
from pathlib import Path, PureWindowsPath

from casimir._errors import CasimirError
from casimir._transport import Transport

_RESULT = "result.json"


async def download(transport: Transport, job_id: str, name: str) -> bytes:
    """Return a whole file, checked against its SHA-256."""
    data = bytearray()
    while True:
        request = {"id": job_id, "name": name, "offset": len(data)}
        piece = await transport.request("file", json.dumps(request).encode())
        headers = piece.headers or {}
        data += piece.data
        if not piece.data or headers.get("Casimir-Size") == str(len(data)):
            break
    if hashlib.sha256(data).hexdigest() != headers.get("Casimir-Sha256"):
        raise CasimirError("damaged", f"{name} arrived damaged: its SHA-256 differs", job_id=job_id)
    return bytes(data)


def write(folder: Path, files: Mapping[str, bytes]) -> list[Path]:
    """Write a job's files into a folder, and remove those of the job that was saved there before."""
    for name in files:
        if not _stays_in_folder(name):
            raise CasimirError("damaged", f"the file name {name!r} leads out of the folder")
    # An earlier job's instrument file would load without complaint, and play the wrong schedule.
    for name in _earlier_files(folder) - files.keys():
        (folder / name).unlink()
    # result.json is written last, so that every file it lists exists even if saving is interrupted.
    for name in sorted(files, key=lambda name: name == _RESULT):
        _write_atomically(folder / name, files[name])
    return [folder / name for name in files]


def _stays_in_folder(name: str) -> bool:
    path = PureWindowsPath(name)  # It recognises both kinds of slash and drive letters, on any system.
    return bool(path.parts) and not path.anchor and ".." not in path.parts


def _earlier_files(folder: Path) -> set[str]:
    """Name the files that the folder's result.json lists. Any other file is the user's."""
    try:
        result = json.loads((folder / _RESULT).read_bytes())
        names = [name for name in result["files"] if result["schema"] and _stays_in_folder(name)]
        inside = [name for name in names if (folder / name).resolve().is_relative_to(folder.resolve())]
        return {name for name in inside if (folder / name).is_file()}
    except (OSError, ValueError, LookupError, TypeError):
        return set()


def _write_atomically(target: Path, data: bytes) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f"{target.name}.{secrets.token_hex(4)}.partial")
    try:
        partial.write_bytes(data)
        os.replace(partial, target)
    finally:
        partial.unlink(missing_ok=True)
