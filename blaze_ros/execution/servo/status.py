"""The status that the servo reports."""

from enum import IntEnum
from typing import NamedTuple


class ServoCode(IntEnum):
    """The servo's status codes, which are those of MoveIt Servo."""

    INVALID = -1
    NO_WARNING = 0
    DECELERATE_FOR_APPROACHING_SINGULARITY = 1
    HALT_FOR_SINGULARITY = 2
    DECELERATE_FOR_LEAVING_SINGULARITY = 3
    DECELERATE_FOR_COLLISION = 4
    HALT_FOR_COLLISION = 5
    JOINT_BOUND = 6


class ServoStatus(NamedTuple):
    """The servo's status: a `code`, and a `message` that says what is in the way or why the arm does not follow."""

    code: ServoCode = ServoCode.NO_WARNING
    message: str = ""


def invalid(message: str) -> ServoStatus:
    """The servo status with the code INVALID, whose `message` says why commands are not followed."""
    return ServoStatus(ServoCode.INVALID, message)
