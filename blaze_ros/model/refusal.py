"""The reasons for which a request can be refused or fail, and the exception that carries one."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum, auto

from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats


class Reason(Enum):
    """The reasons for which a request can be refused or fail. The ROS nodes map each to a MoveIt error code."""

    UNSUPPORTED = auto()
    CRASH = auto()

    INVALID_GROUP_NAME = auto()
    INVALID_LINK_NAME = auto()
    INVALID_OBJECT_NAME = auto()
    FRAME_UNKNOWN = auto()
    SCENE_INCOMPLETE = auto()
    INVALID_ROBOT_STATE = auto()
    ROBOT_STATE_STALE = auto()
    SENSOR_SILENT = auto()

    START_INVALID = auto()
    START_IN_COLLISION = auto()
    START_BREAKS_CONSTRAINT = auto()
    GOAL_INVALID = auto()
    GOAL_IN_COLLISION = auto()
    GOAL_BREAKS_CONSTRAINT = auto()
    INVALID_GOAL_CONSTRAINTS = auto()
    UNKNOWN_GOAL_TYPE = auto()
    NO_IK_SOLUTION = auto()
    PLANNING_FAILED = auto()

    INVALID_TRAJECTORY = auto()
    SCENE_CHANGED = auto()
    CONTROL_FAILED = auto()
    TIMED_OUT = auto()
    PREEMPTED = auto()


class Refusal(BlazeError):  # noqa: N818 (an answer, not a fault of ours)
    """The exception for a request that was not carried out, with a `reason` that a client can act on.

    If unseen space is in the way, `unseen_place` is a point (3,) [m] of it, in the base frame.
    """

    def __init__(self, reason: Reason, message: str, unseen_place: Floats | None = None) -> None:
        super().__init__(message)
        self.reason = reason
        self.unseen_place = unseen_place


@contextmanager
def refused_as(reason: Reason, prefix: str = "") -> Iterator[None]:
    """A context that turns a BlazeError into a Refusal with a `reason`, and with a `prefix` before its message."""
    try:
        yield
    except BlazeError as error:
        raise Refusal(reason, f"{prefix}{error}") from None
