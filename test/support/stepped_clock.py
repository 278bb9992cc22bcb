"""A clock for code with threads. They take turns, and time moves only when all of them wait."""

import math
import threading
from collections import deque
from concurrent.futures import Future
from typing import Any, NamedTuple


class Waiter(NamedTuple):
    deadline: float
    is_ready: Any
    turn: Any  # a lock that is held until the waiter may go on


class SteppedClock:
    """It stands in for the module `time`. `world` has `next_due` and `advance(now)`."""

    def __init__(self, world):
        self.now = 0.0
        self.horizon = 20.0  # s on this clock, after which something must be hanging
        self._world = world
        self._waiters = []
        self._is_over = False

    def monotonic(self):
        return self.now

    perf_counter = monotonic

    def sleep(self, seconds):
        self.wait(seconds, lambda: False)

    def wait(self, timeout, is_ready):
        if self._is_over:
            raise SystemExit
        assert self.now < self.horizon
        waiter = self._enlist(timeout, is_ready)
        self._pass_turn()
        self._await_turn(waiter)

    def spawn(self, function):
        def run():
            try:
                self._await_turn(waiter)
                function()
            except SystemExit:
                pass
            finally:
                if not self._is_over:
                    self._pass_turn()

        waiter = self._enlist(0.0, lambda: True)
        threading.Thread(target=run, daemon=True).start()

    def end(self):
        """End every thread that it has spawned."""
        self._is_over = True
        while self._waiters:
            self._waiters.pop().turn.release()

    def _enlist(self, timeout, is_ready):
        turn = threading.Lock()
        turn.acquire()
        self._waiters.append(Waiter(self.now + timeout, is_ready, turn))
        return self._waiters[-1]

    def _await_turn(self, waiter):
        waiter.turn.acquire()
        if self._is_over:
            raise SystemExit

    def _pass_turn(self):
        while not (due := [waiter for waiter in self._waiters if waiter.deadline <= self.now or waiter.is_ready()]):
            self.now = max(self.now, min(self._world.next_due, *(waiter.deadline for waiter in self._waiters)))
            self._world.advance(self.now)
        self._waiters.remove(due[0])
        due[0].turn.release()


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
