"""The messages and functions of Kortex's protocol, as far as the driver and the emulator use them."""

from typing import NamedTuple


class Field(NamedTuple):
    """A protobuf field. Its kind is f (float), x (fixed32), u (varint), s (string) or a message; * means repeated."""

    number: int
    kind: str


FieldsByName = dict[str, Field]


def _run(first: int, kind: str, *names: str) -> FieldsByName:
    """Fields of one kind, with consecutive numbers."""
    return {name: Field(number, kind) for number, name in enumerate(names, first)}


def _axes(*names: str) -> list[str]:
    return [f"{name}_{axis}" for name in names for axis in "xyz"]


BANKS = ("fault_bank_a", "fault_bank_b", "warning_bank_a", "warning_bank_b")
_IMU = _axes("imu_acceleration", "imu_angular_velocity")

MESSAGES: dict[str, FieldsByName] = {
    "Empty": {},
    "Header": _run(1, "x", "frame_info", "message_info", "service_info", "payload_info"),
    "CreateSessionInfo": {
        "username": Field(1, "s"),
        "session_inactivity_timeout": Field(2, "u"),
        "password": Field(3, "s"),
        "connection_inactivity_timeout": Field(4, "u"),
    },
    "Command": {
        "frame_id": Field(1, "x"),
        "actuators": Field(2, "*ActuatorCommand"),
        "interconnect": Field(3, "InterconnectCommand"),
    },
    "InterconnectCommand": {"command_id": Field(1, "MessageId"), "gripper_command": Field(3, "GripperCyclicCommand")},
    "MessageId": {"identifier": Field(1, "x")},
    "GripperCyclicCommand": {"motor_cmd": Field(3, "*MotorCommand")},
    "MotorCommand": _run(3, "f", "position", "velocity", "force"),
    "GripperCommand": {"mode": Field(1, "u"), "gripper": Field(2, "Gripper")},
    "Gripper": {"finger": Field(1, "*Finger")},
    "Finger": {"finger_identifier": Field(1, "u"), "value": Field(2, "f")},
    "ActuatorCommand": {
        "command_id": Field(1, "x"),
        "flags": Field(2, "x"),
        "position": Field(3, "f"),
        "torque_joint": Field(5, "f"),
    },
    "Feedback": {
        "frame_id": Field(1, "x"),
        "base": Field(2, "BaseFeedback"),
        "actuators": Field(3, "*ActuatorFeedback"),
        "interconnect": Field(4, "InterconnectFeedback"),
    },
    "BaseFeedback": {
        **_run(1, "u", "active_state_connection_identifier", "active_state"),
        **_run(3, "f", "arm_voltage", "arm_current", "temperature_cpu", "temperature_ambient", *_IMU),
        **_run(13, "f", *_axes("tool_pose", "tool_pose_theta", "tool_twist_linear", "tool_twist_angular")),
        **_run(25, "f", *_axes("tool_external_wrench_force", "tool_external_wrench_torque")),
        **_run(31, "x", *BANKS),
        **_run(35, "f", *_axes("commanded_tool_pose", "commanded_tool_pose_theta")),
    },
    "ActuatorFeedback": {
        **_run(1, "x", "command_id", "status_flags", "jitter_comm"),
        **_run(4, "f", "position", "velocity", "torque", "current_motor", "voltage"),
        **_run(9, "f", "temperature_motor", "temperature_core"),
        **_run(11, "x", *BANKS),
    },
    "InterconnectFeedback": {
        "feedback_id": Field(1, "MessageId"),
        **_run(2, "x", "status_flags", "jitter_comm"),
        **_run(4, "f", *_IMU, "voltage", "temperature_core"),
        **_run(12, "x", *BANKS),
        "gripper_feedback": Field(18, "GripperFeedback"),
    },
    "GripperFeedback": {
        "feedback_id": Field(1, "MessageId"),
        **_run(2, "x", "status_flags", *BANKS),
        "motor": Field(7, "*MotorFeedback"),
    },
    "MotorFeedback": {
        "motor_id": Field(1, "x"),
        **_run(4, "f", "position", "velocity"),
        **_run(7, "f", "current_motor", "voltage"),
        "temperature_motor": Field(10, "f"),
    },
    "WaypointList": {"waypoints": Field(1, "*Waypoint")},
    "Waypoint": {"name": Field(1, "s"), "angular_waypoint": Field(2, "AngularWaypoint")},
    "AngularWaypoint": {"angles": Field(1, "*f"), "duration": Field(3, "f")},
    "WaypointValidationReport": {"trajectory_error_report": Field(1, "TrajectoryErrorReport")},
    "TrajectoryErrorReport": {"trajectory_error_elements": Field(1, "*TrajectoryErrorElement")},
    "TrajectoryErrorElement": {"error_type": Field(1, "u"), "message": Field(7, "s"), "waypoint_index": Field(8, "u")},
    "ActionNotification": {
        "action_event": Field(1, "u"),
        "handle": Field(2, "ActionHandle"),
        "abort_details": Field(5, "u"),
    },
    "ActionHandle": _run(1, "u", "identifier", "action_type"),
    "KinematicLimits": {
        "control_mode": Field(1, "u"),
        **_run(4, "*f", "joint_speed_limits", "joint_acceleration_limits"),
    },
    "NotificationOptions": {},
    "NotificationHandle": {"identifier": Field(1, "u")},
    "ServoingModeInformation": {"servoing_mode": Field(1, "u")},
    "ControlModeInformation": {"control_mode": Field(1, "u")},
    "ArmStateInformation": {"active_state": Field(1, "u"), "connection": Field(2, "Connection")},
    "Connection": {"connection_identifier": Field(3, "u")},
    "DeviceHandles": {"device_handle": Field(1, "*DeviceHandle")},
    "DeviceHandle": _run(1, "u", "device_type", "device_identifier", "order"),
    "FirmwareVersion": {"firmware_version": Field(1, "u")},
    "ModelNumber": {"model_number": Field(1, "s")},
    "ActuatorInformation": {"count": Field(1, "u")},
}


