"""The exceptions and the warning that the client raises."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from casimir._result import Result


class CasimirError(Exception):
    """A request was refused, or a job failed or was cancelled.

    Attributes:
        code: One of the daemon's, such as "invalid_job" or "unplayable", or one of the client's:
            "cancelled", "damaged", "denied", "timeout" and "unavailable".
        message: What is wrong, and how to mend it.
        field: The key at fault, such as "time.step", or "".
        job_id: The job, or "" if there is none.
        result: What a cancelled job or a failed sweep had found, if anything.
    """

    def __init__(self, code: str, message: str, field: str = "", job_id: str = "") -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message
        self.field = field
        self.job_id = job_id
        self.result: Result | None = None

    def __str__(self) -> str:
        where = f"{self.field}: " if self.field else ""
        return f"{where}{self.message} ({self.code})"


class UnavailableError(CasimirError, ConnectionError):
    """No daemon answers. Jobs that were already accepted are not lost."""


class WaitTimeoutError(CasimirError, TimeoutError):
    """The wait timed out. The job keeps running, and `wait` can be called again."""


class CasimirWarning(UserWarning):
    """One of a result's warnings."""


def read_error(error: Mapping[str, Any], job_id: str = "") -> CasimirError:
    """Convert the `error` object of a reply to an exception."""
    return CasimirError(error["code"], error["message"], error.get("field", ""), job_id)


def invalid(field: str, message: str) -> CasimirError:
    """Return an error for bad input, with the code that the daemon uses for it."""
    return CasimirError("invalid_job", message, field)
