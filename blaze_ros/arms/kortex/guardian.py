"""The guardian: a process that stops the arm if the loop dies or stalls.

When frames stop, the arm keeps its last torque. Nothing in it can be relied on to notice.
"""

import contextlib
import os
import signal
import socket
import sys
import time
from multiprocessing.connection import Connection

from blaze_ros.arms.interface import ArmError
from blaze_ros.arms.kortex.base import Base
from blaze_ros.arms.kortex.link import Address
from blaze_ros.spawning import spawn_module

# What the loop says of itself, and the silence [s] that is then borne.
IN_TORQUE_MODE, ON_WAYPOINTS, AT_REST = b"T", b"W", b"R"
PATIENCE = {IN_TORQUE_MODE: 0.1, ON_WAYPOINTS: 1.5, AT_REST: None}
START_TIME = 30.0  # s
RESCUE_TIME = 10.0  # s for which it keeps trying


class Guardian:
    """The loop's side."""

    def __init__(self, address: Address, joints: int) -> None:
        (ours, theirs), (self._beats, their_beats) = socket.socketpair(), socket.socketpair()
        with theirs, their_beats:
            self._process = spawn_module(__name__, [theirs.fileno(), their_beats.fileno()])
        with Connection(ours.detach()) as setup:
            setup.send((address, joints, os.getpid()))
            try:
                failure = setup.recv() if setup.poll(START_TIME) else "it did not start"
            except EOFError:
                failure = "it ended"
        if failure:
            self.close()
            raise ArmError(f"the guardian cannot watch the arm: {failure}")

    def beat(self, activity: bytes) -> bool:
        """Returns whether the guardian is listening."""
        try:
            self._beats.send(activity, socket.MSG_DONTWAIT)
        except OSError:
            return False
        return True

    def close(self) -> None:
        """Unless the last beat was AT_REST, the guardian takes over."""
        self._beats.close()
        self._process.wait()


def watch(beats: socket.socket, base: Base, loop: int) -> None:
    activity = AT_REST
    while True:
        beats.settimeout(PATIENCE[activity])
        try:
            heard = beats.recv(1 << 16)
        except TimeoutError:
            rescue(base, activity, "stalled", loop)
            activity = AT_REST
            continue
        if not heard:
            if activity != AT_REST:
                rescue(base, activity, "ended", None)
            return
        activity = heard[-1:]


def rescue(base: Base, activity: bytes, what: str, loop: int | None) -> None:
    deadline, outcome = time.monotonic() + RESCUE_TIME, "the arm is stopped, and in position mode"
    while True:
        try:
            base.enter_position_mode() if activity == IN_TORQUE_MODE else base.halt()
            break
        except ArmError as error:
            if loop == os.getppid():  # its session may be what keeps ours from control
                os.kill(os.getppid(), signal.SIGKILL)
            if time.monotonic() > deadline:
                outcome = f"THE ARM COULD NOT BE STOPPED, press the emergency stop: {error}"
                break
            time.sleep(0.1)
    with contextlib.suppress(OSError):
        print(f"Guardian: the torque loop {what}; {outcome}", file=sys.stderr, flush=True)


def main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)  # it ends with the loop, and not before
    with Connection(int(sys.argv[1])) as setup:
        address, joints, loop = setup.recv()
        try:
            base = Base(address, joints)
        except ArmError as error:
            setup.send(str(error))
            return
        setup.send("")
    watch(socket.socket(fileno=int(sys.argv[2])), base, loop)
    base.close()


if __name__ == "__main__":
    main()