class RemoteFunction(NamedTuple):
    """A remote function of the Kortex API: its service's number, its own, and its request and reply message types."""

    service: int
    number: int
    request: str = "Empty"
    reply: str = "Empty"


SESSION = 1
BASE = 2
CYCLIC = 3
DEVICE_CONFIG = 9
ACTUATOR = 10
CONTROL = 16
DEVICE_MANAGER = 23
FUNCTIONS = {
    "CreateSession": RemoteFunction(SESSION, 1, "CreateSessionInfo"),
    "CloseSession": RemoteFunction(SESSION, 2),
    "KeepAlive": RemoteFunction(SESSION, 3),
    "OnNotificationActionTopic": RemoteFunction(BASE, 106, "NotificationOptions", "NotificationHandle"),
    "Stop": RemoteFunction(BASE, 112),
    "SendGripperCommand": RemoteFunction(BASE, 136, "GripperCommand"),
    "ApplyEmergencyStop": RemoteFunction(BASE, 145),
    "ClearFaults": RemoteFunction(BASE, 146),
    "SetServoingMode": RemoteFunction(BASE, 152, "ServoingModeInformation"),
    "GetServoingMode": RemoteFunction(BASE, 153, reply="ServoingModeInformation"),
    "GetActuatorCount": RemoteFunction(BASE, 171, reply="ActuatorInformation"),
    "GetArmState": RemoteFunction(BASE, 175, reply="ArmStateInformation"),
    "ExecuteWaypointTrajectory": RemoteFunction(BASE, 226, "WaypointList"),
    "ValidateWaypointList": RemoteFunction(BASE, 235, "WaypointList", "WaypointValidationReport"),
    "Refresh": RemoteFunction(CYCLIC, 1, "Command", "Feedback"),
    "RefreshFeedback": RemoteFunction(CYCLIC, 3, reply="Feedback"),
    "GetFirmwareVersion": RemoteFunction(DEVICE_CONFIG, 4, reply="FirmwareVersion"),
    "GetModelNumber": RemoteFunction(DEVICE_CONFIG, 6, reply="ModelNumber"),
    "GetControlMode": RemoteFunction(ACTUATOR, 6, reply="ControlModeInformation"),
    "SetControlMode": RemoteFunction(ACTUATOR, 7, "ControlModeInformation"),
    "GetKinematicHardLimits": RemoteFunction(CONTROL, 18, reply="KinematicLimits"),
    "GetKinematicSoftLimits": RemoteFunction(CONTROL, 19, "ControlModeInformation", "KinematicLimits"),
    "ReadAllDevices": RemoteFunction(DEVICE_MANAGER, 1, reply="DeviceHandles"),
}
