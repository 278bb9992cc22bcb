"""Where the arm is on the network, and how to log in to it."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from blaze_ros.errors import BlazeError
from blaze_ros.formats.files import read_text

PASSWORD_VARIABLE = "KORTEX_PASSWORD"
SESSION_TIMEOUTS = {"session_inactivity_timeout": 10_000, "connection_inactivity_timeout": 2000}  # ms, as Kinova's
_NAMED_ADDRESS = re.compile(r"([^=\s]+)=([^=:\s]+)(?::(\d{1,5}):(\d{1,5}))?")
MAX_PORT = 65535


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


def addresses_by_arm(common: KortexAddress, names: Sequence[str]) -> dict[str, KortexAddress]:
    """The address of each named arm, from a `common` one whose `robot_ip` lists them. Raises BlazeError.

    The list is NAME=HOST,NAME=HOST. A host may be followed by its own ports, as in HOST:TCP:UDP.
    """
    form = ",".join(f"{name}=ADDRESS" for name in names)
    addresses: dict[str, KortexAddress] = {}
    for entry in map(str.strip, common.robot_ip.split(",")):
        if not (match := _NAMED_ADDRESS.fullmatch(entry)):
            raise BlazeError(f"'{entry}' is no arm's name with its address; give {form}")
        name, host, tcp, udp = match.groups()
        if name not in names or name in addresses:
            raise BlazeError(f"'{name}' is {'named twice' if name in names else 'no arm of this robot'}; give {form}")
        ports = int(tcp or common.port), int(udp or common.port_realtime)
        if not all(0 < port <= MAX_PORT for port in ports):
            raise BlazeError(f"the ports in '{entry}' must be from 1 to {MAX_PORT}")
        for other, taken in addresses.items():
            if taken.robot_ip == host and (taken.port == ports[0] or taken.port_realtime == ports[1]):
                raise BlazeError(f"{other} and {name} have the same address")
        addresses[name] = replace(common, robot_ip=host, port=ports[0], port_realtime=ports[1])
    if missing := [name for name in names if name not in addresses]:
        raise BlazeError(f"the arm '{missing[0]}' has no address; give {form}")
    return addresses


def read_password(file: str) -> str:
    """The arm's password, from `file` if that is not empty, or else from KORTEX_PASSWORD. Raises BlazeError."""
    if file:
        return read_text(Path(file).expanduser()).rstrip("\r\n")
    if PASSWORD_VARIABLE not in os.environ:
        raise BlazeError(
            f"the arm's password is not given: set {PASSWORD_VARIABLE}, or name a file that holds it as password_file"
        )
    return os.environ[PASSWORD_VARIABLE]
