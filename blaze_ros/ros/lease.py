"""The topic on which the planner renews the lease of its running motion."""

import contextlib
import json
import time
from collections.abc import Callable

from rclpy.node import Node
from rclpy.qos import QoSProfile
from std_msgs.msg import String

from blaze_ros.ros.interface_types import MessageInfo
from blaze_ros.ros.polling import polled, take_all

NEWEST = QoSProfile(depth=1)


class LeaseOutput:
    """The planner's end of the topic, which is under the name of the `controller` node."""

    def __init__(self, node: Node, controller: str) -> None:
        self._publisher = node.create_publisher(String, f"{controller}/lease", NEWEST)

    def renew(self, lease: str, seconds: float) -> None:
        """Let the motion with this lease go on for a time [s] from now."""
        self._publisher.publish(String(data=json.dumps({"lease": lease, "seconds": seconds})))


class LeaseInput:
    """The controller's end of the topic. It calls `renew` with each lease, and the time [s] that it has left.

    It is read on demand, off the executor, so that a busy controller node does not let a lease run out.
    """

    def __init__(self, node: Node, renew: Callable[[str, float], None]) -> None:
        self._subscription = polled(node, String, "~/lease", NEWEST)
        self._renew = renew
        self._newest = "", 0.0  # a lease, and when it ends [s, steady]

    def poll(self) -> None:
        """Pass on the renewals that have arrived."""
        for message, info in take_all(self._subscription):
            waited = _time_in_queue(info)
            with contextlib.suppress(ValueError, TypeError, KeyError):  # what cannot be read renews nothing
                renewal = json.loads(message.data)
                seconds = renewal["seconds"] - waited
                self._newest = renewal["lease"], time.monotonic() + seconds
                self._renew(renewal["lease"], seconds)

    def time_left(self, lease: str) -> float | None:
        """How long a lease still lasts [s] by its last renewal, or None if it has had none."""
        self.poll()
        renewed, end = self._newest
        return end - time.monotonic() if renewed == lease else None


def _time_in_queue(info: MessageInfo) -> float:
    """How long ago [s] a message was received, or 0 if the middleware does not note that."""
    received = info["received_timestamp"] / 1e9
    return max(time.time() - received, 0.0) if received else 0.0
