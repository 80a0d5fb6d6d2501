"""An event loop in a thread of its own, so that blocking calls work where another loop is running."""

import asyncio
import concurrent.futures
import contextlib
import os
import threading
import weakref
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any, TypeVar

T = TypeVar("T")

_INTERRUPT_SECONDS = 0.2  # On Windows, Ctrl-C does not interrupt a wait that has no timeout.


class BackgroundLoop:
    """Runs coroutines for blocking callers. Its thread starts when needed, and runs `cleanup` as it ends."""

    def __init__(self, cleanup: Callable[[], Awaitable[None]]) -> None:
        self._cleanup = cleanup
        self._thread: _LoopThread | None = None
        self._locks: dict[int, threading.Lock] = {}  # by process id, as a fork may copy a lock that is held

    def __reduce__(self) -> tuple[Any, ...]:
        return BackgroundLoop, (self._cleanup,)

    def call(self, work: Coroutine[Any, Any, T]) -> T:
        """Wait for the coroutine's result. Ctrl-C cancels it."""
        with self._locks.setdefault(os.getpid(), threading.Lock()):
            if self._thread is None or not self._thread.is_alive():  # No thread survives a fork.
                self._thread = _LoopThread(self._cleanup)
                weakref.finalize(self, self._thread.stop)
            future = asyncio.run_coroutine_threadsafe(work, self._thread.loop)
        try:
            while not future.done():
                with contextlib.suppress(concurrent.futures.TimeoutError):
                    future.exception(_INTERRUPT_SECONDS)
            return future.result()
        finally:
            future.cancel()

    def stop(self) -> None:
        """End the thread. The next call starts another."""
        if self._thread is not None:
            self._thread.stop()


class _LoopThread(threading.Thread):
    def __init__(self, cleanup: Callable[[], Awaitable[None]]) -> None:
        self._stopping = asyncio.Event()
        started: concurrent.futures.Future[asyncio.AbstractEventLoop] = concurrent.futures.Future()

        async def serve() -> None:
            started.set_result(asyncio.get_running_loop())
            await self._stopping.wait()
            await cleanup()

        def run() -> None:
            try:
                asyncio.run(serve())
            except RuntimeError:
                # While the interpreter exits, asyncio may be refused a thread for its clean-up.
                if not self._stopping.is_set():
                    raise

        super().__init__(target=run, name="casimir", daemon=True)
        self.start()
        self.loop = started.result()

    def stop(self) -> None:
        """End the thread. The garbage collector may call this from any thread, this one included."""
        if self.is_alive() and not self._stopping.is_set():
            self.loop.call_soon_threadsafe(self._stopping.set)
            if threading.current_thread() is not self:
                self.join(timeout=2)
