"""The thread that makes a driver's TCP calls, so that its cyclic UDP commands go on meanwhile."""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

CHECK_PERIOD = 0.1  # s between two checks of the link
RETRY_PERIOD = 1.0  # s, once it has been lost and could not be made anew

T = TypeVar("T")


class TcpWorker:
    """A thread that runs TCP calls to the arm in order. Between them, `probe` checks and reconnects the link."""

    def __init__(self, probe: Callable[[], object]) -> None:
        self._probe = probe
        self._thread = ThreadPoolExecutor(1, "kortex")
        self._check: Future[object] | None = None
        self._next_check = 0.0
        self._failures = 0
        self.submit(lambda: None)  # starts the thread, so that it gets the loop's priority

    def submit(self, job: Callable[[], T]) -> Future[T]:
        """Queue a job for the thread that makes TCP calls to the arm, and return its future."""
        future = self._thread.submit(job)
        self._is_idle = future.done
        return future

    def check(self) -> str:
        """Start a probe of the TCP link if one is due, without waiting. Returns why one has just failed, or ""."""
        if self._check is not None and self._check.done():
            error = self._check.exception()
            self._check = None
            self._failures = self._failures + 1 if error else 0
            self._next_check = time.monotonic() + (RETRY_PERIOD if self._failures > 1 else CHECK_PERIOD)
            return f"the TCP link is lost: {error}" if error else ""
        if time.monotonic() >= self._next_check and self._check is None and self._is_idle():
            self._check = self.submit(self._probe)
        return ""

    def forget(self) -> None:
        """Discard the result of any earlier probe of the TCP link, and make the next one due at once."""
        self._check = None
        self._next_check = 0.0

    def close(self) -> None:
        """End the thread that makes TCP calls, and cancel the jobs that have not started."""
        self._thread.shutdown(wait=False, cancel_futures=True)
