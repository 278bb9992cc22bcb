"""The topic on which the planner renews the lease of its running motion."""

import contextlib
import json
import time
from collections.abc import Callable

from rclpy.node import Node
from rclpy.qos import QoSProfile
from std_msgs.msg import String

from blaze_ros.ros.polling import polled, take_all

NEWEST = QoSProfile(depth=1)


class LeaseOutput:
    def __init__(self, node: Node, controller: str) -> None:
        self._publisher = node.create_publisher(String, f"{controller}/lease", NEWEST)

    def renew(self, lease: str, seconds: float) -> None:
        self._publisher.publish(String(data=json.dumps({"lease": lease, "seconds": seconds})))


class LeaseInput:
    """It is read on demand, off the executor, so that a busy controller node does not let a lease run out."""

    def __init__(self, node: Node, renew: Callable[[str, float], None]) -> None:
        self._subscription = polled(node, String, "~/lease", NEWEST)
        self._renew = renew

    def poll(self) -> None:
        for message, info in take_all(self._subscription):
            waited = max(time.time() - info["received_timestamp"] / 1e9, 0.0) if info["received_timestamp"] else 0.0
            with contextlib.suppress(ValueError, TypeError, KeyError):  # what cannot be read renews nothing
                renewal = json.loads(message.data)
                self._renew(renewal["lease"], renewal["seconds"] - waited)
