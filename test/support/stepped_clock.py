"""The product's simulated time, with a world that moves along, and an end for tests that hang."""

import math
from collections import deque
from concurrent.futures import Future

from blaze_ros.runtime.scheduler import Scheduler


class SteppedClock(Scheduler):
    """It stands in for the module `time`. `world` has `next_due` and `advance(now)`."""

    def __init__(self, world):
        super().__init__()
        self.horizon = 20.0  # s on this clock, after which something must be hanging
        self._world = world

    def monotonic(self):
        return self.now

    perf_counter = monotonic

    def wait(self, timeout, is_ready):
        assert self.now < self.horizon
        super().wait(timeout, is_ready)

    def advance(self, deadline):
        super().advance(min(self._world.next_due, deadline))
        self._world.advance(self.now)


class SteppedExecutor:
    """A ThreadPoolExecutor with one thread, on that clock."""

    def __init__(self, clock):
        self._clock = clock
        self._jobs = deque()
        clock.spawn(self._work)

    def submit(self, job):
        self._jobs.append((job, Future()))
        return self._jobs[-1][1]

    def shutdown(self, **_):
        self._jobs.clear()

    def _work(self):
        while True:
            self._clock.wait(math.inf, lambda: self._jobs)
            job, future = self._jobs.popleft()
            try:
                future.set_result(job())
            except Exception as error:
                future.set_exception(error)
