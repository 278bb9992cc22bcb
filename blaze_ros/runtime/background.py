"""Low-priority jobs that only feed displays, throttled so that they leave most CPU time to the planner."""

import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager

from blaze_ros.runtime.executor import Executor

DUTY_CYCLE = 0.2  # the fraction of the time that each background worker may take

logger = logging.getLogger("blaze_ros")


class BackgroundWorker:
    """A worker thread for display jobs, which pauses after each in proportion to the CPU time that it took."""

    def __init__(self, executor: Executor, name: str) -> None:
        self._executor = executor
        self._clock = executor.clock
        self._name = name
        self._job: Future[None] | None = None
        self._rest_end = 0.0

    @property
    def is_ready(self) -> bool:
        """Whether the background worker has finished its jobs, and the pause that throttles it is over."""
        return (self._job is None or self._job.done()) and self._clock.now() >= self._rest_end

    def start(self, work: Callable[[], None]) -> None:
        """Queue the function `work` on the background worker's thread. An exception in it is logged."""
        self._job = self._executor.submit(self._name, self._run, work)

    @contextmanager
    def throttled(self) -> Iterator[None]:
        """A context manager that limits the CPU share of its block, by first pausing for the last block's cost."""
        self._executor.shutdown.wait(max(self._rest_end - self._clock.now(), 0.0))
        began = time.thread_time()
        try:
            yield
        finally:
            worked = time.thread_time() - began
            self._rest_end = self._clock.now() + worked * (1 / DUTY_CYCLE - 1)

    def _run(self, work: Callable[[], None]) -> None:
        try:
            work()
        except Exception:  # nobody waits for the job, so it would go unseen
            logger.exception("%s could not be published", self._name)
