"""Which client may command the emulated arm."""

from blaze_ros.arms.kortex.codes import SubErrorCode
from blaze_ros.arms.kortex.emulator.firmware_settings import EmulatedRefusalError

OWNERSHIP_TIME = 7.5  # s after a client's last command
WEB_APP = 0x10000  # a session that no client of the emulator can have
MOVING_CALLS = ("ExecuteWaypointTrajectory", "SendGripperCommand")
RESERVED_CALLS = (*MOVING_CALLS, "Stop", "SetServoingMode", "ClearFaults")


class Ownership:
    """The right to command the emulated arm, which stays with the session that last moved it. `owner` is 0 for none.

    Kinova does not say whether a Stop is exempt, or whether a closed link frees the arm. Here neither is so.
    """

    def __init__(self) -> None:
        self.owner = 0
        self._time_left = 0.0

    def check(self, name: str, session: int) -> None:
        """Raise EmulatedRefusalError if the named function is reserved for another session."""
        if name in RESERVED_CALLS and self.owner not in (0, session):
            raise EmulatedRefusalError(SubErrorCode.SESSION_NOT_IN_CONTROL)

    def take(self, session: int) -> None:
        """Give the arm to a session, or with 0 free it."""
        self.owner = session
        self._time_left = OWNERSHIP_TIME

    def advance(self, duration: float, is_moving: bool) -> None:
        """Let a duration [s] pass. It counts only while the arm follows no command."""
        self._time_left = OWNERSHIP_TIME if is_moving else self._time_left - duration
        if self._time_left <= 0:
            self.owner = 0
