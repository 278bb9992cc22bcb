"""Passing a stop on between the planner and the controller, so that either node's stop ends the requests of both."""

from collections.abc import Callable

from rclpy.task import Future
from std_srvs.srv import Trigger

from blaze_ros.ros.node_executor import NodeExecutor

SERVICE = "relayed_stop"
TIMEOUT = 2.0  # s that a node which does not answer is waited for


class StopRelay:
    """The link by which the planner or the controller node passes stop commands to the other, named `peer`."""

    def __init__(self, executor: NodeExecutor, peer: str) -> None:
        self._executor = executor
        self._peer = peer
        self._client = executor.node.create_client(Trigger, f"{peer}/{SERVICE}")
        self._answer: Future | None = None
        self._deadline = 0.0

    def serve(self, stop: Callable[[str], None], is_in_force: Callable[[], bool] = lambda: True) -> None:
        """Offer the service by which the other node stops this one. It calls `stop`, and awaits `is_in_force()`."""

        async def answer() -> str:
            stop(f"stopped through {self._peer}")
            await self._executor.until(is_in_force, TIMEOUT)
            return ""

        self._executor.serve_trigger(f"~/{SERVICE}", answer)

    def send(self) -> None:
        """Tell the other node, if it runs, to stop its motions and cancel its requests too."""
        if self._client.service_is_ready():
            self._deadline = self._executor.clock.now() + TIMEOUT
            self._answer = self._client.call_async(Trigger.Request())
            self._answer.add_done_callback(self._executor.wake)

    def is_settled(self) -> bool:
        """Whether the other node has received every stop that was sent. A late one would cancel a newer request."""
        return self._answer is None or self._answer.done() or self._executor.clock.now() > self._deadline
