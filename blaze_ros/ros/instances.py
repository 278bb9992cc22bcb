"""Refusing a second node of the same name, domain and namespace, since two would share goals and joint states."""

import hashlib
import json
import socket
import uuid
from collections.abc import Callable

from std_msgs.msg import String

from blaze_ros.errors import BlazeError
from blaze_ros.ros.node_executor import NodeExecutor

TOPIC = "instance"
PERIOD = 0.5  # s between two announcements


class NameClaim:
    """A node's claim to its name. Raises BlazeError if a node on this machine has it.

    A node on another machine is found by its announcements, since the graph goes on listing nodes that were killed.
    The younger of the two then has `refuse` called with the cause.
    """

    def __init__(self, executor: NodeExecutor, refuse: Callable[[str], None]) -> None:
        node = executor.node
        self._now = executor.clock.now
        name = node.get_fully_qualified_name()
        domain = node.context.get_domain_id()
        self._cause = (
            f"{name} runs already in ROS domain {domain}; end that system, or give this one another namespace or "
            "ROS_DOMAIN_ID"
        )
        self._refuse = refuse
        self._lock = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM)  # the kernel frees it however the node ends
        try:
            self._lock.bind("\0blaze_ros/node/" + hashlib.sha256(f"{domain}{name}".encode()).hexdigest())
        except OSError:
            self._lock.close()
            raise BlazeError(self._cause) from None
        self._id = uuid.uuid4().hex
        self._began = self._now()
        self._publisher = node.create_publisher(String, f"~/{TOPIC}", 1)
        node.create_subscription(String, f"~/{TOPIC}", self._on_announcement, 10)
        executor.create_timer(PERIOD, self._announce)

    def _announce(self) -> None:
        self._publisher.publish(String(data=json.dumps([self._id, self._now() - self._began])))

    def _on_announcement(self, message: String) -> None:
        try:
            other, age = json.loads(message.data)
            is_younger = other != self._id and age > self._now() - self._began
        except (ValueError, TypeError):
            return
        if is_younger:
            self._refuse(self._cause)
