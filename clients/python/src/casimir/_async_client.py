"""The client for asyncio programs. The blocking client calls this one."""

from __future__ import annotations

import asyncio
import builtins
import contextlib
import json
import secrets
from collections.abc import AsyncGenerator, Awaitable, Callable, Mapping
from pathlib import Path
from typing import Any

from casimir import _files
from casimir._calibrate import Counts, Probe, expect_unused, open_session
from casimir._credentials import Credentials
from casimir._document import AnyPath
from casimir._errors import CasimirError
from casimir._job import Job, encode, with_sweep
from casimir._progress import EarlyWarnings, Progress, progress_reporter
from casimir._result import Result, Sweep, issue_warnings
from casimir._status import State, Status, has_ended, read_status
from casimir._transport import Transport
from casimir._watcher import Watcher

_LARGEST_PAGE = 1000


class AsyncClient:
    """A connection to a daemon, for asyncio. `Client` describes the arguments and the calls."""

    def __init__(
        self,
        server: str | None = None,
        credentials: Credentials | AnyPath | None = None,
        *,
        timeout: float = 10,
    ) -> None:
        if not isinstance(credentials, Credentials):
            credentials = Credentials.load(credentials)
        self._transport = Transport(server, credentials, timeout)
        self._early = EarlyWarnings()

    async def __aenter__(self) -> AsyncClient:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        """Close the connection. Submitted jobs keep running."""
        await self._transport.close()

    async def run(self, job: Job, *, progress: Progress = None, timeout: float | None = None) -> Result:
        """Submit a job and wait for its result."""
        return await self.wait(await self.submit(job), progress=progress, timeout=timeout)

    async def sweep(
        self, job: Job, axes: Mapping[str, Any], *, progress: Progress = None, timeout: float | None = None
    ) -> Sweep:
        """Run a job at every combination of the axes' values."""
        return (await self.run(with_sweep(job, axes), progress=progress, timeout=timeout)).sweep

    async def calibrate(
        self,
        job: Job,
        measure: Callable[[Probe], Counts | Awaitable[Counts]],
        *,
        folder: AnyPath | None = None,
        progress: Progress = None,
    ) -> Result:
        """Design probes, have each measured, fit, and run the fitted job. `measure` may be a coroutine."""
        with open_session(job, folder) as session:
            if session.id:
                with expect_unused(session.id):
                    await self.status(session.id)
            design = await self.run(session.design_job(), progress=progress)
            await self.save(design.id, session.folder)
            for probe in session.probes(design):
                counts = measure(probe)
                session.record(probe, await counts if isinstance(counts, Awaitable) else counts)
            return await self.run(session.fit_job(), progress=progress)

    async def submit(self, job: Job) -> str:
        """Queue a job, and return its id once it is on the daemon's disk."""
        # The client chooses the id, so that a request that is sent twice does not make a second job.
        reply = await self._transport.request("submit", encode(job), {"Casimir-Job-Id": secrets.token_hex(8)})
        queued = json.loads(reply.data)
        self._early.hold(queued["id"], queued.get("warnings", []))
        return str(queued["id"])

    async def wait(self, job_id: str, *, progress: Progress = None, timeout: float | None = None) -> Result:
        """Wait for a job's result, even if the daemon restarts."""
        with progress_reporter(job_id, progress) as report:
            async with contextlib.aclosing(self.watch(job_id, timeout=timeout)) as statuses:
                async for status in statuses:
                    report(status)
            return issue_warnings(await self.result(job_id))

    async def watch(self, job_id: str, *, timeout: float | None = None) -> AsyncGenerator[Status, None]:
        """Yield a job's status as it changes, up to and including its end."""
        watcher = Watcher(self._transport, job_id, timeout)
        try:
            while not has_ended((status := await watcher.next()).state):
                yield status
        finally:
            watcher.stop()
        self._early.drop(job_id)
        yield status

    async def status(self, job_id: str) -> Status:
        """Return a job's state and progress."""
        status = await self._transport.status(job_id)
        if has_ended(status.state):
            self._early.drop(job_id)
        return status

    async def result(self, job_id: str) -> Result:
        """Return the result of a job that is done, without waiting."""
        reply = await self._transport.request_json("status", {"id": job_id})
        status = read_status(reply)
        if not has_ended(status.state):
            raise CasimirError(
                "conflict", f"job {job_id} is still {status.state}: wait for it", job_id=job_id
            )
        result = await self._full_result(reply)
        if status.state == "done" and result is not None:
            return result
        error = status.error or CasimirError("cancelled", f"job {job_id} was cancelled", job_id=job_id)
        error.result = result
        raise error

    async def _full_result(self, reply: Mapping[str, Any]) -> Result | None:
        self._early.drop(reply["id"])
        if reply.get("result_truncated"):
            result = Result(reply["id"], json.loads(await self.file(reply["id"], "result.json")))
        elif "result" in reply:
            result = Result(reply["id"], reply["result"])
        else:
            return None
        vars(result)["_daemon"] = self._transport._arguments  # casimir.instruments fetches the files there.
        return result

    async def cancel(self, job_id: str) -> Result | None:
        """Stop a job, and return the best that it had found, if anything."""
        reply = await self._transport.request_json("cancel", {"id": job_id})
        if not has_ended(reply["state"]):
            async for _ in self.watch(job_id):
                pass
            reply = await self._transport.request_json("status", {"id": job_id})
        return await self._full_result(reply)

    async def remove(self, job_id: str) -> None:
        """Delete a job that has ended, with its files."""
        await self.status(job_id)
        try:
            await self._transport.request_json("remove", {"id": job_id})
        except CasimirError as error:
            # The job existed a moment ago, so not_found means that a resent request had removed it.
            if error.code != "not_found":
                raise

    async def list(
        self, *, state: State | None = None, name: str | None = None, limit: int | None = 50
    ) -> builtins.list[Status]:
        """List jobs, newest first."""
        query = {key: value for key, value in {"state": state, "name": name}.items() if value}
        jobs: builtins.list[Status] = []
        while limit is None or len(jobs) < limit:
            wanted = _LARGEST_PAGE if limit is None else min(_LARGEST_PAGE, int(limit) - len(jobs))
            page = await self._transport.request_json("list", {**query, "limit": wanted})
            jobs += map(read_status, page["jobs"] or [])
            if not page.get("next"):
                break
            query["cursor"] = page["next"]
        return jobs

    async def files(self, job_id: str) -> builtins.list[str]:
        """Name the files of a job that has ended."""
        return [entry["name"] for entry in json.loads(await self.file(job_id, "files.json")) or []]

    async def file(self, job_id: str, name: str) -> bytes:
        """Return one of a job's files."""
        return await _files.download(self._transport, job_id, name)

    async def save(self, job_id: str, folder: AnyPath) -> builtins.list[Path]:
        """Write a job's files into a folder, and remove those of the job saved there before."""
        files = {name: await self.file(job_id, name) for name in await self.files(job_id)}
        return await asyncio.to_thread(_files.write, Path(folder).expanduser(), files)
