"""The messages and frames of Kortex's protocol, as far as the driver uses them.

It has a codec of its own, since a dependency on protobuf would clash with the version that Kinova's client pins.
"""

import struct
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

MAGIC = b"\x07xEtRoK\x07"  # begins each frame on TCP, before its length
REQUEST, RESPONSE, NOTIFICATION = 1, 3, 5
VARINT, FIXED64, DELIMITED, FIXED32 = 0, 1, 2, 5

# Field numbers and kinds: f float, x fixed32, u unsigned, s string, b bytes, or a message. A star repeats.
MESSAGES: dict[str, dict[str, tuple[int, str]]] = {
    "Empty": {},
    "Frame": {"header": (1, "Header"), "payload": (2, "b")},
    "Header": {"frame_info": (1, "x"), "message_info": (2, "x"), "service_info": (3, "x"), "payload_info": (4, "x")},
    "CreateSessionInfo": {
        "username": (1, "s"),
        "session_inactivity_timeout": (2, "u"),
        "password": (3, "s"),
        "connection_inactivity_timeout": (4, "u"),
    },
    "Command": {"frame_id": (1, "x"), "actuators": (2, "*ActuatorCommand"), "interconnect": (3, "InterconnectCommand")},
    "InterconnectCommand": {"command_id": (1, "MessageId"), "gripper_command": (3, "GripperCyclicCommand")},
    "MessageId": {"identifier": (1, "x")},
    "GripperCyclicCommand": {"motor_cmd": (3, "*MotorCommand")},
    "MotorCommand": {"position": (3, "f"), "velocity": (4, "f"), "force": (5, "f")},
    "GripperCommand": {"mode": (1, "u"), "gripper": (2, "Gripper")},
    "Gripper": {"finger": (1, "*Finger")},
    "Finger": {"finger_identifier": (1, "u"), "value": (2, "f")},
    "ActuatorCommand": {"command_id": (1, "x"), "flags": (2, "x"), "position": (3, "f"), "torque_joint": (5, "f")},
    "Feedback": {
        "frame_id": (1, "x"),
        "base": (2, "BaseFeedback"),
        "actuators": (3, "*ActuatorFeedback"),
        "interconnect": (4, "InterconnectFeedback"),
    },
    "BaseFeedback": {"active_state": (2, "u"), "fault_bank_a": (31, "x"), "fault_bank_b": (32, "x")},
    "ActuatorFeedback": {
        "position": (4, "f"),
        "velocity": (5, "f"),
        "torque": (6, "f"),
        "fault_bank_a": (11, "x"),
        "fault_bank_b": (12, "x"),
    },
    "InterconnectFeedback": {
        "fault_bank_a": (12, "x"),
        "fault_bank_b": (13, "x"),
        "gripper_feedback": (18, "GripperFeedback"),
    },
    "GripperFeedback": {"motor": (7, "*MotorFeedback")},
    "MotorFeedback": {"motor_id": (1, "x"), "position": (4, "f")},
    "WaypointList": {"waypoints": (1, "*Waypoint")},
    "Waypoint": {"name": (1, "s"), "angular_waypoint": (2, "AngularWaypoint")},
    "AngularWaypoint": {"angles": (1, "*f"), "duration": (3, "f")},
    "WaypointValidationReport": {"trajectory_error_report": (1, "TrajectoryErrorReport")},
    "TrajectoryErrorReport": {"trajectory_error_elements": (1, "*TrajectoryErrorElement")},
    "TrajectoryErrorElement": {"error_type": (1, "u"), "message": (7, "s"), "waypoint_index": (8, "u")},
    "ActionNotification": {"action_event": (1, "u"), "abort_details": (5, "u")},
    "NotificationOptions": {},
    "NotificationHandle": {"identifier": (1, "u")},
    "ServoingModeInformation": {"servoing_mode": (1, "u")},
    "ControlModeInformation": {"control_mode": (1, "u")},
    "ArmStateInformation": {"active_state": (1, "u")},
    "ActuatorInformation": {"count": (1, "u")},
}
_BY_NUMBER = {
    kind: {number: (name, type_) for name, (number, type_) in fields.items()} for kind, fields in MESSAGES.items()
}
_ZEROS = {"f": 0.0, "x": 0, "u": 0, "s": "", "b": b""}


class Function(NamedTuple):
    service: int
    number: int
    request: str = "Empty"
    reply: str = "Empty"


SESSION, BASE, CYCLIC, ACTUATOR = 1, 2, 3, 10
FUNCTIONS = {
    "CreateSession": Function(SESSION, 1, "CreateSessionInfo"),
    "CloseSession": Function(SESSION, 2),
    "KeepAlive": Function(SESSION, 3),
    "OnNotificationActionTopic": Function(BASE, 106, "NotificationOptions", "NotificationHandle"),
    "Stop": Function(BASE, 112),
    "SendGripperCommand": Function(BASE, 136, "GripperCommand"),
    "ClearFaults": Function(BASE, 146),
    "SetServoingMode": Function(BASE, 152, "ServoingModeInformation"),
    "GetServoingMode": Function(BASE, 153, reply="ServoingModeInformation"),
    "GetActuatorCount": Function(BASE, 171, reply="ActuatorInformation"),
    "GetArmState": Function(BASE, 175, reply="ArmStateInformation"),
    "ExecuteWaypointTrajectory": Function(BASE, 226, "WaypointList"),
    "ValidateWaypointList": Function(BASE, 235, "WaypointList", "WaypointValidationReport"),
    "Refresh": Function(CYCLIC, 1, "Command", "Feedback"),
    "RefreshFeedback": Function(CYCLIC, 3, reply="Feedback"),
    "GetControlMode": Function(ACTUATOR, 6, reply="ControlModeInformation"),
    "SetControlMode": Function(ACTUATOR, 7, "ControlModeInformation"),
}


