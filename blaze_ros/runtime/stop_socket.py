"""A way to stop the nodes from their own machine at once. A new DDS client may need 3 s just to find them."""

import contextlib
import hashlib
import os
import socket
import struct
from collections.abc import Callable

from blaze_ros.parameters.names import CONTROLLER, PLANNER

CAUSE = "stopped by blaze stop"
CREDENTIALS = struct.Struct("iII")  # the process, the user and the group of a sender, as the kernel gives them
MAX_DATAGRAMS = 1024  # that are read in one poll


class StopSocket:
    """A node's stop socket: a datagram socket in Linux's abstract namespace, which no other machine can reach.

    Such a socket has no permissions, so each sender is checked: only the node's own user and root may stop it.
    """

    def __init__(self, node: str, namespace: str, stop: Callable[[str], None]) -> None:
        self._stop = stop
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_PASSCRED, 1)
        with contextlib.suppress(OSError):  # a twin of this node has it; the stop service still reaches both
            self._socket.bind(_address(node, namespace))

    def poll(self) -> None:
        """Read the socket, and stop the node's motions if its own user or root has sent a stop."""
        if self._senders() & {0, os.getuid()}:
            self._stop(CAUSE)

    def _senders(self) -> set[int]:
        """The users who have sent a stop. All datagrams are read, so that a stranger's hold up no other."""
        users: set[int] = set()
        with contextlib.suppress(OSError):
            for _ in range(MAX_DATAGRAMS):
                _, ancillary, _, _ = self._socket.recvmsg(1, socket.CMSG_SPACE(CREDENTIALS.size))
                users |= {CREDENTIALS.unpack(data)[1] for _, kind, data in ancillary if kind == socket.SCM_CREDENTIALS}
        return users

    def close(self) -> None:
        """Close the socket, and so give up its address."""
        self._socket.close()


def send_stop(namespace: str) -> bool:
    """Tell the nodes of a namespace to stop, if they run on this machine. Returns whether any does, and no more."""
    is_running = False
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as sender:
        for node in (CONTROLLER, PLANNER):
            with contextlib.suppress(OSError):
                with contextlib.suppress(BlockingIOError):  # it has yet to read earlier stops
                    sender.sendto(b"!", _address(node, namespace))
                is_running = True
    return is_running


def _address(node: str, namespace: str) -> str:
    domain = os.environ.get("ROS_DOMAIN_ID", "").lstrip("0")
    return "\0blaze_ros/stop/" + hashlib.sha256(f"{domain}/{namespace.strip('/')}/{node}".encode()).hexdigest()
