"""The steps of a calibration that the blocking and the asyncio client share."""

from __future__ import annotations

import contextlib
import csv
import logging
import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from casimir._document import AnyPath
from casimir._errors import CasimirError, invalid
from casimir._job import Job, load
from casimir._result import Result

Counts = tuple[int, int] | Mapping[Any, float]
"""`(ones, shots)`, or counts by outcome as `{"0": 3120, "1": 880}`, or `{"photons": 0.31, "sigma": 0.02}`."""

_USUAL_PROBES = 32
_DATA = "measured.csv"

log = logging.getLogger("casimir")


@dataclass(frozen=True)
class Probe:
    """A schedule to measure. It stands for its folder, so `casimir.instruments` can load it.

    Attributes:
        index: Its place in the result's `probes`.
        folder: Its exports, such as `folder / "qblox/sequence.json"`.
        data: Its entry in the result's `probes`, which `probe["key"]` reads.
    """

    index: int
    folder: Path
    data: dict[str, Any]

    def __getitem__(self, key: str) -> Any:
        return self.data[key]

    def __fspath__(self) -> str:
        return os.fspath(self.folder)

    @property
    def bits(self) -> NDArray[np.int8]:
        """0 or 1 for each step. `probe["bits"]` is the same as text."""
        return np.array([int(bit) for bit in self["bits"]], dtype=np.int8)

    @property
    def photons(self) -> float:
        """What the job's own, uncalibrated model expects."""
        return float(self["photons"])

    @property
    def atom_excitation(self) -> float:
        """What that model expects of the qubit, before any readout errors."""
        return float(self["atom_excitation"])


class Session:
    """One calibration: its two jobs, and the measurements between them, each saved as soon as it is made."""

    def __init__(self, job: Job, folder: Path) -> None:
        self.folder = folder
        self._job = dict(job) if isinstance(job, Mapping) else load(job)
        self._table = self._job.get("calibrate")
        if not isinstance(self._table, Mapping) or "data" in self._table:
            raise invalid("calibrate", "give the job this table with free and without data, or else call run")
        self._rows: list[dict[str, Any]] = []

    @property
    def id(self) -> str:
        """The one that the user chose for the fit, or ""."""
        return str(self._job.get("id") or "")

    def design_job(self) -> dict[str, Any]:
        """Return the job that designs the probes."""
        job = {**self._job, "calibrate": {"probes": _USUAL_PROBES, **(self._table or {})}}
        if job.get("id"):
            job["id"] = f"{job['id']}-probes"
        return job

    def probes(self, design: Result) -> list[Probe]:
        """Return the probes of a result that is saved in `folder`, and log what precision to expect."""
        log.info("the probes should give the photons to %.2g %%", 100 * design["forecast"]["relative_sigma"])
        return [Probe(i, self.folder / f"probes/{i:04d}", data) for i, data in enumerate(design["probes"])]

    def record(self, probe: Probe, counts: Counts) -> None:
        """Keep what a probe gave."""
        row = {"bits": f"b{probe['bits']}", **_columns(probe, counts)}
        if self._rows and row.keys() != self._rows[0].keys():
            raise invalid("calibrate.data", f"probe {probe.index}: measure the same quantity for every probe")
        with (self.folder / _DATA).open("a", newline="", encoding="ascii") as file:
            csv.writer(file).writerows([row.values()] if self._rows else [row.keys(), row.values()])
        self._rows.append(row)

    def fit_job(self) -> dict[str, Any]:
        """Return the job that fits the measurements."""
        table = {key: value for key, value in (self._table or {}).items() if key not in ("probes", "shots")}
        table["data"] = {name: [row[name] for row in self._rows] for name in self._rows[0]}
        return {**self._job, "calibrate": table}


@contextlib.contextmanager
def expect_unused(job_id: str) -> Iterator[None]:
    """Fail unless the status call inside finds no such job. The fit would fail only after measuring."""
    try:
        yield
    except CasimirError as error:
        if error.code != "not_found":
            raise
    else:
        raise CasimirError(
            "conflict", f"there is a job {job_id} already: remove it, or give another id", "id"
        )


@contextlib.contextmanager
def open_session(job: Job, folder: AnyPath | None) -> Iterator[Session]:
    """Work in the user's folder, or in a temporary one that stays if a failure would lose data."""
    path = Path(tempfile.mkdtemp(prefix="casimir-") if folder is None else folder).expanduser()
    if (path / _DATA).exists():
        raise invalid("", f"{str(path / _DATA)!r} holds earlier measurements: give another folder")
    keep = folder is not None
    try:
        yield Session(job, path)
    except BaseException:
        if (path / _DATA).exists():
            keep = True
            log.warning("the measurements so far are in %s: run can fit them as calibrate.data", path / _DATA)
        raise
    finally:
        if not keep:
            shutil.rmtree(path, ignore_errors=True)


def _columns(probe: Probe, counts: Counts) -> dict[str, float]:
    try:
        if isinstance(counts, Mapping):
            named = {str(key): float(value) for key, value in counts.items()}
            if named.keys() == {"photons", "sigma"}:
                return {"photons": named["photons"], "sigma": named["sigma"]}
            ones, shots = named.get("1", 0), sum(named.values()) if named.keys() <= {"0", "1"} else 0
        else:
            ones, shots = map(float, counts)
        if ones % 1 == shots % 1 == 0 and 0 <= ones <= shots and shots > 0:
            return {"atom_excitation": ones / shots, "shots": int(shots)}
    except (TypeError, ValueError):
        pass
    wanted = 'whole numbers (ones, shots), {"0": zeros, "1": ones}, or {"photons": ..., "sigma": ...}'
    raise invalid("calibrate.data", f"probe {probe.index}: measure must return {wanted}, not {counts!r:.80}")