class Frame(NamedTuple):
    """`number` pairs a reply with its request. A refusal has an `error`, and its `cause`."""

    kind: int
    number: int
    service: int
    function: int
    payload: bytes = b""
    device: int = 0
    session: int = 0
    error: int = 0
    cause: int = 0

    def pack(self) -> bytes:
        header = {
            "frame_info": 1 << 28 | self.kind << 24 | self.device << 16 | self.error << 12 | self.cause,
            "message_info": self.session << 16 | self.number,
            "service_info": 1 << 28 | self.service << 16 | self.function,
            "payload_info": len(self.payload),
        }
        return encode("Frame", {"header": header, "payload": self.payload})

    @classmethod
    def unpack(cls, data: bytes) -> "Frame":
        """Raises ValueError."""
        frame = decode("Frame", data)
        info, message, service = (frame["header"][f"{word}_info"] for word in ("frame", "message", "service"))
        named = {
            "device": info >> 16 & 0xFF,
            "session": message >> 16,
            "error": info >> 12 & 0xF,
            "cause": info & 0xFFF,
        }
        return cls(
            info >> 24 & 0xF, message & 0xFFFF, service >> 16 & 0xFFF, service & 0xFFFF, frame["payload"], **named
        )


def for_stream(frame: bytes) -> bytes:
    return MAGIC + len(frame).to_bytes(4, "big") + frame


def from_stream(buffer: bytearray) -> Iterator[bytes]:
    """Take the whole frames out of what TCP has brought. Raises ValueError."""
    start = len(MAGIC) + 4
    while len(buffer) >= start:
        if not buffer.startswith(MAGIC):
            raise ValueError("not a Kortex stream")
        if len(buffer) < (end := start + int.from_bytes(buffer[len(MAGIC) : start], "big")):
            return
        yield bytes(buffer[start:end])
        del buffer[:end]


def encode(kind: str, values: Mapping[str, Any]) -> bytes:
    parts = []
    for name, (number, type_) in MESSAGES[kind].items():
        if not (value := values.get(name)):
            continue
        if type_ == "*f":
            parts.append(_field(number, "b", struct.pack(f"<{len(value)}f", *value)))
        else:
            parts += [_field(number, type_.lstrip("*"), entry) for entry in (value if type_[0] == "*" else [value])]
    return b"".join(parts)


def decode(kind: str, data: bytes) -> dict[str, Any]:
    """Every field of the message, with zeros for those that are absent. Raises ValueError."""
    values: dict[str, Any] = {name: [] for name, (_, type_) in MESSAGES[kind].items() if type_[0] == "*"}
    try:
        for number, raw in _fields(data):
            name, type_ = _BY_NUMBER[kind].get(number, ("", ""))
            if type_ == "*f":
                values[name] += struct.unpack(f"<{len(raw) // 4}f", raw)
            elif type_.startswith("*"):
                values[name].append(_value(type_[1:], raw))
            elif name:
                values[name] = _value(type_, raw)
    except (IndexError, KeyError, TypeError, AttributeError, struct.error) as error:
        raise ValueError(f"not a {kind}") from error
    absent = {name: type_ for name, (_, type_) in MESSAGES[kind].items() if name not in values}
    return values | {name: _ZEROS[type_] if type_ in _ZEROS else decode(type_, b"") for name, type_ in absent.items()}


def _field(number: int, type_: str, value: Any) -> bytes:
    if type_ in ("f", "x"):
        return _varint(number << 3 | FIXED32) + struct.pack("<f" if type_ == "f" else "<I", value)
    if type_ == "u":
        return _varint(number << 3 | VARINT) + _varint(value)
    data = bytes(value) if type_ == "b" else value.encode() if type_ == "s" else encode(type_, value)
    return _varint(number << 3 | DELIMITED) + _varint(len(data)) + data


def _value(type_: str, raw: Any) -> Any:
    if type_ in ("f", "x"):
        return struct.unpack("<f" if type_ == "f" else "<I", raw)[0]
    if type_ == "u":
        return raw + 0
    return raw + b"" if type_ == "b" else raw.decode() if type_ == "s" else decode(type_, raw)


def _varint(number: int) -> bytes:
    return bytes([number]) if number < 0x80 else bytes([number & 0x7F | 0x80]) + _varint(number >> 7)


def _read_varint(data: bytes, at: int) -> tuple[int, int]:
    number = shift = 0
    while data[at] & 0x80:
        number, shift, at = number | (data[at] & 0x7F) << shift, shift + 7, at + 1
    return number | data[at] << shift, at + 1


def _fields(data: bytes) -> Iterator[tuple[int, Any]]:
    at = 0
    while at < len(data):
        key, at = _read_varint(data, at)
        if key & 7 == VARINT:
            value, at = _read_varint(data, at)
            yield key >> 3, value
            continue
        size, at = _read_varint(data, at) if key & 7 == DELIMITED else ({FIXED32: 4, FIXED64: 8}[key & 7], at)
        if at + size > len(data):
            raise IndexError("cut short")
        yield key >> 3, data[at : at + size]
        at += size
