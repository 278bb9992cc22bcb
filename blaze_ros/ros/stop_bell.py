"""A way to stop the nodes from their own machine at once. A new DDS client may need 3 s just to find them."""

import contextlib
import hashlib
import os
import socket
from collections.abc import Callable

from blaze_ros.parameters.names import CONTROLLER, PLANNER

CAUSE = "stopped by blaze stop"


class StopBell:
    """A node's end: a datagram socket in Linux's abstract namespace, which no other machine can reach."""

    def __init__(self, node: str, namespace: str, stop: Callable[[str], None]) -> None:
        self._stop = stop
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        with contextlib.suppress(OSError):  # a twin of this node has it; the stop service still reaches both
            self._socket.bind(_address(node, namespace))

    def poll(self) -> None:
        """Stop, if it has been rung."""
        with contextlib.suppress(OSError):
            self._socket.recv(1)
            self._stop(CAUSE)

    def close(self) -> None:
        """Give up the address."""
        self._socket.close()


def ring(namespace: str) -> None:
    """Tell the nodes of a namespace to stop, if they run on this machine. Nothing says whether they have."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as bell:
        for node in (CONTROLLER, PLANNER):
            with contextlib.suppress(OSError):
                bell.sendto(b"!", _address(node, namespace))


def _address(node: str, namespace: str) -> str:
    domain = os.environ.get("ROS_DOMAIN_ID", "").lstrip("0")
    return "\0blaze_ros/stop/" + hashlib.sha256(f"{domain}/{namespace.strip('/')}/{node}".encode()).hexdigest()
