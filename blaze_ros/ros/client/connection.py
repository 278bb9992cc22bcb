"""A node whose methods block. It imports little, so that `blaze stop` starts quickly."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from blaze_ros.errors import BlazeError

DEFAULT_TIMEOUT = 30.0  # s
SPIN_TIME = 0.02  # s between two looks at a condition

Message = TypeVar("Message")
Itself = TypeVar("Itself", bound="Connection")


class Connection:
    """A ROS node with blocking methods and its own context. Use it in a `with` statement, and from one thread.

    Args:
        check: Is called while it waits, and may raise to end the wait.
    """

    def __init__(self, namespace: str = "", check: Callable[[], None] = lambda: None) -> None:
        self._context = rclpy.Context()
        self._check = check
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node(
            "client", namespace=namespace, context=self._context, start_parameter_services=False, enable_rosout=False
        )
        self.executor = SingleThreadedExecutor(context=self._context)
        self.executor.add_node(self.node)

    def __enter__(self: Itself) -> Itself:
        return self

    def __exit__(self, *_: object) -> None:
        self.executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()

    def until(self, condition: Callable[[], object], what: str = "an answer", timeout: float = DEFAULT_TIMEOUT) -> None:
        """Spin until a condition holds. After `timeout` [s], raise BlazeError and name `what` was waited for."""
        deadline = time.monotonic() + timeout
        while not condition():
            self._check()
            if time.monotonic() > deadline:
                raise BlazeError(f"waited {timeout:g} s for {what}")
            self.executor.spin_once(timeout_sec=SPIN_TIME)

    def pause(self, seconds: float) -> None:
        """Spin for a time [s]."""
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end, timeout=seconds + DEFAULT_TIMEOUT)

    def wait(self, future: Future) -> Any:
        """Spin until a future is done, and give its result."""
        self.until(future.done)
        return future.result()

    def record(self, kind: type[Message], topic: str, qos: QoSProfile | int = 1000) -> list[Message]:
        """Subscribe to a topic, and return a list to which each message is added while the connection waits."""
        messages: list[Message] = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages
