"""A service whose requests are unpacked, and whose responses are packed, off the executor.

rclpy does both on the executor's thread, and takes seconds over a large message.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from rclpy.callback_groups import CallbackGroup
from rclpy.qos import QoSProfile
from rclpy.service import Service

from blaze_ros.ros.interface_types import ServiceType
from blaze_ros.ros.node_executor import NodeExecutor
from blaze_ros.ros.polling import arrival_time

QUEUE_DEPTH = 1000  # requests, which wait in the middleware until a worker takes them


Request = TypeVar("Request")
Response = TypeVar("Response")


@dataclass(frozen=True)
class ServiceCall(Generic[Request, Response]):
    """A ROS service request, the time.monotonic() at which it `arrived`, and a function to `respond` with."""

    request: Request
    arrived: float
    respond: Callable[[Response], None]


class WorkerService(CallbackGroup):
    """A service that leaves its requests in the middleware for a worker to take.

    It is its own callback group, which is the one place where rclpy asks before it takes a request.

    Args:
        on_request: Called on the executor when a request waits. It must have some thread call `take` once.
    """

    def __init__(
        self, executor: NodeExecutor, kind: ServiceType, name: str, on_request: Callable[["WorkerService"], None]
    ) -> None:
        super().__init__()
        self.kind = kind
        self.name = name
        self._executor = executor.rclpy_executor
        self._on_request = on_request
        self._is_handed_over = False
        self._service = executor.node.create_service(
            kind, name, lambda _, response: response, qos_profile=QoSProfile(depth=QUEUE_DEPTH), callback_group=self
        )

    def take(self) -> ServiceCall[Any, Any] | None:
        """Take the oldest service request from the middleware, or return None if it has none after all."""
        try:
            with self._service.handle:
                request, header = self._service.handle.service_take_request(self.kind.Request)
        finally:
            self._is_handed_over = False
            self._executor.wake()
        if header is None:
            return None
        info = {"received_timestamp": header.received_timestamp, "source_timestamp": header.source_timestamp}
        return ServiceCall(request, arrival_time(info), lambda response: self._service.send_response(response, header))

    def can_execute(self, entity: Service) -> bool:
        """Hide the service from the executor until the last request has been taken."""
        return not self._is_handed_over

    def beginning_execution(self, entity: Service) -> bool:
        """Call `on_request` for the waiting service request, and tell rclpy's executor not to take it."""
        self._is_handed_over = True
        self._on_request(self)
        return False

    def ending_execution(self, entity: Service) -> None:
        """Do nothing: rclpy's callback group interface needs it, but the executor never runs this service."""
