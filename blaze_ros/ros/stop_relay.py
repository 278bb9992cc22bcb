"""Passing a stop on between the planner and the controller, so that either node's stop ends the requests of both."""

import time
from collections.abc import Callable

from rclpy.task import Future
from std_srvs.srv import Trigger

from blaze_ros.ros.runtime import Runtime

SERVICE = "relayed_stop"
TIMEOUT = 2.0  # s that a node which does not answer is waited for


class StopRelay:
    """One node's end. The other end is that of the node `peer`, and its stops are given to `stop` with a cause.

    The peer is answered once the stop `is_in_force`.
    """

    def __init__(
        self, runtime: Runtime, peer: str, stop: Callable[[str], None], is_in_force: Callable[[], bool] = lambda: True
    ) -> None:
        self._runtime = runtime
        self._peer = peer
        self._stop = stop
        self._is_in_force = is_in_force
        self._client = runtime.node.create_client(Trigger, f"{peer}/{SERVICE}")
        self._answer: Future | None = None
        self._sent = 0.0
        runtime.node.create_service(Trigger, f"~/{SERVICE}", self._on_stop, callback_group=runtime.waiting_group)

    def send(self) -> None:
        """Have the peer end its requests too, if it runs."""
        if self._client.service_is_ready():
            self._sent = time.monotonic()
            self._answer = self._client.call_async(Trigger.Request())
            self._answer.add_done_callback(self._runtime.wake)

    def is_settled(self) -> bool:
        """Whether no stop is on its way to the peer. One that is would end a newer request there."""
        return self._answer is None or self._answer.done() or time.monotonic() > self._sent + TIMEOUT

    async def _on_stop(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._stop(f"stopped through {self._peer}")
        response.success = await self._runtime.until(self._is_in_force, TIMEOUT)
        return response
