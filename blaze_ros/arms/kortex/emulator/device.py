"""What the emulated arm does with each call, and between calls."""

from collections.abc import Callable

import numpy as np

from blaze_ros.arms.kortex.codes import (
    ANGULAR_TRAJECTORY,
    GRIPPER_POSITION,
    SERVO_ENABLE,
    Action,
    Cause,
    Control,
    Event,
    Servoing,
    State,
)
from blaze_ros.arms.kortex.emulator.instruments import Instruments
from blaze_ros.arms.kortex.emulator.player import SERVO_RATE, Player
from blaze_ros.arms.kortex.emulator.quirks import Quirks, RefusedError
from blaze_ros.arms.kortex.safeties import JointSafety
from blaze_ros.arms.kortex.units import GripperScale
from blaze_ros.arms.kortex.wire.codec import Message
from blaze_ros.arms.simulated import Physics, Simulation
from blaze_ros.model.angles import wrap
from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import Plant

FOLLOWING_ERROR = np.radians(5)  # rad from its commanded position, at which a joint faults
SERVO_STIFFNESS = 40_000.0  # N·m/rad; a joint in position mode rests a little below its commanded position


class Device:
    """An emulation of a Kinova arm's firmware. It adds no gravity to a torque, and keeps the last if commands stop.

    Where the sources leave the firmware's behaviour open, it takes the worse: a fault changes the mode of one joint
    only, and a joint that is in torque mode under single level gets no torque.

    Attributes:
        functions: By name. Each takes a request and a device's number, and returns the reply or raises RefusedError.
        grip_force: The fraction of its greatest force that the gripper was last asked for.
    """

    def __init__(self, plant: Plant, simulation: Simulation) -> None:
        joints = len(simulation.start)
        self._plant = plant
        self.physics = Physics(plant, simulation)
        self.quirks = Quirks()
        self.player = Player(plant.limits, self.physics, self.quirks)
        self._gripper_scale = GripperScale.of(plant.gripper)
        self.instruments = Instruments(self.physics, simulation.sensors, self.quirks, self._gripper_scale)
        self.servoing = Servoing.SINGLE_LEVEL
        self.in_torque_mode = np.zeros(joints, bool)
        self.grip_force = 1.0
        # The firmware drives the sensor's reading to the command, so the joint falls short by the sensor's offset.
        self._offset = simulation.sensors.torque_offset if simulation.sensors else 0.0
        self._torque = np.zeros(joints)
        self._target = self.physics.position
        self._time = 0.0
        self._ready_at = 0.0
        self._settled_at = 0.0
        self.functions: dict[str, Callable[[Message, int], Message | None]] = {
            "GetActuatorCount": lambda *_: {"count": joints},
            "GetArmState": lambda *_: {"active_state": self.state},
            "GetServoingMode": lambda *_: {"servoing_mode": self.servoing},
            "SetServoingMode": self._set_servoing,
            "GetControlMode": self._get_control,
            "SetControlMode": self._set_control,
            "GetKinematicSoftLimits": self._soft_limits,
            "ClearFaults": self._clear_faults,
            "Stop": lambda *_: self.player.stop(),
            "ValidateWaypointList": self._validate,
            "ExecuteWaypointTrajectory": self._execute,
            "SendGripperCommand": self._send_gripper,
            "Refresh": self._refresh,
            "RefreshFeedback": lambda *_: self._feedback(0),
        }

    @property
    def state(self) -> State:
        """The state that the emulated arm reports, such as ready, in fault or in low-level servoing."""
        if any(self.instruments.faults):
            return State.IN_FAULT
        if self._time < self._ready_at:
            return State.INITIALIZATION
        if self.servoing == Servoing.LOW_LEVEL:
            return State.READY if self._time < self._settled_at else State.LOW_LEVEL
        return State.PLAYING_SEQUENCE if self.player.is_playing else State.READY

    def advance(self, duration: float) -> None:
        """Simulate the arm for a duration [s], and fault any joint that is over 5° from its commanded position."""
        self._time += duration
        physics = self.physics
        wanted = self.player.advance(duration)
        if self.state == State.LOW_LEVEL:
            wanted = SERVO_RATE * (self._following_error() - physics.link_torque / SERVO_STIFFNESS)
        physics.advance(self._torque - self._offset, duration, np.where(self.in_torque_mode, np.nan, wanted))
        watched = self.in_torque_mode | (self.servoing == Servoing.LOW_LEVEL)
        for j in np.flatnonzero(watched & (np.abs(self._following_error()) > FOLLOWING_ERROR)).tolist():
            self.fault(j + 1, JointSafety.FOLLOWING_ERROR)

    def fault(self, joint: int, bits: int) -> None:
        """Set fault `bits` on an emulated joint, numbered from 1. It holds still, and low-level servoing ends."""
        self.instruments.faults[joint - 1] |= int(bits)
        self.in_torque_mode[joint - 1] = False
        self.servoing = Servoing.SINGLE_LEVEL
        self.player.abort(Cause.ROBOT_IN_FAULT)

    def _following_error(self) -> Floats:
        error: Floats = wrap(self._target - self.physics.position)
        return error

    def _require(self, *states: State) -> None:
        if self.state not in states:
            raise RefusedError(Cause.ROBOT_IN_FAULT if self.state == State.IN_FAULT else Cause.WRONG_SERVOING_MODE)

    def _require_single_level(self) -> None:
        self._require(State.READY, State.PLAYING_SEQUENCE)
        if self.servoing != Servoing.SINGLE_LEVEL:
            raise RefusedError(Cause.WRONG_SERVOING_MODE)

    def _joint(self, device: int) -> int:
        if not 1 <= device <= len(self.in_torque_mode):
            raise RefusedError(Cause.INVALID_DEVICE)
        return device - 1

    def _set_servoing(self, asked: Message, _: int) -> None:
        if asked["servoing_mode"] not in list(Servoing):
            raise RefusedError(Cause.INVALID_PARAM)
        if asked["servoing_mode"] == Servoing.LOW_LEVEL:
            if self.player.is_playing:
                raise RefusedError(Cause.ROBOT_MOVEMENT_IN_PROGRESS)
            self._require(State.READY, State.LOW_LEVEL)
            self._settled_at = self._time + self.quirks.settling
        self.servoing = Servoing(asked["servoing_mode"])
        self._target = self.physics.position
        self._torque = np.zeros_like(self._torque)

    def _get_control(self, _: Message, device: int) -> Message:
        return {"control_mode": Control.TORQUE if self.in_torque_mode[self._joint(device)] else Control.POSITION}

    def _set_control(self, asked: Message, device: int) -> None:
        joint = self._joint(device)
        to_torque = asked["control_mode"] == Control.TORQUE
        if to_torque and self.servoing != Servoing.LOW_LEVEL:
            self._require(State.LOW_LEVEL)
        if asked["control_mode"] not in list(Control) or (to_torque and device == self.quirks.refusing):
            raise RefusedError(Cause.METHOD_FAILED)
        if self.in_torque_mode[joint] and device == self.quirks.sticking and self.quirks.sticks_left > 0:
            self.quirks.sticks_left -= 1
            raise RefusedError(Cause.METHOD_FAILED)
        self.in_torque_mode[joint] = to_torque

    def _clear_faults(self, *_: object) -> None:
        if self.state == State.IN_FAULT:
            self._ready_at = self._time + self.quirks.recovery
            self._torque = np.zeros_like(self._torque)
        self.instruments.faults = [0] * len(self.in_torque_mode)
        self.instruments.gripper_faults = 0

    def _soft_limits(self, asked: Message, _: int) -> Message:
        if asked["control_mode"] != ANGULAR_TRAJECTORY:
            raise RefusedError(Cause.INVALID_PARAM)
        speed, acceleration = np.degrees(self.player.soft_limits()).tolist()
        return {**asked, "joint_speed_limits": speed, "joint_acceleration_limits": acceleration}

    def _validate(self, waypoints: Message, _: int) -> Message:
        return {"trajectory_error_report": {"trajectory_error_elements": self.player.flaws(waypoints)}}

    def _execute(self, waypoints: Message, _: int) -> None:
        self._require_single_level()
        self.player.execute(waypoints)

    def _send_gripper(self, asked: Message, _: int) -> None:
        self._require_single_level()
        if asked["mode"] != GRIPPER_POSITION or len(asked["gripper"]["finger"]) != 1:
            raise RefusedError(Cause.INVALID_PARAM)
        self._grip(asked["gripper"]["finger"][0]["value"], force=1.0)
        for event in (Event.START, Event.END):
            self.player.notify(event, action=Action.SEND_GRIPPER_COMMAND)

    def _grip(self, fraction: float, force: float) -> None:
        if not self._plant.gripper or not (0 <= fraction <= 1 and 0 <= force <= 1):
            raise RefusedError(Cause.INVALID_PARAM)
        self.physics.fingers.target = self._gripper_scale.position(fraction)
        self.grip_force = force

    def _refresh(self, command: Message, _: int) -> Message:
        self._require(State.LOW_LEVEL)
        parts = command["actuators"]
        values = np.array([(part["position"], part["torque_joint"]) for part in parts])
        if (
            len(parts) != len(self.in_torque_mode)
            or not np.isfinite(values).all()
            or not all(part["flags"] & SERVO_ENABLE for part in parts)
        ):
            raise RefusedError(Cause.INVALID_PARAM)
        for motor in command["interconnect"]["gripper_command"]["motor_cmd"]:
            self._grip(motor["position"] / 100, force=motor["force"] / 100)
        self._target = np.radians(values[:, 0])
        self._torque = values[:, 1]
        return self._feedback(command["frame_id"])

    def _feedback(self, frame: int) -> Message:
        return self.instruments.feedback(frame, self.state, self._time)
