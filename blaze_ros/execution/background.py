"""Work that is only for onlookers, and must leave the interpreter to the planner most of the time."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager

DUTY = 0.2  # the fraction of the time that each kind of such work may take

logger = logging.getLogger("blaze_ros")


class Background:
    """A thread whose jobs earn a rest in proportion to the CPU time that they take. Quick ones hardly notice."""

    def __init__(self, name: str) -> None:
        self._worker = ThreadPoolExecutor(1, name)
        self._job: Future[None] | None = None
        self._rested_at = 0.0
        self._closing = threading.Event()

    @property
    def is_ready(self) -> bool:
        """Whether it has neither work nor a rest to finish."""
        return (self._job is None or self._job.done()) and time.monotonic() >= self._rested_at

    def start(self, work: Callable[[], None]) -> None:
        """Run a job after those that were started before it. A failure is logged."""
        self._job = self._worker.submit(self._run, work)

    @contextmanager
    def paced(self) -> Iterator[None]:
        """A context for the costly part of a job: it finishes the rest first, and earns the next."""
        self._closing.wait(max(self._rested_at - time.monotonic(), 0.0))
        began = time.thread_time()
        try:
            yield
        finally:
            worked = time.thread_time() - began
            self._rested_at = time.monotonic() + worked * (1 / DUTY - 1)

    def close(self) -> None:
        """Cut the rest short, drop the jobs that wait, and wait for the running one."""
        self._closing.set()
        self._worker.shutdown(cancel_futures=True)

    def _run(self, work: Callable[[], None]) -> None:
        try:
            work()
        except Exception:  # nobody waits for the job, so it would go unseen
            logger.exception("The scene could not be published")
