"""The fast encoding of Kortex's cyclic command message, in Kortex's units."""

import struct
from collections.abc import Sequence

from blaze_ros.arms.kortex.codes import SERVO_ENABLE
from blaze_ros.arms.kortex.wire.codec import DELIMITED, FIXED32, delimited, encode, key
from blaze_ros.arms.kortex.wire.messages import MESSAGES

_FRAME = struct.Struct("<cI")
_ACTUATOR = struct.Struct("<2s cI cI cf cf")
_FRAME_KEY = key(MESSAGES["Command"]["frame_id"].number, FIXED32)
_ACTUATOR_HEAD = key(MESSAGES["Command"]["actuators"].number, DELIMITED) + bytes([_ACTUATOR.size - 2])
_ID, _FLAGS, _POSITION, _TORQUE = (key(field.number, FIXED32) for field in MESSAGES["ActuatorCommand"].values())
_INTERCONNECT_KEY = key(MESSAGES["Command"]["interconnect"].number, DELIMITED)
_IDENTIFIER_HEAD = encode("InterconnectCommand", {"command_id": {"identifier": 1}})[:-4]  # without its value


def pack_gripper(position: float, force: float) -> bytes:
    """The encoded gripper part of a Kortex cyclic command, at full speed. Position and force are in per cent."""
    motor = {"position": position, "velocity": 100.0, "force": force}
    return encode("InterconnectCommand", {"gripper_command": {"motor_cmd": [motor]}})


def pack_command(frame: int, angles: Sequence[float], torques: Sequence[float], gripper: bytes) -> bytes:
    """The bytes of a Kortex cyclic command: its number, joint angles [°], torques [N·m] and any gripper part."""
    parts = [_FRAME.pack(_FRAME_KEY, frame)]
    parts += [
        _ACTUATOR.pack(_ACTUATOR_HEAD, _ID, frame, _FLAGS, SERVO_ENABLE, _POSITION, angle, _TORQUE, torque)
        for angle, torque in zip(angles, torques, strict=True)
    ]
    if gripper:
        parts.append(delimited(_INTERCONNECT_KEY, _IDENTIFIER_HEAD + frame.to_bytes(4, "little") + gripper))
    return b"".join(parts)
