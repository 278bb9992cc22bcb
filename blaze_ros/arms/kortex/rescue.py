"""The guardian's process. `Guardian` starts it, with the descriptors of its two channels as arguments."""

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
from blaze_ros.arms.kortex.actions import ActionPhase, Actions
from blaze_ros.arms.kortex.address import Address
from blaze_ros.arms.kortex.base import Base
from blaze_ros.arms.kortex.braking import Anchors, Brake
from blaze_ros.arms.kortex.caller import Caller
from blaze_ros.arms.kortex.cyclic import Cyclic
from blaze_ros.arms.kortex.guardian import Activity, Beat
from blaze_ros.model.plant import Plant

# The loop's silence that is borne [s]. At rest, any is.
PATIENCE = {Activity.IN_TORQUE_MODE: 0.1, Activity.STARTING_WAYPOINTS: 0.5, Activity.ON_WAYPOINTS: 0.5}
IDLE_WAIT = 0.1  # s
KEEP_ALIVE_PERIOD = 0.5  # s between two uses of its UDP session
FRAME_PERIOD = 0.002  # s
FRAME_LEAD = 100  # on the last beat's frame, since the loop has sent more, and actuators may reject an old number
RESCUE_TIME = 10.0  # s for which it keeps trying
RETRY_PAUSE = 0.1  # s
LARGEST_BEAT = 4096  # bytes


class Rescuer:
    """The watchdog that stops a Kinova arm over its own sessions if heartbeats cease. `end_loop` kills their sender."""

    def __init__(self, address: Address, plant: Plant, end_loop: Callable[[], None]) -> None:
        self._plant = plant
        self._end_loop = end_loop
        self._base = Base(address, len(plant.urdf.joint_names))
        self._cyclic = Cyclic(address, plant)
        self._actions = Actions(self._base)
        self._caller = Caller(self._actions.check)
        self._next_keep_alive = 0.0

    def watch(self, receive: Callable[[float], Beat | None]) -> None:
        """Stop the arm whenever the control loop's heartbeats cease during a motion, until that loop has ended.

        `receive(timeout [s])` gives the next heartbeat or None, and raises EOFError after the last.
        """
        last = Beat(Activity.AT_REST)
        while True:
            self._keep_sessions()
            try:
                beat = receive(PATIENCE.get(last.activity, IDLE_WAIT))
            except EOFError:
                self._rescue(last, "ended")
                return
            if beat is None:
                self._rescue(last, "stalled")
            last = beat or Beat(Activity.AT_REST)

    def close(self) -> None:
        """End the watchdog's TCP and UDP sessions with the arm."""
        self._caller.close()
        self._cyclic.close()
        self._base.close()

    def _keep_sessions(self) -> None:
        self._caller.check()
        if time.monotonic() >= self._next_keep_alive:
            self._next_keep_alive = time.monotonic() + KEEP_ALIVE_PERIOD
            with contextlib.suppress(ArmError):
                self._cyclic.observe()

    def _rescue(self, beat: Beat, fate: str) -> None:
        if beat.activity is Activity.AT_REST:
            return
        self._base.in_position = [False] * len(self._base.devices)
        if beat.activity is Activity.STARTING_WAYPOINTS and not self._actions.is_active:
            self._actions.phase = ActionPhase.PENDING
        job = self._base.enter_position_mode if beat.activity is Activity.IN_TORQUE_MODE else self._actions.halt
        future = self._caller.submit(lambda: self._insist(job))
        if beat.activity is Activity.IN_TORQUE_MODE:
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
        deadline = time.monotonic() + RESCUE_TIME
        while True:
            try:
                return job()
            except ArmError:
                self._end_loop()  # its session may be what keeps ours from control
                if time.monotonic() > deadline:
                    raise
                time.sleep(RETRY_PAUSE)

    def _brake(self, beat: Beat, until: Future[None]) -> None:
        """Without frames, each joint would coast until its turn, and then spring back to the loop's last position."""
        cyclic = self._cyclic
        cyclic.frame = beat.frame + FRAME_LEAD
        cyclic.gripper_part = beat.gripper_part
        brake = Brake(self._plant)
        anchors = Anchors(len(beat.holding))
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


def _receive(beats: socket.socket, timeout: float) -> Beat | None:
    beats.settimeout(timeout)
    try:
        data = beats.recv(LARGEST_BEAT)
    except TimeoutError:
        return None
    if not data:
        raise EOFError
    beat: Beat = pickle.loads(data)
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
            rescuer = Rescuer(address, plant, end_loop=lambda: _kill_parent(loop))
        except ArmError as error:
            setup.send(str(error))
            return
        setup.send("")
    beats = socket.socket(fileno=int(sys.argv[2]))
    rescuer.watch(lambda timeout: _receive(beats, timeout))
    rescuer.close()


if __name__ == "__main__":
    main()
