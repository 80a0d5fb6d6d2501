"""An event loop in a thread of its own, so that blocking calls work where another loop is running."""

import asyncio
import concurrent.futures
import contextlib
import os
import threading
from collections.abc import Awaitable, Callable
from typing import TypeVar

T = TypeVar("T")

_NAP_SECONDS = 0.2  # On Windows, Ctrl-C does not break an endless wait.


class Loop:
    """Runs coroutines for other threads until it is stopped, and then `finish`."""

    def __init__(self, finish: Callable[[], Awaitable[None]]) -> None:
        self._process = os.getpid()
        self._stopping = asyncio.Event()
        started: concurrent.futures.Future[asyncio.AbstractEventLoop] = concurrent.futures.Future()

        async def serve() -> None:
            started.set_result(asyncio.get_running_loop())
            await self._stopping.wait()
            await finish()

        self._thread = threading.Thread(target=lambda: asyncio.run(serve()), name="casimir", daemon=True)
        self._thread.start()
        self._loop = started.result()

    @property
    def usable(self) -> bool:
        """False once it has stopped, and in a forked process, which has no such thread."""
        return self._process == os.getpid() and self._thread.is_alive()

    def call(self, work: Awaitable[T]) -> T:
        """Wait for the work. An interrupt cancels it."""

        async def do() -> T:
            return await work

        future = asyncio.run_coroutine_threadsafe(do(), self._loop)
        try:
            while not future.done():
                with contextlib.suppress(concurrent.futures.TimeoutError):
                    future.exception(_NAP_SECONDS)
            return future.result()
        finally:
            future.cancel()

    def stop(self) -> None:
        """End the thread. The garbage collector may call this from any thread, that one too."""
        if self.usable:
            self._loop.call_soon_threadsafe(self._stopping.set)
            if threading.current_thread() is not self._thread:
                self._thread.join(timeout=2)
