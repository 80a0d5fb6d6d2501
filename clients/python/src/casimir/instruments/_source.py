"""Reads a result's files, from its folder or from the daemon that ran the job."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from casimir._client import Client
from casimir._document import AnyPath
from casimir._errors import CasimirError
from casimir._result import Result

Source = Result | AnyPath

_RESULT = "result.json"


@dataclass(frozen=True)
class Exports:
    """The files of one schedule. `prefix` is "" or that of a sweep's point or a probe, as "points/0003/"."""

    result: dict[str, Any]
    prefix: str
    fetch: Callable[[str], bytes]

    def has(self, name: str) -> bool:
        """Whether the result lists the file. One that only lies in the folder may be another job's."""
        return self.prefix + name in (self.result.get("files") or [])

    def read(self, name: str) -> dict[str, Any]:
        """Return a JSON file."""
        if self.has(name):
            return _parse(name, self.fetch(self.prefix + name))
        if not self.prefix and (parts := {"points", "probes"} & self.result.keys()):
            raise CasimirError(
                "not_found",
                f"this result has many schedules: give the saved folder of one, such as {min(parts)}/0003",
            )
        raise missing(name)


def missing(name: str) -> CasimirError:
    """Return the error for a file that the job did not export."""
    advice = f'run the job with a device, and with "{name.partition("/")[0]}" among its formats'
    return CasimirError("not_found", f"the result has no {name}: {advice}", "export.formats")


@contextmanager
def open_exports(source: Source) -> Iterator[Exports]:
    """Open a result, or a folder that `casimir run`, `casimir fetch` or `Client.save` wrote."""
    if not isinstance(source, Result):
        yield _open_folder(Path(source).expanduser().resolve())
        return
    server, credentials, timeout = vars(source).get("_daemon", (None, None, 10))
    with Client(server, credentials, timeout=timeout) as client:
        # The user can choose an id, and can use it again after removing its job.
        if _parse(_RESULT, client.file(source.id, _RESULT)) != source.data:
            raise CasimirError("conflict", f"the daemon's job {source.id} has another result", "", source.id)
        yield Exports(source.data, "", lambda name: client.file(source.id, name))


def _open_folder(folder: Path) -> Exports:
    if folder.name == _RESULT:
        folder = folder.parent
    root, prefix = folder, ""
    if folder.parent.name in ("points", "probes") and not (folder / _RESULT).exists():
        root, prefix = folder.parent.parent, f"{folder.parent.name}/{folder.name}/"

    def fetch(name: str) -> bytes:
        try:
            return (root / name).read_bytes()
        except OSError as error:
            message = f"cannot read {str(root / name)!r} ({error.strerror}): give a whole result's folder"
            raise CasimirError("not_found", message) from None

    return Exports(_parse(_RESULT, fetch(_RESULT)), prefix, fetch)


def _parse(name: str, data: bytes) -> dict[str, Any]:
    try:
        return dict(json.loads(data))
    except (ValueError, TypeError) as error:
        raise CasimirError("damaged", f"{name} is not what Casimir wrote: {error}") from None
