"""The emulated Kinova arm's firmware: its replies to Kortex calls, and its motion between them."""

from collections.abc import Callable

import numpy as np

from blaze_ros.arms.kortex.codes import (
    ANGULAR_TRAJECTORY,
    GRIPPER_POSITION,
    SERVO_ENABLE,
    ActionEvent,
    ControlMode,
    KortexAction,
    KortexState,
    ServoingMode,
    SubErrorCode,
)
from blaze_ros.arms.kortex.emulator.device_list import FIRMWARE_VERSION, DeviceList
from blaze_ros.arms.kortex.emulator.feedback_source import FeedbackSource
from blaze_ros.arms.kortex.emulator.firmware_settings import EmulatedRefusalError, FirmwareSettings
from blaze_ros.arms.kortex.emulator.ownership import MOVING_CALLS, Ownership
from blaze_ros.arms.kortex.emulator.player import SERVO_RATE, WaypointPlayer
from blaze_ros.arms.kortex.safeties import BaseSafety, JointSafety
from blaze_ros.arms.kortex.units import GripperScale
from blaze_ros.arms.kortex.wire.codec import MessageFields
from blaze_ros.arms.simulated import ArmPhysics, SimulationSettings
from blaze_ros.model.angles import wrap
from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import Plant

FOLLOWING_ERROR = np.radians(5)  # rad from its commanded position, at which a joint faults
SERVO_STIFFNESS = 40_000.0  # N·m/rad; a joint in position mode rests a little below its commanded position


