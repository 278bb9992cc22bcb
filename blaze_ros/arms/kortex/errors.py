"""The errors of a call to a Kinova arm, over TCP or UDP."""

from blaze_ros.arms.interface import ArmError
from blaze_ros.arms.kortex.codes import SubErrorCode, describe_code

LOGGED_OUT = (SubErrorCode.INVALID_SESSION, SubErrorCode.INVALID_USER_SESSION_ACCESS)
OTHER_OWNER = (
    "another client, such as the web app, the gamepad or an earlier run, controls the arm until 7.5 s after its last "
    "command"
)


class NoAnswerError(ArmError):
    """The error of a call to a Kinova arm that timed out, or could not be sent."""


class RefusalError(ArmError):
    """The error of a call that a Kinova arm has refused. `cause` is Kortex's sub error code."""

    def __init__(self, message: str, cause: int) -> None:
        super().__init__(message)
        self.cause = cause


class NotInControlError(RefusalError):
    """The error that another client has the right to command a Kinova arm."""

    def __init__(self, message: str) -> None:
        super().__init__(f"{message}; {OTHER_OWNER}", SubErrorCode.SESSION_NOT_IN_CONTROL)


def unreachable(where: str, error: Exception) -> NoAnswerError:
    """The exception to raise when `error` has kept a socket from connecting to the arm at `where`."""
    reason = (error.strerror or "timed out") if isinstance(error, OSError) else "that is no address"
    return NoAnswerError(f"cannot reach the arm at {where}: {reason}")


def error_for(function: str, cause: int) -> ArmError:
    """The exception to raise when a Kinova arm refuses the named function with the sub error code `cause`.

    A session that the arm no longer knows, as after a cable was out, is as good as no answer.
    """
    message = f"the arm refused {function}: {describe_code(SubErrorCode, cause)}"
    if cause == SubErrorCode.SESSION_NOT_IN_CONTROL:
        return NotInControlError(message)
    return NoAnswerError(message) if cause in LOGGED_OUT else RefusalError(message, cause)
