"""A clock for a simulation that is not tied to real time."""

import math
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any, cast

from blaze_ros.runtime.clock import Clock
from blaze_ros.runtime.scheduler import Scheduler

JOB_DELAY = 0.001  # s before a worker begins a job


class _Workers:
    """A ThreadPoolExecutor in simulated time, in which work takes none."""

    def __init__(self, scheduler: Scheduler, size: int) -> None:
        self._scheduler = scheduler
        self._size = size
        self._busy = 0
        self._jobs: deque[tuple[Callable[[], object], Future[object]]] = deque()

    def submit(self, function: Callable[..., object], *arguments: Any, **named: Any) -> Future[object]:
        future: Future[object] = Future()
        self._jobs.append((partial(function, *arguments, **named), future))
        if self._busy < self._size:
            self._busy += 1
            self._scheduler.spawn(self._work)
        return future

    def shutdown(self, **_: object) -> None:
        self._jobs.clear()

    def _work(self) -> None:
        self._scheduler.sleep(JOB_DELAY)
        while self._jobs:
            job, future = self._jobs.popleft()
            try:
                result = job()
            except Exception as error:
                future.set_exception(error)
            else:
                future.set_result(result)
        self._busy -= 1


class _Condition:
    """A threading.Condition in simulated time. It needs no lock, since the scheduler polls what is waited for."""

    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        pass

    def notify_all(self) -> None:
        pass

    def wait_for(self, predicate: Callable[[], object], timeout: float | None = None) -> object:
        if not predicate():
            self._scheduler.wait(math.inf if timeout is None else timeout, predicate)
        return predicate()


class SteppedClock(Clock):
    """The runtime's `Clock` in the simulated time of a `scheduler`."""

    def __init__(self, scheduler: Scheduler) -> None:
        self.scheduler = scheduler

    def now(self) -> float:
        """The simulated time [s]."""
        return self.scheduler.now

    def sleep(self, seconds: float) -> None:
        """Block the calling thread for a simulated time [s]."""
        self.scheduler.sleep(seconds)

    def create_condition(self) -> threading.Condition:
        """A condition variable whose timeouts count in simulated time."""
        return cast(threading.Condition, _Condition(self.scheduler))

    def create_pool(self, size: int, name: str) -> ThreadPoolExecutor:
        """A pool of worker threads that take turns with all others."""
        return cast(ThreadPoolExecutor, _Workers(self.scheduler, size))

    def spawn(self, function: Callable[[], None]) -> None:
        """Run a function on a new thread that takes turns with all others."""
        self.scheduler.spawn(function)

    def close(self) -> None:
        """Let the workers finish, and end all threads. The clock can be used again afterwards."""
        try:
            self.sleep(2 * JOB_DELAY)
        finally:
            self.scheduler.reset()
