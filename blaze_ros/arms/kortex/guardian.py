"""The control loop's handle on the guardian: a watchdog process that stops the arm if the loop dies or stalls.

When frames stop, the arm keeps its last torque. Nothing in it can be relied on to notice.
"""

import os
import pickle
import socket
from enum import Enum, auto
from multiprocessing.connection import Connection
from typing import NamedTuple

from blaze_ros.arms.interface import ArmError
from blaze_ros.arms.kortex.address import KortexAddress
from blaze_ros.model.plant import Plant
from blaze_ros.spawning import spawn_module

START_TIMEOUT = 30.0  # s
GUARDIAN_GONE = "the guardian has ended; start the system again"


class LoopActivity(Enum):
    """The ways in which the control loop may be using the arm, which tell the watchdog process how to stop it."""

    AT_REST = auto()
    IN_TORQUE_MODE = auto()
    STARTING_WAYPOINTS = auto()
    ON_WAYPOINTS = auto()


class Heartbeat(NamedTuple):
    """A heartbeat from the control loop to its watchdog process, with what that needs to take over in torque mode.

    Attributes:
        holding: The joint torques that would keep the arm at rest [N·m].
        frame: The sequence number of the last cyclic command.
        gripper_part: The encoded gripper command that goes with each cyclic command.
    """

    activity: LoopActivity
    holding: tuple[float, ...] = ()
    frame: int = 0
    gripper_part: bytes = b""


class Guardian:
    """The watchdog process that stops a Kinova arm if the control loop dies. Raises ArmError if it cannot connect."""

    def __init__(self, address: KortexAddress, plant: Plant) -> None:
        ours, theirs = socket.socketpair()
        self._beats, their_beats = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with theirs, their_beats:
            descriptors = [theirs.fileno(), their_beats.fileno()]
            self._process = spawn_module("blaze_ros.arms.kortex.guardian_process", descriptors)
        with Connection(ours.detach()) as setup:
            try:
                setup.send((address, plant, os.getpid()))
                failure = setup.recv() if setup.poll(START_TIMEOUT) else "it did not start"
            except (EOFError, OSError):
                failure = "it ended"
        if failure:
            self.close()
            raise ArmError(f"the guardian cannot watch the arm: {failure}")

    def beat(self, beat: Heartbeat) -> bool:
        """Send the watchdog process a heartbeat, without blocking. Returns whether it is still listening."""
        try:
            self._beats.send(pickle.dumps(beat), socket.MSG_DONTWAIT)
        except OSError:
            return False
        return True

    def close(self) -> None:
        """End the watchdog process, and wait. It stops the arm first, unless the last heartbeat was AT_REST."""
        self._beats.close()
        self._process.wait()
