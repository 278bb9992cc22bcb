"""Failures as MoveIt's clients expect them."""

from moveit_msgs.msg import MoveItErrorCodes as Codes

from blaze_ros.errors import BlazeError
from blaze_ros.planning.result import Status

CODES = {
    Status.SUCCESS: Codes.SUCCESS,
    Status.START_IN_COLLISION: Codes.START_STATE_IN_COLLISION,
    Status.START_INVALID: Codes.START_STATE_INVALID,
    Status.GOAL_IN_COLLISION: Codes.GOAL_IN_COLLISION,
    Status.GOAL_INVALID: Codes.GOAL_STATE_INVALID,
    Status.START_BREAKS_CONSTRAINT: Codes.START_STATE_VIOLATES_PATH_CONSTRAINTS,
    Status.GOAL_BREAKS_CONSTRAINT: Codes.GOAL_VIOLATES_PATH_CONSTRAINTS,
    Status.NO_IK_SOLUTION: Codes.NO_IK_SOLUTION,
    Status.DURATION_TOO_SHORT: Codes.PLANNING_FAILED,
    Status.NOT_CERTIFIED: Codes.INVALID_MOTION_PLAN,
    Status.TIMED_OUT: Codes.TIMED_OUT,
    Status.CANCELLED: Codes.PREEMPTED,
}


class Refusal(BlazeError):  # noqa: N818 (an answer, not a fault of ours)
    """A request that was not carried out, with one of MoveItErrorCodes."""

    def __init__(self, code: int, message: str) -> None:
        super().__init__(message)
        self.code = code


def error_code(code: int, message: str = "") -> Codes:
    return Codes(val=code, message=message, source="blaze_ros")


def code_of(error: Exception) -> Codes:
    if isinstance(error, Refusal):
        return error_code(error.code, str(error))
    if isinstance(error, BlazeError):
        return error_code(Codes.FAILURE, str(error))
    return error_code(Codes.CRASH, f"blaze_ros failed: {error!r}")
