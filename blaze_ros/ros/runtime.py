"""Running a node. All ROS calls are coroutines on one thread; only mathematics goes to workers."""

import logging
import signal
import sys
import time
from collections.abc import Callable, Coroutine
from concurrent.futures import Executor
from concurrent.futures import Future as Job
from typing import Any, ParamSpec, Protocol, TypeVar

import rclpy
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future, Task

from blaze_ros.errors import BlazeError
from blaze_ros.ros.instances import Instance
from blaze_ros.ros.polling import mute_publishers, poll_clock

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
STATIC_TRANSFORMS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
MOVING_TRANSFORMS = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
TICK = 0.05  # s of wall time
RESULT_LIFETIME = 10  # s that a finished goal is remembered; every status message lists them all
LONGEST_SHUTDOWN = 10.0  # s

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Runtime:
    """A node, and the means for its coroutines to wait without blocking it.

    Attributes:
        waiting_group: The callback group for callbacks that await.
        on_tick: What is called on the executor every TICK.
        ending: Why the node is ending, once it is. Setting it ends the node.
    """

    def __init__(self, name: str) -> None:
        self.node = Node(name, automatically_declare_parameters_from_overrides=True)
        self.executor = SingleThreadedExecutor()
        self.executor.add_node(self.node)
        self.log = self.node.get_logger()
        self.waiting_group = ReentrantCallbackGroup()
        self._update_clock = poll_clock(self.node)
        self.on_tick = [self._update_clock]
        self.ending: str | None = None
        self.exit_code = 0
        self._sleepers: list[Future] = []
        self.node.create_timer(TICK, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME))

    @property
    def now(self) -> float:
        """ROS time [s]."""
        self._update_clock()
        return float(self.node.get_clock().now().nanoseconds / 1e9)

    def claim_name(self) -> None:
        """Raise BlazeError if a node of this name runs on this machine, and end if an older one is heard later."""
        self._instance = Instance(self.node, self._refuse)

    def wake(self, _: object = None) -> None:
        """Have every waiting coroutine look at its condition again. Any thread may call this."""
        self.executor.create_task(self._wake_sleepers)

    async def until(self, condition: Callable[[], object], timeout: float = float("inf")) -> bool:
        """Wait for a condition, which is tried at each `wake` and each tick. The timeout is in wall seconds."""
        deadline = time.monotonic() + timeout
        while not condition():
            if time.monotonic() > deadline:
                return False
            sleeper = Future(executor=self.executor)
            self._sleepers.append(sleeper)
            await sleeper
        return True

    def submit(
        self,
        workers: Executor,
        function: Callable[Arguments, Result],
        *arguments: Arguments.args,
        **named: Arguments.kwargs,
    ) -> Job[Result]:
        """Start a function on a worker. Its end wakes the waiting coroutines."""
        job = workers.submit(function, *arguments, **named)
        job.add_done_callback(self.wake)
        return job

    async def compute(self, workers: Executor, function: Callable[..., Result], *arguments: object) -> Result:
        """Run a function on a worker, and wait for its result."""
        job = self.submit(workers, function, *arguments)
        await self.until(job.done)
        return job.result()

    def start(self, function: Callable[..., Coroutine[Any, Any, None]], *arguments: object) -> Task:
        """Run a coroutine on the executor, beside the caller."""
        return self.executor.create_task(function, *arguments)

    def _refuse(self, cause: str) -> None:
        if self.ending is None:
            self.log.fatal(cause)
            self.ending = cause
            self.exit_code = 2

    def _tick(self) -> None:
        for callback in self.on_tick:
            callback()
        self._wake_sleepers()

    def _wake_sleepers(self) -> None:
        sleepers = self._sleepers
        self._sleepers = []
        for sleeper in sleepers:
            sleeper.set_result(None)
        if sleepers:
            self.executor.wake()


class Service(Protocol):
    """What `run_node` needs of a node's logic in order to end it."""

    async def shut_down(self) -> None:
        """End all goals, with `Runtime.ending` as their cause."""

    def close(self) -> None:
        """Stop all threads and processes. The executor no longer runs."""


class _ToRosLog(logging.Handler):
    def __init__(self, runtime: Runtime) -> None:
        super().__init__()
        self._log = runtime.log

    def emit(self, record: logging.LogRecord) -> None:
        self._log.warning(self.format(record))


def run_node(name: str, build: Callable[[Runtime], Service]) -> None:
    """Serve until SIGINT or SIGTERM. Exits with 2 if the node cannot start."""
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    runtime = Runtime(name)
    logging.getLogger("blaze_ros").addHandler(_ToRosLog(runtime))
    try:
        signal.signal(signal.SIGINT, signal.default_int_handler)  # from here on, there may be something to clean up
        runtime.claim_name()
        service = build(runtime)
    except BlazeError as error:
        runtime.log.fatal(str(error))
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(0)
    mute_publishers(runtime.node)

    def on_signal(number: int, _: object) -> None:
        runtime.ending = f"{name} got {signal.Signals(number).name}"

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, on_signal)
    try:
        while runtime.ending is None:
            runtime.executor.spin_once()
        runtime.executor.spin_until_future_complete(runtime.start(_finish, runtime, service), LONGEST_SHUTDOWN)
    finally:
        service.close()
        runtime.node.destroy_node()
        rclpy.try_shutdown()
    sys.exit(runtime.exit_code)


async def _finish(runtime: Runtime, service: Service) -> None:
    await service.shut_down()
    await runtime.until(lambda: False, 2 * TICK)  # for the last results to leave
