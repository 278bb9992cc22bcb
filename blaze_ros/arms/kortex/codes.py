"""Kortex's numbers, and words for them."""

from enum import IntEnum

GRIPPER_POSITION = 3  # the mode of a GripperCommand
SERVO_ENABLE = 1  # in an actuator command's flags
CALIBRATED_TORQUE = 0x4000  # in an actuator's status flags
ANGULAR_TRAJECTORY = 4  # the control mode whose soft limits hold for waypoints


class Servoing(IntEnum):
    """Who commands the joints: the arm's own controller, or our frames."""

    SINGLE_LEVEL = 2
    LOW_LEVEL = 3


class Control(IntEnum):
    """The control mode of one joint."""

    POSITION = 1
    TORQUE = 3


class State(IntEnum):
    """The states of the whole arm."""

    BASE_INITIALIZATION = 1
    IDLE = 2
    INITIALIZATION = 3
    IN_FAULT = 4
    MAINTENANCE = 5
    LOW_LEVEL = 6
    READY = 7
    PLAYING_SEQUENCE = 8
    MANUALLY_CONTROLLED = 9


class Event(IntEnum):
    """What a notification says of an action."""

    END = 1
    ABORT = 2
    START = 4
    PREPROCESS_START = 5
    PREPROCESS_ABORT = 6
    PREPROCESS_END = 7


class Action(IntEnum):
    """What an event is about."""

    SEND_GRIPPER_COMMAND = 33
    EXECUTE_WAYPOINT_LIST = 41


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


def describe_code(kind: type[IntEnum], number: int) -> str:
    """A number of one of these kinds in words, or as it is if it is unknown."""
    return next((describe_name(member.name) for member in kind if member == number), f"code {number}")


def describe_name(name: str) -> str:
    """A constant's name as plain words."""
    return name.lower().replace("_", " ")
