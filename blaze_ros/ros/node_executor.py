"""The runtime's executor for a node. All ROS calls are coroutines on one thread; only mathematics goes to workers."""

import contextlib
from collections import deque
from collections.abc import Awaitable, Callable, Collection
from typing import Any, TypeVar

from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.action.server import ServerGoalHandle
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import Clock as RosClock
from rclpy.clock import ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.task import Future
from std_srvs.srv import Trigger

from blaze_ros.errors import BlazeError
from blaze_ros.ros.interface_types import ActionType
from blaze_ros.ros.polling import poll_clock
from blaze_ros.runtime.clock import Clock
from blaze_ros.runtime.executor import Executor, Timer

TICK_PERIOD = 0.05  # s
RESULT_LIFETIME = 10  # s that a finished goal is remembered; every status message lists them all

Work = TypeVar("Work")


class NodeExecutor(Executor):
    """A node, and the runtime's `Executor` on top of rclpy's.

    Attributes:
        waiting_group: The callback group for callbacks that await.
        exit_code: The process's code when the node ends.
    """

    def __init__(self, name: str, clock: Clock) -> None:
        super().__init__(clock)
        self.node = Node(name, automatically_declare_parameters_from_overrides=True)
        self.rclpy_executor = SingleThreadedExecutor()
        self.rclpy_executor.add_node(self.node)
        self.log = self.node.get_logger()
        self.waiting_group = ReentrantCallbackGroup()
        self.exit_code = 0
        self._suspended: deque[Future] = deque()
        self._update_clock = poll_clock(self.node)
        self.on_tick.append(self._update_clock)
        self.create_timer(TICK_PERIOD, self._tick)

    def stamp(self) -> float:
        """The present ROS time [s]."""
        self._update_clock()
        return self.last_stamp()

    def last_stamp(self) -> float:
        """The ROS time [s], of which a simulated one may be a tick old. Any thread may call this."""
        return float(self.node.get_clock().now().nanoseconds / 1e9)

    def call_soon(self, callback: Callable[..., object], *arguments: object) -> None:
        """Queue a call of a function or of a coroutine function. Any thread may call this."""
        self.rclpy_executor.create_task(callback, *arguments)

    def create_timer(self, period: float, callback: Callable[[], None]) -> Timer:
        """A running timer that calls a function once in each period [s] of the steady clock."""
        timer: Timer = self.node.create_timer(period, callback, clock=RosClock(clock_type=ClockType.STEADY_TIME))
        return timer

    def serve_action(
        self,
        kind: ActionType,
        name: str,
        *,
        begin: Callable[[Any], Work],
        execute: Callable[[ServerGoalHandle, Work], Awaitable[object]],
        cancel: Callable[[Work], None],
        check: Callable[[Any], Any] = lambda _: GoalResponse.ACCEPT,
    ) -> Collection[bytes]:
        """Offer an action, and return a live view of the ids of its open goals.

        `check` accepts or rejects a goal message. `begin` follows it at once, since the executor may serve a stop
        before it starts `execute`. What `begin` returns is passed to `execute` and `cancel`.
        """
        goals: dict[bytes, Work] = {}

        def on_accepted(handle: ServerGoalHandle) -> None:
            goals[bytes(handle.goal_id.uuid)] = begin(handle.request)
            handle.execute()

        def on_cancel(handle: ServerGoalHandle) -> CancelResponse:
            if bytes(handle.goal_id.uuid) in goals:
                cancel(goals[bytes(handle.goal_id.uuid)])
            return CancelResponse.ACCEPT

        async def serve(handle: ServerGoalHandle) -> object:
            result = await execute(handle, goals[bytes(handle.goal_id.uuid)])
            del goals[bytes(handle.goal_id.uuid)]
            return result

        callbacks = {"goal_callback": check, "handle_accepted_callback": on_accepted, "cancel_callback": on_cancel}
        group = self.waiting_group
        ActionServer(self.node, kind, name, serve, callback_group=group, result_timeout=RESULT_LIFETIME, **callbacks)
        return goals.keys()

    def serve_trigger(self, name: str, answer: Callable[[], Any], kind: Any = Trigger) -> None:
        """Offer a Trigger service. `answer` is a coroutine function that returns the message, or raises BlazeError."""

        async def serve(_: object, response: Trigger.Response) -> Trigger.Response:
            try:
                response.message = await answer()
                response.success = True
            except BlazeError as error:
                response.message = str(error)
            return response

        self.node.create_service(kind, name, serve, callback_group=self.waiting_group)

    def fail(self, cause: str, exit_code: int) -> None:
        """End the node with an exit code, unless it is ending already."""
        if not self.shutdown.is_set():
            self.log.fatal(cause)
            self.exit_code = exit_code
            self.shutdown.cancel(cause)

    def wake(self, *_: object) -> None:
        """Make every waiting coroutine test its condition again. Any thread may call this.

        Those that are suspended are resumed at once, since each turn of rclpy's executor takes a millisecond. The
        queued call is for one that is just about to suspend.
        """
        self._resume_all()
        super().wake()

    def _suspend(self) -> Future:
        future = Future(executor=self.rclpy_executor)
        self._suspended.append(future)
        return future

    def _resume_all(self) -> None:
        count = len(self._suspended)
        with contextlib.suppress(IndexError):  # another thread is resuming them too
            for _ in range(count):
                self._suspended.popleft().set_result(None)
        if count:
            self.rclpy_executor.wake()