class EmulatedArm:
    """An emulation of a Kinova arm's firmware. It adds no gravity to a torque, and keeps the last if commands stop.

    Where the sources leave the firmware's behaviour open, it takes the worse: a fault changes the mode of one joint
    only, and a joint that is in torque mode under single level gets no torque.

    Attributes:
        functions: By name. Each takes a request and a device's number, and returns the reply or raises RefusedError.
        grip_force: The fraction of its greatest force that the gripper was last asked for.
    """

    def __init__(self, plant: Plant, simulation: SimulationSettings) -> None:
        joints = len(simulation.start)
        self._plant = plant
        self.physics = ArmPhysics(plant, simulation)
        self.firmware = FirmwareSettings()
        self.player = WaypointPlayer(plant.limits, self.physics, self.firmware)
        self._gripper_scale = GripperScale.of(plant.gripper)
        self.feedback_source = FeedbackSource(self.physics, simulation.sensors, self.firmware, self._gripper_scale)
        self._devices = DeviceList(plant.urdf)
        self.ownership = Ownership()
        self.servoing = ServoingMode.SINGLE_LEVEL
        self.in_torque_mode = np.zeros(joints, bool)
        self.grip_force = 1.0
        self._torque = np.zeros(joints)
        self._target = self.physics.position
        self._time = 0.0
        self._ready_at = 0.0
        self._settled_at = 0.0
        self.functions: dict[str, Callable[[MessageFields, int], MessageFields | None]] = {
            "GetActuatorCount": lambda *_: {"count": joints},
            "ReadAllDevices": lambda *_: self._devices.handles(),
            "GetFirmwareVersion": lambda *_: {"firmware_version": FIRMWARE_VERSION},
            "GetModelNumber": lambda *_: {"model_number": "emulator"},
            "GetArmState": self._arm_state,
            "GetServoingMode": lambda *_: {"servoing_mode": self.servoing},
            "SetServoingMode": self._set_servoing,
            "GetControlMode": self._get_control,
            "SetControlMode": self._set_control,
            "GetKinematicSoftLimits": self._soft_limits,
            "GetKinematicHardLimits": self._hard_limits,
            "ApplyEmergencyStop": self._emergency_stop,
            "ClearFaults": self._clear_faults,
            "Stop": lambda *_: self.player.stop(),
            "ValidateWaypointList": self._validate,
            "ExecuteWaypointTrajectory": self._execute,
            "SendGripperCommand": self._send_gripper,
            "Refresh": self._refresh,
            "RefreshFeedback": lambda *_: self._feedback(0),
        }

    @property
    def state(self) -> KortexState:
        """The state that the emulated arm reports, such as ready, in fault or in low-level servoing."""
        if any(self.feedback_source.faults) or self.feedback_source.base_faults:
            return KortexState.IN_FAULT
        if self._time < self._ready_at:
            return KortexState.INITIALIZATION
        if self.servoing == ServoingMode.LOW_LEVEL:
            return KortexState.READY if self._time < self._settled_at else KortexState.LOW_LEVEL
        if self.player.is_playing:
            return KortexState.PLAYING_SEQUENCE
        return KortexState.MANUALLY_CONTROLLED if self.ownership.owner else KortexState.READY

    def call(self, name: str, request: MessageFields, *, device: int, session: int) -> MessageFields | None:
        """The reply of a `device` to a `session` that calls the named function. Raises EmulatedRefusalError."""
        self.ownership.check(name, session)
        reply = self.functions[name](request, device)
        if name in MOVING_CALLS:
            self.ownership.take(session)
        return reply

    def advance(self, duration: float) -> None:
        """Simulate the arm for a duration [s], and fault any joint that is over 5° from its commanded position."""
        self._time += duration
        physics = self.physics
        wanted = self.player.advance(duration)
        self.ownership.advance(duration, self.player.is_playing)
        if self.state == KortexState.LOW_LEVEL:
            wanted = SERVO_RATE * (self._following_error() - physics.link_torque / SERVO_STIFFNESS)
        # The firmware drives the sensor's reading to the command, so the joint falls short by the sensor's bias.
        sensors = self.feedback_source.sensors
        bias = sensors.bias(physics.position) if sensors else 0.0
        physics.advance(self._torque - bias, duration, np.where(self.in_torque_mode, np.nan, wanted))
        watched = self.in_torque_mode | (self.servoing == ServoingMode.LOW_LEVEL)
        for j in np.flatnonzero(watched & (np.abs(self._following_error()) > FOLLOWING_ERROR)).tolist():
            self.fault(j + 1, JointSafety.FOLLOWING_ERROR)

    def fault(self, joint: int, bits: int) -> None:
        """Set fault `bits` on an emulated `joint` (from 1). It leaves torque mode, and low-level servoing ends."""
        self.feedback_source.faults[joint - 1] |= int(bits)
        self.in_torque_mode[joint - 1] = False
        self._enter_fault()

    def _enter_fault(self) -> None:
        self.servoing = ServoingMode.SINGLE_LEVEL
        self.player.abort(SubErrorCode.ROBOT_IN_FAULT)
        self.ownership.take(0)

    def _emergency_stop(self, *_: object) -> None:
        self.feedback_source.base_faults |= BaseSafety.EMERGENCY_STOP_ACTIVATED
        self._enter_fault()

    def _arm_state(self, *_: object) -> MessageFields:
        return {"active_state": self.state, "connection": {"connection_identifier": self.ownership.owner}}

    def _following_error(self) -> Floats:
        error: Floats = wrap(self._target - self.physics.position)
        return error

    def _require(self, *states: KortexState) -> None:
        if self.state in states:
            return
        is_faulty = self.state == KortexState.IN_FAULT
        raise EmulatedRefusalError(SubErrorCode.ROBOT_IN_FAULT if is_faulty else SubErrorCode.WRONG_SERVOING_MODE)

    def _require_single_level(self) -> None:
        self._require(KortexState.READY, KortexState.PLAYING_SEQUENCE, KortexState.MANUALLY_CONTROLLED)
        if self.servoing != ServoingMode.SINGLE_LEVEL:
            raise EmulatedRefusalError(SubErrorCode.WRONG_SERVOING_MODE)

    def _set_servoing(self, asked: MessageFields, _: int) -> None:
        if asked["servoing_mode"] not in list(ServoingMode):
            raise EmulatedRefusalError(SubErrorCode.INVALID_PARAM)
        if asked["servoing_mode"] == ServoingMode.LOW_LEVEL:
            if self.player.is_playing:
                raise EmulatedRefusalError(SubErrorCode.ROBOT_MOVEMENT_IN_PROGRESS)
            self._require(KortexState.READY, KortexState.LOW_LEVEL, KortexState.MANUALLY_CONTROLLED)
            self.ownership.take(0)
            self._settled_at = self._time + self.firmware.settling
        self.servoing = ServoingMode(asked["servoing_mode"])
        self._target = self.physics.position
        self._torque = np.zeros_like(self._torque)

    def _get_control(self, _: MessageFields, device: int) -> MessageFields:
        is_in_torque_mode = self.in_torque_mode[self._devices.joint_index(device)]
        return {"control_mode": ControlMode.TORQUE if is_in_torque_mode else ControlMode.POSITION}

    def _set_control(self, asked: MessageFields, device: int) -> None:
        joint = self._devices.joint_index(device)
        to_torque = asked["control_mode"] == ControlMode.TORQUE
        if to_torque and self.servoing != ServoingMode.LOW_LEVEL:
            self._require(KortexState.LOW_LEVEL)
        if asked["control_mode"] not in list(ControlMode) or (to_torque and joint + 1 == self.firmware.refusing):
            raise EmulatedRefusalError(SubErrorCode.METHOD_FAILED)
        if self.in_torque_mode[joint] and joint + 1 == self.firmware.sticking and self.firmware.sticks_left > 0:
            self.firmware.sticks_left -= 1
            raise EmulatedRefusalError(SubErrorCode.METHOD_FAILED)
        self.in_torque_mode[joint] = to_torque

    def _clear_faults(self, *_: object) -> None:
        if self.state == KortexState.IN_FAULT:
            self._ready_at = self._time + self.firmware.recovery
            self._torque = np.zeros_like(self._torque)
        self.feedback_source.faults = [0] * len(self.in_torque_mode)
        self.feedback_source.base_faults = 0
        self.feedback_source.gripper_faults = 0

    def _hard_limits(self, *_: object) -> MessageFields:
        limits = self._plant.limits
        speed, acceleration = np.degrees([limits.velocity, limits.acceleration]).tolist()
        return {"joint_speed_limits": speed, "joint_acceleration_limits": acceleration}

    def _soft_limits(self, asked: MessageFields, _: int) -> MessageFields:
        if asked["control_mode"] != ANGULAR_TRAJECTORY:
            raise EmulatedRefusalError(SubErrorCode.INVALID_PARAM)
        speed, acceleration = np.degrees(self.player.soft_limits()).tolist()
        return {**asked, "joint_speed_limits": speed, "joint_acceleration_limits": acceleration}

    def _validate(self, waypoints: MessageFields, _: int) -> MessageFields:
        return {"trajectory_error_report": {"trajectory_error_elements": self.player.errors(waypoints)}}

    def _execute(self, waypoints: MessageFields, _: int) -> None:
        self._require_single_level()
        self.player.execute(waypoints)

    def _send_gripper(self, asked: MessageFields, _: int) -> None:
        self._require_single_level()
        if asked["mode"] != GRIPPER_POSITION or len(asked["gripper"]["finger"]) != 1:
            raise EmulatedRefusalError(SubErrorCode.INVALID_PARAM)
        self._grip(asked["gripper"]["finger"][0]["value"], force=1.0)
        self.player.abort(SubErrorCode.CONTROL_MANUAL_STOP)
        for event in (ActionEvent.START, ActionEvent.END):
            self.player.notify(event, action=KortexAction.SEND_GRIPPER_COMMAND)

    def _grip(self, fraction: float, force: float) -> None:
        if not self._plant.gripper or not (0 <= fraction <= 1 and 0 <= force <= 1):
            raise EmulatedRefusalError(SubErrorCode.INVALID_PARAM)
        self.physics.fingers.target = self._gripper_scale.position(fraction)
        self.grip_force = force

    def _refresh(self, command: MessageFields, _: int) -> MessageFields:
        self._require(KortexState.LOW_LEVEL)
        parts = command["actuators"]
        values = np.array([(part["position"], part["torque_joint"]) for part in parts])
        if (
            len(parts) != len(self.in_torque_mode)
            or not np.isfinite(values).all()
            or not all(part["flags"] & SERVO_ENABLE for part in parts)
        ):
            raise EmulatedRefusalError(SubErrorCode.INVALID_PARAM)
        for motor in command["interconnect"]["gripper_command"]["motor_cmd"]:
            self._grip(motor["position"] / 100, force=motor["force"] / 100)
        self._target = np.radians(values[:, 0])
        self._torque = values[:, 1]
        return self._feedback(command["frame_id"])

    def _feedback(self, frame: int) -> MessageFields:
        return self.feedback_source.feedback(frame, self.state, self._time)
