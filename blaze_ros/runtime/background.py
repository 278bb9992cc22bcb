"""Work that only feeds displays, and so must leave the interpreter to the planner most of the time."""

import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager

from blaze_ros.runtime.executor import Executor

DUTY_CYCLE = 0.2  # the fraction of the time that each background worker may take

logger = logging.getLogger("blaze_ros")


class BackgroundWorker:
    """A worker that rests after each job, in proportion to the CPU time that the job took."""

    def __init__(self, executor: Executor, name: str) -> None:
        self._executor = executor
        self._clock = executor.clock
        self._name = name
        self._job: Future[None] | None = None
        self._rest_end = 0.0

    @property
    def is_ready(self) -> bool:
        """Whether the worker has finished both its jobs and its rest."""
        return (self._job is None or self._job.done()) and self._clock.now() >= self._rest_end

    def start(self, work: Callable[[], None]) -> None:
        """Run a job after those that were started before it. A failure is logged."""
        self._job = self._executor.submit(self._name, self._run, work)

    @contextmanager
    def throttled(self) -> Iterator[None]:
        """A context for the costly part of a job. It waits for the last rest to end, and its CPU time sets the next."""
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
