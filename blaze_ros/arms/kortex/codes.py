"""Kortex's numbers, and words for them."""

from enum import IntEnum, IntFlag
from typing import Any

GRIPPER_POSITION = 3  # the mode of a GripperCommand
SERVO_ENABLE = 1  # in an actuator command's flags


class Servoing(IntEnum):
    SINGLE_LEVEL = 2
    LOW_LEVEL = 3


class Control(IntEnum):
    POSITION = 1
    TORQUE = 3


class State(IntEnum):
    IDLE = 2
    IN_FAULT = 4
    MAINTENANCE = 5
    LOW_LEVEL = 6
    READY = 7
    PLAYING_SEQUENCE = 8
    MANUALLY_CONTROLLED = 9


class Event(IntEnum):
    END = 1
    ABORT = 2
    START = 4
    PREPROCESS_ABORT = 6


class Cause(IntEnum):
    """The sub error codes of a refusal."""

    METHOD_FAILED = 1
    UNIMPLEMENTED = 2
    INVALID_PARAM = 3
    UNSUPPORTED_SERVICE = 4
    UNSUPPORTED_METHOD = 5
    INVALID_SESSION = 12
    INVALID_PASSWORD = 15
    ROBOT_MOVEMENT_IN_PROGRESS = 18
    ROBOT_IN_FAULT = 22
    INVALID_DEVICE = 52
    CONTROL_MANUAL_STOP = 55
    CONTROL_WRONG_STARTING_POINT = 69
    WRONG_SERVOING_MODE = 75
    SESSION_NOT_IN_CONTROL = 130
    CONTROL_WAYPOINT_TRAJECTORY_ABORTED = 140


class Flaw(IntEnum):
    """What validation finds in a list of waypoints."""

    INVALID_DURATION = 3
    INVALID_JOINT_SPEED = 5
    INVALID_JOINT_ACCELERATION = 7
    INVALID_TRAJECTORY_SIZE = 9
    INVALID_JOINT_POSITION = 11


class JointFault(IntFlag):
    FOLLOWING_ERROR = 0x1
    MAXIMUM_VELOCITY = 0x2
    JOINT_LIMIT_HIGH = 0x4
    JOINT_LIMIT_LOW = 0x8
    MAXIMUM_TORQUE = 0x20
    MAXIMUM_MOTOR_CURRENT = 0x2000
    MAXIMUM_MOTOR_TEMPERATURE = 0x20000
    EMERGENCY_LINE_ASSERTED = 0x200000
    COMMUNICATION_TICK_LOST = 0x400000
    WATCHDOG_TRIGGERED = 0x800000


class BaseFault(IntFlag):
    JOINT_FAULT = 0x10
    CYCLIC_DATA_JITTER = 0x20
    EMERGENCY_STOP_ACTIVATED = 0x800000


def word_for(kind: type[IntEnum], number: int) -> str:
    return next((_plain(member.name) for member in kind if member == number), f"code {number}")


def fault_words(feedback: Any) -> str:
    """Every fault in a cyclic feedback message; empty if there is none."""
    parts = [(f"joint {j}", part, JointFault) for j, part in enumerate(feedback.actuators, 1)]
    faults = [
        f"{name}: {_bank_words(part, bits)}"
        for name, part, bits in (
            *parts,
            ("base", feedback.base, BaseFault),
            ("interconnect", feedback.interconnect, ()),
        )
        if part.fault_bank_a or part.fault_bank_b
    ]
    return "; ".join(faults) or ("it names no cause" if feedback.base.active_state == State.IN_FAULT else "")


def _bank_words(part: Any, known: Any) -> str:
    named = [bit for bit in known if part.fault_bank_a & bit]
    others = {"A": part.fault_bank_a & ~sum(map(int, named)), "B": part.fault_bank_b}
    return ", ".join(
        [*(_plain(bit.name) for bit in named), *(f"bank {bank} {bits:#x}" for bank, bits in others.items() if bits)]
    )


def _plain(name: str) -> str:
    return name.lower().replace("_", " ")
