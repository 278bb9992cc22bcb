"""The watchdog process that stops a Kinova arm if the control loop dies. Its arguments are two socket descriptors."""

import contextlib
import os
import pickle
import signal
import socket
import sys
import time
from collections.abc import Callable
from concurrent.futures import Future
from multiprocessing.connection import Connection

import numpy as np

from blaze_ros.arms.interface import ArmError
from blaze_ros.arms.kortex.actions import ActionPhase, WaypointActions
from blaze_ros.arms.kortex.address import KortexAddress
from blaze_ros.arms.kortex.base import KortexBase
from blaze_ros.arms.kortex.braking import BrakingController, PositionSetpoints
from blaze_ros.arms.kortex.cyclic import CyclicChannel
from blaze_ros.arms.kortex.guardian import Heartbeat, LoopActivity
from blaze_ros.arms.kortex.tcp_worker import TcpWorker
from blaze_ros.model.plant import Plant

# The loop's silence that is borne [s]. At rest, any is.
HEARTBEAT_TIMEOUTS = {
    LoopActivity.IN_TORQUE_MODE: 0.1,
    LoopActivity.STARTING_WAYPOINTS: 0.5,
    LoopActivity.ON_WAYPOINTS: 0.5,
}
ACTION_PHASES = {LoopActivity.STARTING_WAYPOINTS: ActionPhase.PENDING, LoopActivity.ON_WAYPOINTS: ActionPhase.RUNNING}
IDLE_WAIT = 0.1  # s
KEEP_ALIVE_PERIOD = 0.5  # s between two uses of its UDP session
FRAME_PERIOD = 0.002  # s
FRAME_LEAD = 100  # on the last beat's frame, since the loop has sent more, and actuators may reject an old number
STOP_TIMEOUT = 10.0  # s for which it keeps trying
RETRY_PAUSE = 0.1  # s
MAX_HEARTBEAT_SIZE = 4096  # bytes


class GuardianProcess:
    """The watchdog that stops a Kinova arm over its own sessions if heartbeats cease. `end_loop` kills their sender."""

    def __init__(self, address: KortexAddress, plant: Plant, end_loop: Callable[[], None]) -> None:
        self._plant = plant
        self._end_loop = end_loop
        self._base = KortexBase(address, len(plant.urdf.joint_names))
        self._cyclic = CyclicChannel(address, plant)
        self._actions = WaypointActions(self._base)
        self._worker = TcpWorker(self._actions.check)
        self._next_keep_alive = 0.0

    def watch(self, receive: Callable[[float], Heartbeat | None]) -> None:
        """Stop the arm whenever the control loop's heartbeats cease during a motion, until that loop has ended.

        `receive(timeout [s])` gives the next heartbeat or None, and raises EOFError after the last.
        """
        last = Heartbeat(LoopActivity.AT_REST)
        while True:
            self._keep_sessions()
            try:
                beat = receive(HEARTBEAT_TIMEOUTS.get(last.activity, IDLE_WAIT))
            except EOFError:
                self._rescue(last, "ended")
                return
            if beat is None:
                self._rescue(last, "stalled")
            last = beat or Heartbeat(LoopActivity.AT_REST)

    def close(self) -> None:
        """End the watchdog's TCP and UDP sessions with the arm."""
        self._worker.close()
        self._cyclic.close()
        self._base.close()

    def _keep_sessions(self) -> None:
        self._worker.check()
        if time.monotonic() >= self._next_keep_alive:
            self._next_keep_alive = time.monotonic() + KEEP_ALIVE_PERIOD
            with contextlib.suppress(ArmError):
                self._cyclic.observe()

    def _rescue(self, beat: Heartbeat, fate: str) -> None:
        if beat.activity is LoopActivity.AT_REST:
            return
        self._base.in_position = [False] * len(self._base.joints)
        if not self._actions.is_active:  # its own notifications may be late, or lost with a link
            self._actions.phase = ACTION_PHASES.get(beat.activity, self._actions.phase)
        job = self._base.enter_position_mode if beat.activity is LoopActivity.IN_TORQUE_MODE else self._actions.halt
        future = self._worker.submit(lambda: self._insist(job))
        if beat.activity is LoopActivity.IN_TORQUE_MODE:
            self._brake(beat, future)
        while not future.done():
            time.sleep(FRAME_PERIOD)
        error = future.exception()
        outcome = "the arm is stopped, and in position mode"
        if error:
            outcome = f"THE ARM COULD NOT BE STOPPED, press the emergency stop: {error}"
        with contextlib.suppress(OSError):
            print(f"Guardian: the torque loop {fate}; {outcome}", file=sys.stderr, flush=True)

    def _insist(self, job: Callable[[], None]) -> None:
        deadline = time.monotonic() + STOP_TIMEOUT
        while True:
            try:
                return job()
            except ArmError:
                self._end_loop()  # its session may be what keeps ours from control
                if time.monotonic() > deadline:
                    raise
                time.sleep(RETRY_PAUSE)

    def _brake(self, beat: Heartbeat, until: Future[None]) -> None:
        """Without frames, each joint would coast until its turn, and then spring back to the loop's last position."""
        cyclic = self._cyclic
        cyclic.frame = beat.frame + FRAME_LEAD
        cyclic.gripper_part = beat.gripper_part
        brake = BrakingController(self._plant)
        anchors = PositionSetpoints(len(beat.holding))
        state = None
        while not until.done():
            try:
                if state is None or state.age:  # a frame with an old position would be worse than none
                    state = cyclic.observe()
                    continue
                torque = brake.torque(np.array(beat.holding), state)
                state = cyclic.command(torque, anchors.position(state, self._base.in_position))
            except ArmError:  # the base is in fault, or out of low level
                state = None
            finally:
                time.sleep(FRAME_PERIOD)


def _receive(beats: socket.socket, timeout: float) -> Heartbeat | None:
    beats.settimeout(timeout)
    try:
        data = beats.recv(MAX_HEARTBEAT_SIZE)
    except TimeoutError:
        return None
    if not data:
        raise EOFError
    beat: Heartbeat = pickle.loads(data)
    return beat


def _kill_parent(loop: int) -> None:
    if os.getppid() == loop:  # and so it has not ended
        os.kill(loop, signal.SIGKILL)


def main() -> None:
    """Run the watchdog process: connect to the arm, tell the control loop whether that worked, and watch it."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)  # it ends with the loop, and not before
    with Connection(int(sys.argv[1])) as setup:
        address, plant, loop = setup.recv()
        try:
            rescuer = GuardianProcess(address, plant, end_loop=lambda: _kill_parent(loop))
        except ArmError as error:
            setup.send(str(error))
            return
        setup.send("")
    beats = socket.socket(fileno=int(sys.argv[2]))
    rescuer.watch(lambda timeout: _receive(beats, timeout))
    rescuer.close()


if __name__ == "__main__":
    main()
