"""A job's state and progress."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, Literal

from casimir._errors import CasimirError, read_error

State = Literal["queued", "running", "done", "failed", "cancelled"]


@dataclass(frozen=True, kw_only=True)
class Status:
    """A job's state and progress, as the daemon reports them.

    Attributes:
        fraction: How far it has come, from 0 to 1.
        photons: The photon number of the best schedule so far.
        objective, value: What the job maximises, and how much of it that schedule gives.
        points, points_done: How many points a sweep has, and has finished. 0 for any other job.
        attempts: How often a worker has started it.
        error: Why it failed.
        owner: The user who submitted it, or "" if the daemon has no users.
        bits: The best sequence so far, as text, while a job has no result. Only `status` is sure to give it.
    """

    id: str
    state: State
    name: str
    priority: str
    submitted: datetime | None
    started: datetime | None
    ended: datetime | None
    attempts: int
    stage: str
    fraction: float
    photons: float
    points: int
    points_done: int
    error: CasimirError | None
    owner: str = ""
    bits: str = ""
    objective: str = "photons"
    value: float = 0.0


def read_status(reply: Mapping[str, Any]) -> Status:
    """Convert a status reply or event."""
    progress = reply.get("progress", {})
    objective = progress.get("objective", "photons")
    return Status(
        id=reply["id"],
        state=reply["state"],
        name=reply.get("name", ""),
        priority=reply.get("priority", "normal"),
        submitted=_time(reply.get("submitted")),
        started=_time(reply.get("started")),
        ended=_time(reply.get("ended")),
        attempts=reply.get("attempts", 0),
        stage=progress.get("stage", ""),
        fraction=float(progress.get("fraction", 0)),
        photons=float(progress.get("photons", 0)),
        points=progress.get("points", 0),
        points_done=progress.get("points_done", 0),
        error=read_error(reply["error"], reply["id"]) if "error" in reply else None,
        owner=reply.get("owner", ""),
        objective=objective,
        value=float(progress.get("value", progress.get("photons", 0) if objective == "photons" else 0)),
        bits=reply.get("bits", ""),
    )


def has_ended(state: str) -> bool:
    """Say whether a state is final."""
    return state in ("done", "failed", "cancelled")


def _time(text: str | None) -> datetime | None:
    """Parse an RFC 3339 time. Python 3.10 cannot read its "Z", nor nanoseconds."""
    if text is None or (parts := re.fullmatch(r"(.{19})(\.\d+)?(.+)", text)) is None:
        return None
    whole = datetime.fromisoformat(parts[1] + parts[3].replace("Z", "+00:00"))
    return whole + timedelta(seconds=float(parts[2] or 0))
