"""Converting failures to MoveIt's error codes."""

from moveit_msgs.msg import MoveItErrorCodes as Codes

from blaze_ros.errors import BlazeError
from blaze_ros.model.refusal import Reason, Refusal

CODES = {
    Reason.UNSUPPORTED: Codes.FAILURE,
    Reason.CRASH: Codes.CRASH,
    Reason.INVALID_GROUP_NAME: Codes.INVALID_GROUP_NAME,
    Reason.INVALID_LINK_NAME: Codes.INVALID_LINK_NAME,
    Reason.INVALID_OBJECT_NAME: Codes.INVALID_OBJECT_NAME,
    Reason.FRAME_UNKNOWN: Codes.FRAME_TRANSFORM_FAILURE,
    Reason.SCENE_INCOMPLETE: Codes.COLLISION_CHECKING_UNAVAILABLE,
    Reason.INVALID_ROBOT_STATE: Codes.INVALID_ROBOT_STATE,
    Reason.ROBOT_STATE_STALE: Codes.ROBOT_STATE_STALE,
    Reason.SENSOR_SILENT: Codes.SENSOR_INFO_STALE,
    Reason.START_INVALID: Codes.START_STATE_INVALID,
    Reason.START_IN_COLLISION: Codes.START_STATE_IN_COLLISION,
    Reason.START_BREAKS_CONSTRAINT: Codes.START_STATE_VIOLATES_PATH_CONSTRAINTS,
    Reason.GOAL_INVALID: Codes.GOAL_STATE_INVALID,
    Reason.GOAL_IN_COLLISION: Codes.GOAL_IN_COLLISION,
    Reason.GOAL_BREAKS_CONSTRAINT: Codes.GOAL_VIOLATES_PATH_CONSTRAINTS,
    Reason.INVALID_GOAL_CONSTRAINTS: Codes.INVALID_GOAL_CONSTRAINTS,
    Reason.UNKNOWN_GOAL_TYPE: Codes.UNRECOGNIZED_GOAL_TYPE,
    Reason.NO_IK_SOLUTION: Codes.NO_IK_SOLUTION,
    Reason.PLANNING_FAILED: Codes.PLANNING_FAILED,
    Reason.INVALID_TRAJECTORY: Codes.INVALID_MOTION_PLAN,
    Reason.SCENE_CHANGED: Codes.MOTION_PLAN_INVALIDATED_BY_ENVIRONMENT_CHANGE,
    Reason.CONTROL_FAILED: Codes.CONTROL_FAILED,
    Reason.TIMED_OUT: Codes.TIMED_OUT,
    Reason.PREEMPTED: Codes.PREEMPTED,
}


def error_code(code: int, message: str = "") -> Codes:
    """A MoveItErrorCodes message with a `code`, a `message` that gives the cause, and this package as its source."""
    return Codes(val=code, message=message, source="blaze_ros")


def code_of(error: Exception) -> Codes:
    """The MoveItErrorCodes of an exception: a Refusal's own code, FAILURE for a BlazeError, and else CRASH."""
    if isinstance(error, Refusal):
        return error_code(CODES[error.reason], str(error))
    if isinstance(error, BlazeError):
        return error_code(Codes.FAILURE, str(error))
    return error_code(Codes.CRASH, f"blaze_ros failed: {error!r}")
