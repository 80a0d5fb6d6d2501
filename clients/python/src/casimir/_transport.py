"""Sends requests over NATS. It connects when first needed, and again after losing the connection."""

import asyncio
import contextlib
import json
import os
import re
import secrets
import time
from collections.abc import AsyncIterator
from typing import Any

import nats.errors
from nats.aio.client import Client as Connection
from nats.aio.msg import Msg

from casimir._credentials import Credentials, connect_options
from casimir._errors import CasimirError, UnavailableError, invalid, read_error
from casimir._status import Status, read_status

PREFIX = "casimir.v1."
RETRY_SECONDS = 0.25
_HEADER_ROOM = 128  # bytes; nats-py leaves the headers out of its own check of a message's size
# A frozen daemon keeps its share of the requests until the server notices, so an unanswered one is
# sent again. All copies have one Casimir-Request-Id, so a daemon that is only slow answers just one.
_RESEND_SECONDS = 0.5
_RESEND_BYTES_PER_SECOND = 500_000  # Copies of large jobs must not flood a daemon that is busy.
_REQUESTS_IN_FLIGHT = 8  # With no limit, a burst of calls makes the server drop messages.
_NETWORK_ERRORS = (OSError, asyncio.TimeoutError, nats.errors.Error)


class Transport:
    """Sends requests to a daemon. Only one event loop may use it at a time."""

    def __init__(self, server: str | None, credentials: Credentials, timeout: float) -> None:
        urls = server or os.environ.get("CASIMIR_SERVER") or "127.0.0.1:4222"
        self._urls = [url.strip() if "://" in url else f"nats://{url.strip()}" for url in urls.split(",")]
        self._where = urls.rpartition("@")[2]  # without passwords and tokens
        self._options = connect_options(credentials)
        self._timeout = float(timeout)
        self._arguments = urls, credentials, timeout
        self._loop: asyncio.AbstractEventLoop | None = None
        self._connection = Connection()
        self._connecting = asyncio.Lock()
        self._in_flight = asyncio.Semaphore(_REQUESTS_IN_FLIGHT)
        self._lost = asyncio.Event()
        self._last_answer = 0.0

    @property
    def answered(self) -> bool:
        """Whether a daemon has ever answered. If so, the address is right and silence is an outage."""
        return self._last_answer > 0

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the address and credentials, and leave out the connection."""
        return Transport, self._arguments

    async def close(self) -> None:
        """Close the connection. Another request would open a new one."""
        if self._connection.is_connected and self._loop is asyncio.get_running_loop():
            await _close(self._connection)

    async def request_json(self, endpoint: str, body: dict[str, Any]) -> dict[str, Any]:
        """Send JSON and return JSON."""
        reply: dict[str, Any] = json.loads((await self.request(endpoint, json.dumps(body).encode())).data)
        return reply

    async def status(self, job_id: str) -> Status:
        """Ask for a job's status, without its result, which can be a megabyte."""
        try:
            return read_status(await self.request_json("status", {"id": job_id, "result": False}))
        except CasimirError as error:
            if error.field != "result":  # A daemon of release f552c88 refuses that key.
                raise
        return read_status(await self.request_json("status", {"id": job_id}))

    async def request(self, endpoint: str, body: bytes, headers: dict[str, str] | None = None) -> Msg:
        """Send a request that is safe to repeat, and retry until the timeout while no daemon answers."""
        self._use_running_loop()
        called, deadline = time.monotonic(), 0.0
        while True:
            try:
                async with self._in_flight:
                    # Time spent queueing behind other requests counts only from the latest answer.
                    deadline = deadline or max(called, self._last_answer) + self._timeout
                    if time.monotonic() > deadline:
                        raise self._unavailable("timeout")
                    return await self._request_once(endpoint, body, headers)
            except UnavailableError:
                if not self.answered or time.monotonic() + RETRY_SECONDS > deadline:
                    raise
            await asyncio.sleep(RETRY_SECONDS)

    @contextlib.asynccontextmanager
    async def events(self, job_id: str) -> AsyncIterator[asyncio.Queue[bytes]]:
        """Collect a job's events while this connection lasts."""
        queue: asyncio.Queue[bytes] = asyncio.Queue()

        async def keep(event: Msg) -> None:
            queue.put_nowait(event.data)

        if not re.fullmatch(r"[A-Za-z0-9_-]{1,256}", job_id):
            raise invalid("id", f"{job_id[:80]!r} is no job's id, which has only letters, digits, - and _")
        connection = await self._connect()
        try:
            subscription = await connection.subscribe(f"{PREFIX}events.{job_id}", cb=keep)
        except _NETWORK_ERRORS as error:
            raise self._unavailable(error) from None
        try:
            yield queue
        finally:
            with contextlib.suppress(*_NETWORK_ERRORS):
                await subscription.unsubscribe()

    async def _request_once(self, endpoint: str, body: bytes, headers: dict[str, str] | None) -> Msg:
        connection = await self._connect()
        if len(body) + _HEADER_ROOM > connection.max_payload:
            limit = connection.max_payload - _HEADER_ROOM
            raise CasimirError(
                "too_large", f"the request has {len(body)} bytes, and the server takes {limit}"
            )
        lost = asyncio.create_task(self._lost.wait())
        asking = asyncio.create_task(_send_until_answered(connection, PREFIX + endpoint, body, headers))
        try:
            # A daemon that answers our other requests is only busy, so each answer renews the timeout.
            left = self._timeout
            while left > 0 and not asking.done() and not lost.done():
                await asyncio.wait([asking, lost], timeout=left, return_when=asyncio.FIRST_COMPLETED)
                left = self._last_answer + self._timeout - time.monotonic()
            if not asking.done() or asking.cancelled():
                raise nats.errors.ConnectionClosedError if lost.done() else nats.errors.TimeoutError
            reply = asking.result()
        except _NETWORK_ERRORS as error:
            raise self._unavailable(error) from None
        finally:
            asking.cancel()
            lost.cancel()
        self._last_answer = time.monotonic()
        failure = (reply.headers or {}).get("Nats-Service-Error-Code")
        if failure is None:
            return reply
        refusal = read_error(json.loads(reply.data)["error"])
        raise self._unavailable(refusal.message) if failure == "503" else refusal

    def _use_running_loop(self) -> None:
        """Start afresh in a new event loop, since a connection and its locks work in only one."""
        if self._loop is not asyncio.get_running_loop():
            self._loop = asyncio.get_running_loop()
            self._connection, self._connecting = Connection(), asyncio.Lock()
            self._in_flight = asyncio.Semaphore(_REQUESTS_IN_FLIGHT)

    async def _connect(self) -> Connection:
        self._use_running_loop()
        async with self._connecting:
            if not self._connection.is_connected:
                await self._open_connection()
            return self._connection

    async def _open_connection(self) -> None:
        """Connect. nats-py's own reconnection would hide a wrong password, and send requests late."""
        causes: list[Exception] = []
        lost = asyncio.Event()

        async def note(error: Exception) -> None:
            causes.append(error)

        async def closed() -> None:
            lost.set()

        connection = Connection()
        try:
            await connection.connect(
                self._urls,
                name="casimir-python",
                error_cb=note,
                closed_cb=closed,
                allow_reconnect=False,
                max_reconnect_attempts=1,
                reconnect_time_wait=0,
                ping_interval=3,
                max_outstanding_pings=3,
                **self._options,
            )
        except ImportError:
            raise invalid("credentials", "nkey and creds need another package: pip install nkeys") from None
        except _NETWORK_ERRORS as error:
            cause = causes[-1] if causes else error  # before closing adds errors of its own
            await _close(connection)
            raise self._connection_error(cause) from None
        self._connection, self._lost = connection, lost

    def _connection_error(self, cause: Exception) -> CasimirError:
        text = str(cause).lower()
        if "invalid" in text and "url" in text:  # nats-py has no exception class for a bad URL or login.
            return invalid("server", "not a URL like nats://host:4222")
        if (
            "authoriz" in text
            or "certificate" in text
            or isinstance(cause, nats.errors.SecureConnWantedError)
        ):
            return CasimirError("denied", f"{self._where}: {cause}: check the credentials", "credentials")
        return self._unavailable(cause)

    def _unavailable(self, cause: object) -> UnavailableError:
        reason = str(cause) or type(cause).__name__
        advice = "start one with `casimir serve`, or name another server"
        return UnavailableError("unavailable", f"no daemon answers at {self._where} ({reason}): {advice}")


async def _send_until_answered(
    connection: Connection, subject: str, body: bytes, headers: dict[str, str] | None
) -> Msg:
    """Send a request again and again, and return the first reply."""
    first: asyncio.Future[Msg] = asyncio.get_running_loop().create_future()

    async def receive(reply: Msg) -> None:
        if not first.done():
            first.set_result(reply)

    headers = {**(headers or {}), "Casimir-Request-Id": secrets.token_hex(8)}
    inbox = await connection.subscribe(connection.new_inbox(), cb=receive)
    try:
        while not first.done():
            await connection.publish(subject, body, reply=inbox.subject, headers=headers)
            await asyncio.wait([first], timeout=_RESEND_SECONDS + len(body) / _RESEND_BYTES_PER_SECOND)
    finally:
        with contextlib.suppress(*_NETWORK_ERRORS):
            await inbox.unsubscribe()
    if (first.result().headers or {}).get("Status") == "503":
        raise nats.errors.NoRespondersError
    return first.result()


async def _close(connection: Connection) -> None:
    """Close a connection at any stage. After a failed TLS handshake, Python 3.10 would wait for ever."""
    with contextlib.suppress(Exception):
        await asyncio.wait_for(connection.close(), timeout=1)
