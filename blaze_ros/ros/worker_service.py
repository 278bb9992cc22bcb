"""A service whose requests are unpacked, and whose responses are packed, off the executor.

rclpy does both on the executor's thread, and takes seconds over a large message.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from rclpy.callback_groups import CallbackGroup
from rclpy.qos import QoSProfile

from blaze_ros.ros.polling import arrival_time
from blaze_ros.ros.runtime import Runtime

BACKLOG = 1000  # requests, which wait in the middleware until a worker takes them


@dataclass(frozen=True)
class Call:
    """A request that has been taken. It `arrived` by time.monotonic(), and `respond` sends its response."""

    request: Any
    arrived: float
    respond: Callable[[Any], None]


class WorkerService(CallbackGroup):
    """`on_request` is called on the executor when a request waits, and must have some thread call `take` once.

    It is its service's callback group, which is the one place where rclpy asks before it takes a request.
    """

    def __init__(self, runtime: Runtime, kind: Any, name: str, on_request: Callable[["WorkerService"], None]) -> None:
        super().__init__()
        self.kind = kind
        self.name = name
        self._executor = runtime.executor
        self._on_request = on_request
        self._is_handed_over = False
        self._service = runtime.node.create_service(
            kind, name, lambda _, response: response, qos_profile=QoSProfile(depth=BACKLOG), callback_group=self
        )

    def take(self) -> Call | None:
        """The oldest request, or None if the middleware's call was for nothing."""
        try:
            with self._service.handle:
                request, header = self._service.handle.service_take_request(self.kind.Request)
        finally:
            self._is_handed_over = False
            self._executor.wake()
        if header is None:
            return None
        info = {"received_timestamp": header.received_timestamp, "source_timestamp": header.source_timestamp}
        return Call(request, arrival_time(info), lambda response: self._service.send_response(response, header))

    def can_execute(self, entity: Any) -> bool:
        return not self._is_handed_over

    def beginning_execution(self, entity: Any) -> bool:
        self._is_handed_over = True
        self._on_request(self)
        return False

    def ending_execution(self, entity: Any) -> None:
        """The executor never begins, so there is nothing to end."""
