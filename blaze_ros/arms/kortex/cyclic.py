"""The arm's cyclic channel, over UDP, in the robot's own units and signs."""

import time
from typing import Any

import numpy as np

from blaze_ros.arms.interface import ArmError
from blaze_ros.arms.kortex.client import kortex
from blaze_ros.arms.kortex.codes import SERVO_ENABLE, State, fault_words
from blaze_ros.arms.kortex.link import Address, ExpiredError, Link, NoAnswerError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import ArmState
from blaze_ros.model.urdf import Urdf

FRAME_TIME = 0.006  # s after which a frame counts as lost
FIRST_TRIES, FIRST_TIME = 10, 0.1
GRIPPER_STROKE = 0.81  # rad of the 2F-85's knuckle from 0 to 100 %, as ros2_kortex maps it


def to_degrees(positions: Floats) -> list[float]:
    """The arm's angles run from 0 to 360 on every joint."""
    degrees: list[float] = (np.degrees(positions) % 360).tolist()
    return degrees


class Cyclic:
    """`faults` are the words for those of the newest feedback. Endless joints begin within ±π, and never jump.

    Every frame asks the gripper for `grip` [rad]. With None, frames leave the gripper out.
    """

    def __init__(self, address: Address, urdf: Urdf) -> None:
        self._address, self._link, self._endless = address, Link(address, cyclic=True), urdf.endless
        self._position = self._velocity = self._torque = np.zeros(len(urdf.endless))
        self._expired, self._gripper = False, np.nan
        self.grip: float | None = None
        self._began = self._measured = time.monotonic()
        self._frame, self.lost, self.faults, self.holds_itself = 0, 0, "", False
        if not any(self.observe(FIRST_TIME).age == 0 for _ in range(FIRST_TRIES)):
            self.close()
            raise ArmError(f"the arm at {address.robot_ip} sends no feedback on UDP port {address.port_realtime}")

    def observe(self, timeout: float = FRAME_TIME) -> ArmState:
        """Works in any mode. If no answer comes, the state is the last one, with its age."""
        if self._expired:
            self._link.close(politely=False)
            self._link, self._expired = Link(self._address, cyclic=True), False
        return self._exchange(self._link.cyclic.RefreshFeedback, timeout=timeout)

    def command(self, torque: Floats, position: Floats | None = None) -> ArmState:
        """One low-level frame. Its position is the measured one: the arm faults when a joint strays 5° from it."""
        if not np.isfinite(torque).all():  # the client would send it
            raise ArmError("a torque that is not finite was about to be sent")
        self._frame = (self._frame + 1) % 65536
        angles = to_degrees(self._position if position is None else position)
        actuators = [
            {"command_id": self._frame, "flags": SERVO_ENABLE, "position": angle, "torque_joint": effort}
            for angle, effort in zip(angles, torque.tolist(), strict=True)
        ]
        parts: dict[str, Any] = {"frame_id": self._frame, "actuators": actuators}
        if self.grip is not None:
            motor = {"position": 100 * self.grip / GRIPPER_STROKE, "velocity": 100.0, "force": 100.0}
            parts["interconnect"] = {
                "command_id": {"identifier": self._frame},
                "gripper_command": {"motor_cmd": [motor]},
            }
        return self._exchange(self._link.cyclic.Refresh, kortex().cyclic.Command(**parts))

    def close(self) -> None:
        self._link.close()

    def _exchange(self, function: Any, *arguments: Any, timeout: float = FRAME_TIME) -> ArmState:
        try:
            self._take(self._link.call(function, *arguments, timeout=timeout))
            now = self._measured = time.monotonic()
        except NoAnswerError as error:
            self._expired = isinstance(error, ExpiredError)
            now, self.lost = time.monotonic(), self.lost + 1
        measured = self._position, self._velocity, self._torque
        return ArmState(now - self._began, *measured, now - self._measured, gripper=self._gripper)

    def _take(self, feedback: Any) -> None:
        if len(feedback.actuators) != len(self._endless):
            raise ArmError(f"the arm's feedback has {len(feedback.actuators)} joints, not {len(self._endless)}")
        angles, speeds, torques = np.array(
            [(part.position, part.velocity, part.torque) for part in feedback.actuators]
        ).T
        near = np.nan_to_num(self._position) * self._endless
        self._position = near + (np.radians(angles) - near + np.pi) % (2 * np.pi) - np.pi
        self.holds_itself = feedback.base.active_state == State.IN_FAULT
        # The arm reports the torque that the link puts on the actuator.
        self._velocity, self._torque, self.faults = np.radians(speeds), -torques, fault_words(feedback)
        motors = feedback.interconnect.gripper_feedback.motor
        self._gripper = GRIPPER_STROKE * motors[0].position / 100 if len(motors) else np.nan
