"""The Gen3 in low-level torque mode."""

import contextlib
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from enum import Enum, auto

import numpy as np

from blaze_ros.arms.interface import Arm, ArmError
from blaze_ros.arms.kortex.codes import Servoing
from blaze_ros.arms.kortex.connection import Connection
from blaze_ros.arms.kortex.guardian import AT_REST, IN_TORQUE_MODE
from blaze_ros.arms.kortex.link import Address
from blaze_ros.arms.pacing import Pacer
from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import ArmState, Plant, RigidBodies

BLEND_TIME = 0.3  # s from the measured torque to the controller's
STILL = 0.05  # rad/s
POLL_PERIOD = 0.1  # s between two checks of the TCP link
IDLE_PERIOD = 0.005  # s between two reads in position mode
LEAVING_DAMPING = 20.0  # N·m·s/rad; stable on the lightest plant, whatever the controller's figures
LEAVING_TIME = 5.0  # s, before the guardian is left to it


class Mode(Enum):
    POSITION = auto()
    TORQUE = auto()  # from the first low-level frame on
    LEAVING = auto()


class KortexArm(Arm):
    """Mode changes take a fifth of a second, so they run on a thread of their own while frames keep flowing."""

    parks_after_fault = True

    def __init__(self, plant: Plant, address: Address, rate: float) -> None:
        self._plant, self._period, self._bodies = plant, 1 / rate, RigidBodies(plant)
        self._arm = Connection(address, plant.urdf)
        self._caller = ThreadPoolExecutor(1, "kortex")
        self._job: Future[object] = self._caller.submit(lambda: None)
        self._mode, self._trouble, self._pacer, self._due = Mode.POSITION, "", Pacer(), 0.0
        self._state = self._arm.cyclic.observe()
        self._torque, self._blend = self._state.torque, tuple[float, Floats]((0.0, self._state.torque))
        self._stuck_at: Floats | None = None
        self._next_poll = 0.0

    def engage(self) -> None:
        if not self._note_faults():  # a fault stands until the user resets it
            self._enter()

    def read(self) -> ArmState:
        self._cycle()
        if self._mode is Mode.TORQUE:
            self._poll()
        elif self._mode is Mode.LEAVING and self._job.done():
            self._finish_leaving()
        return self._state._replace(trouble=self._trouble)

    def write(self, torque: Floats) -> None:
        if self._mode is Mode.TORQUE:
            began, measured = self._blend
            if not began:
                began, measured = self._blend = (self._state.time, self._torque - torque)
            self._torque = self._clamped(torque + max(1 - (self._state.time - began) / BLEND_TIME, 0.0) * measured)

    def grip(self, position: float) -> None:
        self._arm.cyclic.grip = position

    def stop(self) -> None:
        if self._mode is Mode.TORQUE:
            self._mode, self._job = Mode.LEAVING, self._caller.submit(self._arm.base.enter_position_mode)

    def resume(self) -> None:
        self._leave()
        if self._mode is not Mode.POSITION:
            raise ArmError(self._trouble or "the arm is not back in position mode")
        self._await(self._arm.base.clear_faults)
        self._trouble = ""
        self._enter()

    def close(self) -> None:
        with contextlib.suppress(Exception):  # the guardian then takes over
            self._leave()
        self._caller.shutdown(wait=False, cancel_futures=True)
        self._arm.close()

    def carry(self, payload: Floats) -> None:
        self._bodies.carry(payload)

    def notes(self) -> dict[str, str]:
        notes = {"mode": self._mode.name.lower(), "lost frames": str(self._arm.cyclic.lost)}
        return notes | ({} if self._stuck_at is None else {"warning": "the arm is NOT in position mode: stand clear"})

    def _enter(self) -> None:
        base = self._arm.base
        self._await(base.enter_position_mode)  # an earlier crash may have left it otherwise
        if self._note_faults() or self._state.age > POLL_PERIOD or np.abs(self._state.velocity).max() > STILL:
            raise ArmError(self._trouble or "torque mode needs an arm that is at rest, and reports its state")
        self._torque = self._clamped(self._state.torque)
        # Frames begin by asking the fingers to stay, whatever was asked before a fault.
        self._arm.cyclic.grip = self._state.gripper if np.isfinite(self._state.gripper) else None
        try:
            self._await(lambda: base.set_servoing(Servoing.LOW_LEVEL))
            self._mode, self._blend = Mode.TORQUE, (0.0, self._torque)
            self._await(base.enter_torque_mode, hold_at=self._state.position)
            if self._mode is not Mode.TORQUE:
                raise ArmError(self._trouble)
        except BaseException as error:
            self._mode = Mode.TORQUE  # the base may be in low level even if its answer was lost
            self._leave()
            if isinstance(error, ArmError):
                raise ArmError(f"could not enter torque mode: {error}") from None
            raise

    def _await(self, job: Callable[[], object], hold_at: Floats | None = None) -> None:
        """Keep up the cycle during a TCP call. Joints that take torque meanwhile are held at `hold_at`."""
        future, measured = self._caller.submit(job), self._torque
        while not future.done():
            if hold_at is not None:
                self._torque = self._clamped(
                    measured + LEAVING_DAMPING * (5 * (hold_at - self._state.position) - self._state.velocity)
                )
            self._cycle()
        future.result()

    def _cycle(self) -> None:
        self._due += IDLE_PERIOD if self._mode is Mode.POSITION else self._period
        self._due += self._pacer.wait_until(self._due) // self._period * self._period  # a missed cycle is not made up
        if not self._arm.guardian.beat(AT_REST if self._mode is Mode.POSITION else IN_TORQUE_MODE):
            self._trouble = self._trouble or "the guardian has ended; start the system again"
        if self._mode is Mode.POSITION:
            self._state = self._arm.cyclic.observe()
        else:
            self._send_frame()
        if self._note_faults():
            self.stop()

    def _send_frame(self) -> None:
        if self._mode is Mode.LEAVING and np.isfinite([self._state.position, self._state.velocity]).all():
            speed = 0.0 if self._state.age else self._state.velocity
            self._torque = self._clamped(self._bodies.gravity_torque(self._state.position) - LEAVING_DAMPING * speed)
        try:
            self._state = self._arm.cyclic.command(self._torque, self._stuck_at)
        except ArmError as refusal:
            self._state = self._arm.cyclic.observe()
            if self._mode is Mode.TORQUE:  # while leaving, the base refuses frames once it is out of low level
                self._trouble = self._trouble or self._note_faults() or str(refusal)
                self.stop()

    def _note_faults(self) -> str:
        words = self._arm.cyclic.faults and f"the arm is in fault: {self._arm.cyclic.faults}"
        self._trouble = self._trouble or words
        return words

    def _poll(self) -> None:
        """Without TCP, the arm could not be put back in position mode."""
        if self._job.done() and self._state.time > self._next_poll:
            if error := self._job.exception():
                self._trouble = self._trouble or f"the TCP link is lost: {error}"
            self._job, self._next_poll = self._caller.submit(self._arm.base.state), self._state.time + POLL_PERIOD

    def _finish_leaving(self) -> None:
        if self._job.exception() is None or self._arm.cyclic.holds_itself:
            self._mode, self._stuck_at = Mode.POSITION, None
            self._job = self._caller.submit(lambda: None)
            self._arm.guardian.beat(AT_REST)
            return
        self._trouble = self._trouble or f"could not leave torque mode: {self._job.exception()}"
        # The position is no longer echoed, so a joint that drifts trips the arm's own following error.
        self._stuck_at = self._state.position if self._stuck_at is None else self._stuck_at
        self._caller.submit(time.sleep, POLL_PERIOD)
        self._job = self._caller.submit(self._arm.base.enter_position_mode)

    def _leave(self) -> None:
        self.stop()
        deadline = time.monotonic() + LEAVING_TIME
        while self._mode is Mode.LEAVING and time.monotonic() < deadline:
            self.read()

    def _clamped(self, torque: Floats) -> Floats:
        limit = self._plant.limits.command_torque
        return np.minimum(np.maximum(torque, -limit), limit)
