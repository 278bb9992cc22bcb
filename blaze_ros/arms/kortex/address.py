"""Where the arm is on the network, and how to log in to it."""

import os
from dataclasses import dataclass, field
from pathlib import Path

from blaze_ros.errors import BlazeError
from blaze_ros.formats.files import read_text

PASSWORD_VARIABLE = "KORTEX_PASSWORD"
SESSION_TIMEOUTS = {"session_inactivity_timeout": 10_000, "connection_inactivity_timeout": 2000}  # ms, as Kinova's


@dataclass(frozen=True)
class KortexAddress:
    """A Kinova arm's IP address, its TCP `port` and UDP `port_realtime`, and the account to log in with."""

    robot_ip: str
    port: int
    port_realtime: int
    username: str
    password: str = field(repr=False)

    @property
    def login(self) -> dict[str, str | int]:
        """The fields of Kortex's login message, CreateSessionInfo: the account, and the session's timeouts [ms]."""
        return {"username": self.username, "password": self.password, **SESSION_TIMEOUTS}


def read_password(file: str) -> str:
    """The arm's password, from `file` if that is not empty, or else from KORTEX_PASSWORD. Raises BlazeError."""
    if file:
        return read_text(Path(file).expanduser()).rstrip("\r\n")
    if PASSWORD_VARIABLE not in os.environ:
        raise BlazeError(
            f"the arm's password is not given: set {PASSWORD_VARIABLE}, or name a file that holds it as password_file"
        )
    return os.environ[PASSWORD_VARIABLE]
