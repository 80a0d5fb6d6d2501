"""Watches a job's status until it ends, even while the daemon is unreachable."""

import asyncio
import json
import time

from casimir._errors import UnavailableError, WaitTimeoutError
from casimir._progress import log
from casimir._status import Status, has_ended, read_status
from casimir._transport import RETRY_SECONDS, Transport

_POLL_SECONDS = 1.0  # Events can be lost, so the status is requested after this long without one.


class Watcher:
    """Keeps only a job's latest status, so that a slow reader skips old ones instead of falling behind."""

    def __init__(self, transport: Transport, job_id: str, timeout: float | None) -> None:
        self._transport = transport
        self._id = job_id
        self._timeout = timeout
        self._began = time.monotonic()
        self._has_reported = False
        self._latest: asyncio.Queue[Status | Exception] = asyncio.Queue(maxsize=1)
        self._task = asyncio.create_task(self._watch())

    def stop(self) -> None:
        """Stop watching. The job keeps running."""
        self._task.cancel()

    async def next(self) -> Status:
        """Wait for a status that has not been returned yet."""
        left = None
        if self._timeout is not None:
            # Allow time for the first reply, so that `timeout=0` still returns a job that has ended.
            allowed = max(self._timeout, 0 if self._has_reported else _POLL_SECONDS)
            left = self._began + allowed - time.monotonic()
        try:
            update = await asyncio.wait_for(self._latest.get(), left if self._latest.empty() else None)
        except asyncio.TimeoutError:
            raise self._timed_out() from None
        if isinstance(update, Exception):
            raise update
        if self._has_reported and left is not None and left <= 0 and not has_ended(update.state):
            raise self._timed_out()
        self._has_reported = True
        return update

    def _timed_out(self) -> WaitTimeoutError:
        message = f"job {self._id} has not ended after {self._timeout} s: it goes on"
        return WaitTimeoutError("timeout", message, job_id=self._id)

    def _set_latest(self, update: Status | Exception) -> None:
        if self._latest.full():
            self._latest.get_nowait()
        self._latest.put_nowait(update)

    async def _watch(self) -> None:
        ended = in_outage = False
        while not ended:
            try:
                ended, in_outage = await self._listen(), False
            except Exception as error:
                if not (isinstance(error, UnavailableError) and self._transport.answered):
                    return self._set_latest(error)
                if not in_outage:
                    log.warning("the daemon does not answer: still waiting for job %s", self._id)
                in_outage = True
                await asyncio.sleep(RETRY_SECONDS)

    async def _listen(self) -> bool:
        """Request the status, then read events until they stop. Return True if that status was final."""
        async with self._transport.events(self._id) as events:
            status = await self._transport.status(self._id)
            self._set_latest(status)
            if has_ended(status.state):
                return True
            while True:
                try:
                    status = read_status(json.loads(await asyncio.wait_for(events.get(), _POLL_SECONDS)))
                except asyncio.TimeoutError:
                    return False
                if has_ended(status.state):
                    return False
                self._set_latest(status)
