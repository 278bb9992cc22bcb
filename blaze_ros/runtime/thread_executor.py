"""The executor of a Python program, which has no ROS executor to run on."""

import inspect
import math
import types
from collections import deque
from collections.abc import Awaitable, Callable, Coroutine, Generator
from concurrent.futures import Future
from functools import partial

from blaze_ros.errors import BlazeError
from blaze_ros.runtime.clock import Clock
from blaze_ros.runtime.executor import Executor, Result

TICK_PERIOD = 0.01  # s
ROUNDING = 1e-9  # s


class _Timer:
    def __init__(self, clock: Clock, period: float, callback: Callable[[], None]) -> None:
        self._clock = clock
        self._period = period
        self._callback = callback
        self.reset()

    def reset(self) -> None:
        self.due = self._clock.now() + self._period

    def cancel(self) -> None:
        self.due = math.inf

    def is_canceled(self) -> bool:
        return self.due == math.inf

    def call_if_due(self) -> None:
        now = self._clock.now()
        if self.due <= now + ROUNDING:
            self.due = max(self.due + self._period, now)
            self._callback()


class ThreadExecutor(Executor):
    """An executor with a thread of its own. Ctrl-C does not reach that thread, so it can always brake the arm."""

    def __init__(self, clock: Clock) -> None:
        super().__init__(clock)
        self._changed = clock.create_condition()
        self._ready: deque[Callable[[], object]] = deque()
        self._suspended: list[Coroutine[None, None, object]] = []
        self._timers = [_Timer(clock, TICK_PERIOD, self._tick)]
        self._is_running = True
        self._crash: Exception | None = None
        clock.spawn(self._spin)

    def call_soon(self, callback: Callable[..., object], *arguments: object) -> None:
        """Queue a call of a function or of a coroutine function. Any thread may call this."""
        with self._changed:
            self._ready.append(partial(callback, *arguments))
            self._changed.notify_all()

    def create_timer(self, period: float, callback: Callable[[], None]) -> _Timer:
        """A running timer that calls a function once in each period [s]."""
        timer = _Timer(self.clock, period, callback)
        self._timers.append(timer)
        return timer

    def wait(self, future: Future[Result]) -> Future[Result]:
        """Block the calling thread until a `future` from `start` is done, and return it. Raises once closed."""
        with self._changed:
            self._changed.wait_for(lambda: future.done() or not self._is_running)
        if not future.done():
            raise BlazeError(f"the arm's thread has ended: {self._crash or self.shutdown.cause}") from self._crash
        return future

    def run(self, function: Callable[..., Awaitable[Result]], *arguments: object) -> Result:
        """Run a coroutine function on the executor's thread, and block until it returns or raises."""
        return self.wait(self.start(function, *arguments)).result()

    def call(self, function: Callable[..., Result], *arguments: object) -> Result:
        """Run a plain function on the executor's thread, and block until it returns or raises."""

        async def call() -> Result:
            return function(*arguments)

        return self.run(call)

    def close(self) -> None:
        """End the executor's thread, and wait for the workers."""
        super().close()
        self._end()

    @types.coroutine
    def _suspend(self) -> Generator[None, None, None]:
        yield

    def _resume_all(self) -> None:
        suspended = self._suspended
        self._suspended = []
        for coroutine in suspended:
            self._resume(coroutine)

    def _resume(self, coroutine: Coroutine[None, None, object]) -> None:
        try:
            coroutine.send(None)
        except StopIteration:
            return
        self._suspended.append(coroutine)

    def _spin(self) -> None:
        try:
            while not self.shutdown.is_set():
                self._spin_once()
        except Exception as error:  # a running motion then loses its lease, and the arm brakes
            self._crash = error
        self._end()

    def _spin_once(self) -> None:
        timeout = min(timer.due for timer in self._timers) - self.clock.now()
        with self._changed:
            self._changed.wait_for(lambda: self._ready, timeout)
        for _ in range(len(self._ready)):
            result = self._ready.popleft()()
            if inspect.iscoroutine(result):
                self._resume(result)
        for timer in self._timers:
            timer.call_if_due()

    def _end(self) -> None:
        with self._changed:
            self._is_running = False
            self._changed.notify_all()
