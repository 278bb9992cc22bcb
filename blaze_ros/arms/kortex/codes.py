"""The enumerations of Kinova's Kortex API, and their names as text."""

from enum import IntEnum

GRIPPER_POSITION = 3  # the mode of a GripperCommand
SERVO_ENABLE = 1  # in an actuator command's flags
CALIBRATED_TORQUE = 0x4000  # in an actuator's status flags
ANGULAR_TRAJECTORY = 4  # the control mode whose soft limits hold for waypoints


class ServoingMode(IntEnum):
    """Kortex's servoing modes: the arm's own controller commands the joints, or the client does in each cycle."""

    SINGLE_LEVEL = 2
    LOW_LEVEL = 3


class ControlMode(IntEnum):
    """Kortex's control modes of one joint."""

    POSITION = 1
    TORQUE = 3


class DeviceType(IntEnum):
    """The types of the devices that a Kinova arm consists of."""

    BASE = 1
    VISION = 2
    BIG_ACTUATOR = 3
    SMALL_ACTUATOR = 4
    INTERCONNECT = 5
    GRIPPER = 6
    MEDIUM_ACTUATOR = 7
    XBIG_ACTUATOR = 8


class KortexState(IntEnum):
    """The states that a Kinova arm reports of itself as a whole."""

    BASE_INITIALIZATION = 1
    IDLE = 2
    INITIALIZATION = 3
    IN_FAULT = 4
    MAINTENANCE = 5
    LOW_LEVEL = 6
    READY = 7
    PLAYING_SEQUENCE = 8
    MANUALLY_CONTROLLED = 9
    BRAKE_RELEASING = 10


class ActionEvent(IntEnum):
    """The events in the life of a Kortex action, such as a waypoint motion, that the arm sends notifications of."""

    END = 1
    ABORT = 2
    START = 4
    PREPROCESS_START = 5
    PREPROCESS_ABORT = 6
    PREPROCESS_END = 7


class KortexAction(IntEnum):
    """The types of Kortex action that a notification from the arm can refer to."""

    SEND_GRIPPER_COMMAND = 33
    EXECUTE_WAYPOINT_LIST = 41


class SubErrorCode(IntEnum):
    """Kortex's sub error codes, which say why the arm refused a call or aborted a motion."""

    METHOD_FAILED = 1
    UNIMPLEMENTED = 2
    INVALID_PARAM = 3
    UNSUPPORTED_SERVICE = 4
    UNSUPPORTED_METHOD = 5
    INVALID_SESSION = 12
    INVALID_PASSWORD = 15
    ROBOT_MOVEMENT_IN_PROGRESS = 18
    ROBOT_NOT_MOVING = 19
    ROBOT_NOT_READY = 21
    ROBOT_IN_FAULT = 22
    ROBOT_IN_MAINTENANCE = 23
    ROBOT_IN_UPDATE_MODE = 24
    ROBOT_IN_EMERGENCY_STOP = 25
    INVALID_DEVICE = 52
    INVALID_USER_SESSION_ACCESS = 54
    CONTROL_MANUAL_STOP = 55
    CONTROL_WRONG_STARTING_POINT = 69
    WRONG_SERVOING_MODE = 75
    SESSION_NOT_IN_CONTROL = 130
    CONTROL_WAYPOINT_TRAJECTORY_ABORTED = 140


class TrajectoryErrorType(IntEnum):
    """The errors that a Kinova arm can report when it validates a list of waypoints."""

    INVALID_DURATION = 3
    INVALID_JOINT_SPEED = 5
    INVALID_JOINT_ACCELERATION = 7
    INVALID_TRAJECTORY_SIZE = 9
    INVALID_JOINT_POSITION = 11


def describe_code(kind: type[IntEnum], number: int) -> str:
    """The name, in plain words, of a number in a Kortex enumeration, or "code N" if it has none."""
    return next((describe_name(member.name) for member in kind if member == number), f"code {number}")


def describe_name(name: str) -> str:
    """A constant's name in plain words: "IN_FAULT" gives "in fault"."""
    return name.lower().replace("_", " ")
