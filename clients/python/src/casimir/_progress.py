"""What the user sees while a job runs: the progress bar, and the warnings that are known from the start."""

import asyncio
import contextlib
import logging
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from casimir._errors import CasimirError
from casimir._status import Status

Progress = bool | Callable[[Status], object] | None
"""True or False for a bar, None for a bar in a terminal or notebook, or a function to call."""

log = logging.getLogger("casimir")

_DELAY_SECONDS = 0.3  # A job that ends sooner gets no bar unless one was asked for.
_LONG_SECONDS = 2.0


class EarlyWarnings:
    """Logs a job's warnings once it proves long, since its result would bring them too late to act on."""

    def __init__(self) -> None:
        self._held: dict[str, list[str]] = {}
        self._logged: set[str] = set()

    def hold(self, job_id: str, warnings: list[str]) -> None:
        """Take the warnings of a job that was just submitted."""
        if warnings:
            self._held[job_id] = warnings
            asyncio.get_running_loop().call_later(_LONG_SECONDS, self._log, job_id)

    def drop(self, job_id: str) -> None:
        """Forget those of a job that has ended."""
        self._held.pop(job_id, None)

    def _log(self, job_id: str) -> None:
        for text in self._held.pop(job_id, []):
            if text not in self._logged:  # A scan may submit thousands of like jobs.
                self._logged.add(text)
                log.warning("job %s: %s", job_id, text)


@contextlib.contextmanager
def progress_reporter(job_id: str, progress: Progress) -> Iterator[Callable[[Status], object]]:
    """Yield the function that shows each status. If the wait is cut short, tell the user the job's id."""
    interactive = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    bar = _Bar(delay=0 if progress else _DELAY_SECONDS)
    try:
        if callable(progress):
            yield progress
        elif progress or (progress is None and interactive):
            yield bar.show
        else:
            yield lambda _: None
    except KeyboardInterrupt:
        log.warning("job %s goes on: call wait(%r) or cancel(%r)", job_id, job_id, job_id)
        raise
    except CasimirError as error:
        error.job_id = job_id
        raise
    finally:
        bar.close()


class _Bar:
    def __init__(self, delay: float) -> None:
        self._due = time.monotonic() + delay
        self._tqdm: Any = None

    def show(self, status: Status) -> None:
        if self._tqdm is None:
            if time.monotonic() < self._due:
                return
            # The plain bar works in a notebook too, and needs no widgets.
            from tqdm import tqdm

            name = "".join(c if c.isprintable() else " " for c in status.name[:40]) or status.id
            layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
            self._tqdm = tqdm(total=1.0, desc=name, bar_format=layout)
        notes = [status.stage or status.state]
        if status.points:
            notes.append(f"{status.points_done}/{status.points} points")
        if status.objective != "photons" and status.value:
            notes.append(f"{status.objective} {status.value:.6g}")
        if status.photons:
            notes.append(f"{status.photons:.6g} photons")
        self._tqdm.n = status.fraction
        self._tqdm.set_postfix_str(", ".join(notes))

    def close(self) -> None:
        if self._tqdm is not None:
            self._tqdm.close()
