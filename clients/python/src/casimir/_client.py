"""The blocking client."""

from __future__ import annotations

import builtins
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from casimir._async_client import AsyncClient
from casimir._calibrate import Counts, Probe, expect_unused, open_session
from casimir._credentials import Credentials
from casimir._document import AnyPath
from casimir._job import Job, with_sweep
from casimir._loop import BackgroundLoop
from casimir._progress import Progress, progress_reporter
from casimir._result import Result, Sweep, issue_warnings
from casimir._status import State, Status


class Client:
    """A connection to a daemon, for scripts and notebooks. It connects at the first call.

    Threads may share a client. A copy in another process, forked or pickled, opens its own connection.

    Args:
        server: "host:port" or a NATS URL, or several with commas between.
            Default: CASIMIR_SERVER, or else 127.0.0.1:4222.
        credentials: `Credentials`, or the path of a file of them. Default: `Credentials.load()`.
        timeout: Seconds without an answer from the daemon after which a call gives up.

    Every call raises `CasimirError` if the daemon refuses it, and `UnavailableError` if none answers.
    """

    def __init__(
        self,
        server: str | None = None,
        credentials: Credentials | AnyPath | None = None,
        *,
        timeout: float = 10,
    ) -> None:
        self._client = AsyncClient(server, credentials, timeout=timeout)
        self._loop = BackgroundLoop(self._client.close)

    def __enter__(self) -> Client:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connection. Submitted jobs keep running."""
        self._loop.stop()

    def run(self, job: Job, *, progress: Progress = None, timeout: float | None = None) -> Result:
        """Submit a job and wait for its result, as `submit` and `wait` do."""
        return self.wait(self.submit(job), progress=progress, timeout=timeout)

    def sweep(
        self, job: Job, axes: Mapping[str, Any], *, progress: Progress = None, timeout: float | None = None
    ) -> Sweep:
        """Run a job at every combination of the axes' values: `{"model.atom": np.linspace(0.5, 2, 16)}`."""
        return self.run(with_sweep(job, axes), progress=progress, timeout=timeout).sweep

    def calibrate(
        self,
        job: Job,
        measure: Callable[[Probe], Counts],
        *,
        folder: AnyPath | None = None,
        progress: Progress = None,
    ) -> Result:
        """Design probes, have the lab measure each, fit the free values, and run the job on the fitted model.

        Args:
            job: Its `calibrate` table names the free values. `probes` is 32 unless it is given.
            measure: Plays a `Probe`, and returns `(ones, shots)`, `{"0": zeros, "1": ones}`
                or `{"photons": ..., "sigma": ...}`.
            folder: Where to keep the probes and measured.csv. Default: a temporary folder,
                which stays if the call fails after something was measured.
        """
        with open_session(job, folder) as session:
            if session.id:
                with expect_unused(session.id):
                    self.status(session.id)
            design = self.run(session.design_job(), progress=progress)
            self.save(design.id, session.folder)
            for probe in session.probes(design):
                session.record(probe, measure(probe))
            return self.run(session.fit_job(), progress=progress)

    def submit(self, job: Job) -> str:
        """Queue a job (a dictionary or a file's path) and return its id once it is on the daemon's disk."""
        return self._loop.call(self._client.submit(job))

    def wait(self, job_id: str, *, progress: Progress = None, timeout: float | None = None) -> Result:
        """Wait for a job's result, even if the daemon restarts. Its warnings become `CasimirWarning`s.

        Args:
            progress: True or False for a bar, or a function to call with each `Status`.
                Default: a bar in a terminal or a notebook.
            timeout: Seconds until `WaitTimeoutError`. Default: no limit. The job keeps running,
                as it does after Ctrl-C.

        Raises:
            CasimirError: The job failed or was cancelled.
        """
        with progress_reporter(job_id, progress) as report:
            for status in self.watch(job_id, timeout=timeout):
                report(status)
            return issue_warnings(self.result(job_id))

    def watch(self, job_id: str, *, timeout: float | None = None) -> Iterator[Status]:
        """Yield a job's status as it changes, up to and including its end."""
        statuses = self._client.watch(job_id, timeout=timeout)

        # The generator first runs inside the event loop, so the loop closes it if the caller stops early.
        async def advance() -> Status | None:
            return await anext(statuses, None)

        while (status := self._loop.call(advance())) is not None:
            yield status

    def status(self, job_id: str) -> Status:
        """Return a job's state and progress."""
        return self._loop.call(self._client.status(job_id))

    def result(self, job_id: str) -> Result:
        """Return the result of a job that is done, without waiting. Any other job raises `CasimirError`."""
        return self._loop.call(self._client.result(job_id))

    def cancel(self, job_id: str) -> Result | None:
        """Stop a job, and return the best that it had found, if anything."""
        return self._loop.call(self._client.cancel(job_id))

    def remove(self, job_id: str) -> None:
        """Delete a job that has ended, with its files, and free its id."""
        self._loop.call(self._client.remove(job_id))

    def list(
        self, *, state: State | None = None, name: str | None = None, limit: int | None = 50
    ) -> builtins.list[Status]:
        """List jobs, newest first. `name` matches any part of a name, and `limit=None` lists all."""
        return self._loop.call(self._client.list(state=state, name=name, limit=limit))

    def files(self, job_id: str) -> builtins.list[str]:
        """Name the files of a job that has ended, such as "qblox/sequence.json"."""
        return self._loop.call(self._client.files(job_id))

    def file(self, job_id: str, name: str) -> bytes:
        """Return one of a job's files, checked against its SHA-256."""
        return self._loop.call(self._client.file(job_id, name))

    def save(self, job_id: str, folder: AnyPath) -> builtins.list[Path]:
        """Write a job's files into a folder and return their paths. They replace an earlier job's files."""
        return self._loop.call(self._client.save(job_id, folder))
