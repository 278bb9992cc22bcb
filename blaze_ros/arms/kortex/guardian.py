"""The loop's side of the guardian: a process that stops the arm if the loop dies or stalls.

When frames stop, the arm keeps its last torque. Nothing in it can be relied on to notice.
"""

import os
import pickle
import socket
from enum import Enum, auto
from multiprocessing.connection import Connection
from typing import NamedTuple

from blaze_ros.arms.interface import ArmError
from blaze_ros.arms.kortex.address import Address
from blaze_ros.model.plant import Plant
from blaze_ros.spawning import spawn_module

START_TIME = 30.0  # s
GUARDIAN_GONE = "the guardian has ended; start the system again"


class Activity(Enum):
    """What the loop is doing with the arm, which decides how the guardian would stop it."""

    AT_REST = auto()
    IN_TORQUE_MODE = auto()
    STARTING_WAYPOINTS = auto()
    ON_WAYPOINTS = auto()


class Beat(NamedTuple):
    """What the loop says of itself. In torque mode, it adds what the guardian needs to carry on its frames.

    `holding` is the torque that would keep the arm at rest [N·m]. `frame` and `gripper_part` are those of `Cyclic`.
    """

    activity: Activity
    holding: tuple[float, ...] = ()
    frame: int = 0
    gripper_part: bytes = b""


class Guardian:
    """Starts the guardian's process, and waits until that is connected. Raises ArmError if it is not."""

    def __init__(self, address: Address, plant: Plant) -> None:
        ours, theirs = socket.socketpair()
        self._beats, their_beats = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with theirs, their_beats:
            self._process = spawn_module("blaze_ros.arms.kortex.rescue", [theirs.fileno(), their_beats.fileno()])
        with Connection(ours.detach()) as setup:
            try:
                setup.send((address, plant, os.getpid()))
                failure = setup.recv() if setup.poll(START_TIME) else "it did not start"
            except (EOFError, OSError):
                failure = "it ended"
        if failure:
            self.close()
            raise ArmError(f"the guardian cannot watch the arm: {failure}")

    def beat(self, beat: Beat) -> bool:
        """Tell the guardian that the loop lives. Returns whether it is listening."""
        try:
            self._beats.send(pickle.dumps(beat), socket.MSG_DONTWAIT)
        except OSError:
            return False
        return True

    def close(self) -> None:
        """Let the guardian end, and wait for that. Unless the last beat was AT_REST, it stops the arm first."""
        self._beats.close()
        self._process.wait()
