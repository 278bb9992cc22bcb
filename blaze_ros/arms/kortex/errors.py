"""The errors of a call to a Kinova arm, over TCP or UDP."""

from blaze_ros.arms.interface import ArmError
from blaze_ros.arms.kortex.codes import SubErrorCode, describe_code


class NoAnswerError(ArmError):
    """The error of a call to a Kinova arm that timed out, or could not be sent."""


class RefusalError(ArmError):
    """The error of a call that a Kinova arm has refused. `cause` is Kortex's sub error code."""

    def __init__(self, message: str, cause: int) -> None:
        super().__init__(message)
        self.cause = cause


def error_for(function: str, cause: int) -> ArmError:
    """The exception to raise when a Kinova arm refuses the named function with the sub error code `cause`.

    A session that the arm no longer knows, as after a cable was out, is as good as no answer.
    """
    message = f"the arm refused {function}: {describe_code(SubErrorCode, cause)}"
    return NoAnswerError(message) if cause == SubErrorCode.INVALID_SESSION else RefusalError(message, cause)
