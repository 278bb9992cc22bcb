"""The Gen3 in low-level torque mode."""

import contextlib
import time
from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from blaze_ros.arms.interface import ArmDriver, ArmError
from blaze_ros.arms.kortex import torque_sensors
from blaze_ros.arms.kortex.address import KortexAddress
from blaze_ros.arms.kortex.braking import REST_SPEED
from blaze_ros.arms.kortex.codes import ControlMode, KortexState, ServoingMode
from blaze_ros.arms.kortex.connection import KortexConnection
from blaze_ros.arms.kortex.low_level import LowLevelPhase, LowLevelServo
from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import ArmState, Plant

ANSWERED_FRAMES = 20  # in a row, before any joint is given torque
LOW_LEVEL_TIMEOUT = 1.0  # s for the arm to answer them
MAX_STATE_AGE = 0.05  # s
RESTING_STATES = 40  # over which the torque sensors are judged
MIN_STATES = 10
STATES_TIMEOUT = 1.0  # s for the arm to send them
LEAVING_TIMEOUT = 5.0  # s, before the guardian is left to it


class KortexArm(ArmDriver):
    """The driver of a Kinova Gen3 in torque mode, which sends commands at `rate` [Hz].

    Each step into or out of torque mode is a TCP call, during which `LowLevelServo` goes on sending commands.

    Attributes:
        cycle: Runs one control cycle. For one of several arms it is replaced, so that none goes without commands.
    """

    parks_after_fault = True

    def __init__(self, plant: Plant, address: KortexAddress, rate: float) -> None:
        self._plant = plant
        self._arm = KortexConnection(address, plant)
        self.servo = LowLevelServo(plant, self._arm, rate)
        self.cycle: Callable[[], None] = self.servo.cycle
        self._resting: deque[ArmState] = deque(maxlen=RESTING_STATES)

    def engage(self) -> None:
        """Put the arm in torque mode, unless it is in fault or its measured torques do not fit the model.

        Either is reported as a driver fault until the user resets it, since an undeclared payload may be the cause.
        """
        self.hold_by_torque()
        self.servo.hand_over()

    def hold_by_torque(self) -> None:
        """Do all of `engage` but the last step, so that the driver itself still holds the arm."""
        if self.servo.note_faults():
            self._await(self._arm.base.ask_for_position_mode)
            return
        try:
            self._enter()
        except torque_sensors.TorqueSensorError as error:
            lacks_gripper = self._plant.gripper and np.isnan(self.servo.state.gripper)
            self.servo.driver_fault = f"the arm reports no gripper, and {error}" if lacks_gripper else str(error)

    def read(self) -> ArmState:
        """Exchange one cyclic command with the arm, and return its joint state with any driver fault."""
        servo = self.servo
        self.cycle()
        return servo.state._replace(driver_fault=servo.driver_fault) if servo.driver_fault else servo.state

    def write(self, torque: Floats) -> None:
        """Set the joint torques (n,) [N·m] that the next cyclic commands send to the arm."""
        self.servo.write(torque)

    def grip(self, position: float, force: float, number: int = 0) -> None:
        """Send the gripper to a position [rad], with a fraction of its maximum force, in the next cyclic commands."""
        self._arm.cyclic.grip(position, force)

    def stop(self) -> None:
        """Brake the arm, and begin to put its joints back in position mode."""
        self.servo.leave()

    def resume(self) -> None:
        """Leave torque mode, clear the arm's faults, and enter torque mode again. Raises ArmError."""
        self.recover()
        self.servo.hand_over()

    def recover(self) -> None:
        """Do all of `resume` but the last step, so that the driver itself still holds the arm."""
        self._leave()
        if self.servo.mode is not LowLevelPhase.POSITION:
            raise ArmError(self.servo.stuck or "the arm is not back in position mode")
        self._await(self._arm.base.clear_faults)
        self.servo.clear_fault()
        self._enter()

    def close(self) -> None:
        """Put the arm's joints back in position mode, and disconnect from it."""
        with contextlib.suppress(Exception):  # the guardian then takes over
            self._leave()
        self.disconnect()

    def disconnect(self) -> None:
        """Close the connection. The guardian stops an arm that has not left torque mode."""
        self.servo.worker.close()
        self._arm.close()

    def carry(self, payload: Floats) -> None:
        """Add a payload, as inertial parameters (n, 10), to the model that holds the arm while it changes mode."""
        self.servo.bodies.carry(payload)

    def torque_offset(self) -> Floats:
        """The measured minus the modelled holding torque (n,) [N·m], from when the arm last entered torque mode."""
        return self.servo.offset

    def diagnostics(self) -> dict[str, str]:
        """Diagnostic values by name: the arm's mode, its lost UDP exchanges, its hottest motor and any warning."""
        servo = self.servo
        values = {
            "mode": servo.mode.name.lower(),
            "lost frames": str(self._arm.cyclic.lost),
        } | self._arm.cyclic.diagnostics()
        if servo.stuck:
            values["warning"] = f"the arm is NOT in position mode, so stand clear: {servo.stuck}"
        return values

    def _enter(self) -> None:
        servo = self.servo
        self._resting.clear()
        self._await(self._arm.base.make_ready)
        servo.stuck = ""
        self._await_resting_states()
        servo.offset = self._offset_at_rest()
        # Frames begin by asking the fingers to stay, whatever was asked before a fault.
        self._arm.cyclic.grip(servo.state.gripper)
        try:
            self._take_torque_mode()
        except BaseException as error:
            servo.mode = LowLevelPhase.ENTERING  # the base may be in low level even if its answer was lost
            self._leave()
            if isinstance(error, ArmError):
                raise ArmError(f"could not enter torque mode: {error}") from None
            raise

    def _offset_at_rest(self) -> Floats:
        """Raises ArmError unless the arm is fit for torque mode."""
        state = self.servo.state
        if self.servo.driver_fault:
            raise ArmError(self.servo.driver_fault)
        if len(self._resting) < MIN_STATES or state.age > MAX_STATE_AGE or np.abs(state.velocity).max() > REST_SPEED:
            raise ArmError("torque mode needs an arm that is at rest, and reports its state")
        torques = np.array([resting.torque for resting in self._resting])
        torque_sensors.check_alive(self._plant, torques, self._arm.cyclic.feedback.flags)
        modelled = self.servo.bodies.gravity_torque(state.position)
        return torque_sensors.offset_of(self._plant, torques.mean(axis=0), modelled)

    def _take_torque_mode(self) -> None:
        base = self._arm.base
        self._await(partial(base.set_servoing, ServoingMode.LOW_LEVEL))
        self.servo.hold()
        self._await_answered_frames()
        self.servo.mode = LowLevelPhase.ENTERING
        steps = [partial(base.set_control, joint, ControlMode.TORQUE) for joint in base.joints]
        steps += [partial(base.confirm_torque_mode, joint) for joint in base.joints]
        for step in steps:
            self._await(step)
            self._require_frames()

    def _await_answered_frames(self) -> None:
        """A joint that took torque mode before any frame had reached it would fall."""
        servo = self.servo
        deadline = time.monotonic() + LOW_LEVEL_TIMEOUT
        answered = 0
        while answered < ANSWERED_FRAMES:
            if servo.driver_fault:
                raise ArmError(servo.driver_fault)
            if time.monotonic() > deadline:
                raise ArmError(
                    f"the arm did not answer {ANSWERED_FRAMES} frames in a row within {LOW_LEVEL_TIMEOUT:g} s"
                    + (f" ({servo.refusal})" if servo.refusal else "")
                )
            self.cycle()
            is_answered = not servo.state.age and not servo.refusal
            is_low_level = self._arm.cyclic.feedback.state == KortexState.LOW_LEVEL
            answered = answered + 1 if is_answered and is_low_level else 0

    def _require_frames(self) -> None:
        servo = self.servo
        if servo.driver_fault:
            raise ArmError(servo.driver_fault)
        if servo.state.age > MAX_STATE_AGE:
            raise ArmError(f"the arm has answered no frame for {servo.state.age:.3f} s")

    def _await(self, job: Callable[[], None]) -> None:
        future = self.servo.worker.submit(job)
        while not future.done():
            self._observe()
        future.result()

    def _await_resting_states(self) -> None:
        deadline = time.monotonic() + STATES_TIMEOUT
        while len(self._resting) < MIN_STATES and time.monotonic() < deadline:
            self._observe()

    def _observe(self) -> None:
        self.cycle()
        if not self.servo.state.age:
            self._resting.append(self.servo.state)

    def _leave(self) -> None:
        self.servo.leave()
        deadline = time.monotonic() + LEAVING_TIMEOUT
        while self.servo.mode is LowLevelPhase.LEAVING and time.monotonic() < deadline:
            self.cycle()
