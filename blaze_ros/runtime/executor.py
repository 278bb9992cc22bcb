"""The one thread on which the runtime's state changes, and the worker pools that do its mathematics."""

import math
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Protocol, TypeVar

from blaze_ros.execution.monitor.context import time_held_up
from blaze_ros.runtime.cancellation import Cancellation
from blaze_ros.runtime.clock import Clock

# Each kind of work has a pool of its own, so that a flood of one kind delays no other, and none delays a stop.
# A pool that is not listed has one thread. The monitor's have two, since an abandoned job takes a moment to end.
POOL_SIZES = {"planner": 4, "motion": 2, "checker": 2, "compute_ik": 2, "compute_cartesian_path": 2}

Result = TypeVar("Result")


class Timer(Protocol):
    """A periodic callback, with the methods of rclpy's timer."""

    def cancel(self) -> None:
        """Stop the timer's periodic calls."""

    def reset(self) -> None:
        """Restart the timer, so that its next call is one period from now."""

    def is_canceled(self) -> bool:
        """Whether the timer has been stopped by `cancel`."""


class Executor(ABC):
    """An event loop that runs callbacks and coroutines one at a time. None of them may block it.

    Attributes:
        clock: The steady clock of all timeouts.
        on_tick: Callbacks that the loop runs at a fixed period, of 50 ms at most.
        shutdown: Set once the application is ending.
    """

    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self.on_tick: list[Callable[[], object]] = []
        self.shutdown = Cancellation()
        self._pools: dict[str, ThreadPoolExecutor] = {}

    @abstractmethod
    def call_soon(self, callback: Callable[..., object], *arguments: object) -> None:
        """Queue a call of a function or of a coroutine function. Any thread may call this."""

    @abstractmethod
    def create_timer(self, period: float, callback: Callable[[], None]) -> Timer:
        """A running timer that calls a function once in each period [s]."""

    @abstractmethod
    def _suspend(self) -> Awaitable[object]:
        """What a coroutine awaits in order to sleep until the next `_resume_all`."""

    @abstractmethod
    def _resume_all(self) -> None:
        """Let every suspended coroutine go on."""

    def stamp(self) -> float:
        """The present time [s] on the clock that stamps trajectories. In a node, that is ROS time."""
        return self.clock.now()

    def wake(self, *_: object) -> None:
        """Make every waiting coroutine test its condition again. Any thread may call this."""
        self.call_soon(self._resume_all)

    async def until(self, condition: Callable[[], object], timeout: float = math.inf) -> bool:
        """Wait until `condition()` holds, testing it periodically and at each `wake`. False after `timeout` [s].

        A time for which this process was held up hardly counts, since what it waits for may have come meanwhile.
        """
        last = self.clock.now()
        deadline = last + timeout
        while not condition():
            now = self.clock.now()
            deadline += time_held_up(now - last)
            last = now
            if now > deadline:
                return False
            await self._suspend()
        return True

    def start(self, function: Callable[..., Awaitable[Result]], *arguments: object) -> Future[Result]:
        """Start a coroutine function concurrently, and return the future of its result. It is thread-safe."""
        future: Future[Result] = Future()

        async def run() -> None:
            try:
                future.set_result(await function(*arguments))
            except Exception as error:
                future.set_exception(error)
            self.wake()

        self.call_soon(run)
        return future

    def submit(self, pool: str, function: Callable[..., Result], *arguments: object) -> Future[Result]:
        """Run a function in the worker thread pool named `pool`, and return the future of its result."""
        if pool not in self._pools:
            self._pools[pool] = self.clock.create_pool(POOL_SIZES.get(pool, 1), pool)
        return self._pools[pool].submit(function, *arguments)

    async def compute(
        self, function: Callable[..., Result], *arguments: object, cancel: Cancellation, pool: str = "planner"
    ) -> Result:
        """Run a function in a worker pool, and return its result. Raises Refusal as soon as `cancel` is set."""
        job = self.submit(pool, function, *arguments)
        job.add_done_callback(self.wake)
        await self.until(lambda: job.done() or cancel.is_set())
        cancel.check()
        return job.result()

    def close(self) -> None:
        """Drop the jobs that wait for a worker, and wait for those that run."""
        self.shutdown.cancel("the application is ending")
        for pool in list(self._pools.values()):
            pool.shutdown(cancel_futures=True)

    def _tick(self) -> None:
        for callback in self.on_tick:
            callback()
        self._resume_all()
