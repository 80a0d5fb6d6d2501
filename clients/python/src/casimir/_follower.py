"""Following a job to its end, through outages."""

import asyncio
import json
import time

from casimir._errors import UnavailableError, WaitTimeoutError
from casimir._link import RETRY_SECONDS, Link
from casimir._progress import log
from casimir._status import Status, has_ended, read_status

_POLL_SECONDS = 1.0  # bounds the delay when an event is lost


class Follower:
    """Keeps a job's latest status, so that a slow reader skips some and never falls behind."""

    def __init__(self, link: Link, job_id: str, timeout: float | None) -> None:
        self._link = link
        self._id = job_id
        self._timeout = timeout
        self._began = time.monotonic()
        self._heard = False
        self._latest: asyncio.Queue[Status | Exception] = asyncio.Queue(maxsize=1)
        self._task = asyncio.create_task(self._follow())

    def stop(self) -> None:
        """Stop following. The job goes on."""
        self._task.cancel()

    async def next(self) -> Status:
        """Wait for a status that has not been returned yet."""
        left = None
        if self._timeout is not None:
            # However short the timeout, a job that has ended gets the time to say so.
            left = self._began + max(self._timeout, 0 if self._heard else _POLL_SECONDS) - time.monotonic()
        try:
            news = await asyncio.wait_for(self._latest.get(), left if self._latest.empty() else None)
        except asyncio.TimeoutError:
            raise self._timed_out() from None
        if isinstance(news, Exception):
            raise news
        if self._heard and left is not None and left <= 0 and not has_ended(news.state):
            raise self._timed_out()
        self._heard = True
        return news

    def _timed_out(self) -> WaitTimeoutError:
        message = f"job {self._id} has not ended after {self._timeout} s: it goes on"
        return WaitTimeoutError("timeout", message, job_id=self._id)

    def _keep(self, news: Status | Exception) -> None:
        if self._latest.full():
            self._latest.get_nowait()
        self._latest.put_nowait(news)

    async def _follow(self) -> None:
        ended = away = False
        while not ended:
            try:
                ended, away = await self._listen(), False
            except Exception as error:
                if not (isinstance(error, UnavailableError) and self._link.answered):
                    return self._keep(error)
                if not away:
                    log.warning("the daemon does not answer: still waiting for job %s", self._id)
                away = True
                await asyncio.sleep(RETRY_SECONDS)

    async def _listen(self) -> bool:
        """Read the record, then events until they pause or end. Return whether the record is final."""
        async with self._link.events(self._id) as events:
            status = await self._link.status(self._id)
            self._keep(status)
            if has_ended(status.state):
                return True
            while True:
                try:
                    status = read_status(json.loads(await asyncio.wait_for(events.get(), _POLL_SECONDS)))
                except asyncio.TimeoutError:
                    return False
                if has_ended(status.state):
                    return False
                self._keep(status)
