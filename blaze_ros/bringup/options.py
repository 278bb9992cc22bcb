"""The arguments of the launch files, which are also the options of `blaze up`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from blaze_ros.bringup.system import FAKE
from blaze_ros.errors import BlazeError
from blaze_ros.ros.parameter_files import HARDWARE, PROFILES


@dataclass(frozen=True)
class Option:
    """It sets a parameter, or only checks its text if it names none."""

    name: str
    parameter: str
    convert: Callable[[str], Any]
    help: str
    arms: tuple[str, ...] = tuple(PROFILES)


def _truth(text: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise ValueError("expected true or false")
    return text.lower() == "true"


def _path(text: str) -> str:
    return str(Path(text).expanduser().resolve())


def _robot(text: str) -> str:
    return _path(text) if Path(text).suffix else text


def _gripper(text: str) -> str:
    _only("robotiq_2f_85", "the one gripper is robotiq_2f_85; give a description of another as robot")(text)
    return "gen3_2f85"


def _only(allowed: str, remedy: str) -> Callable[[str], None]:
    def check(text: str) -> None:
        if text != allowed:
            raise ValueError(f"not supported; {remedy}")

    return check


OPTIONS = (
    Option("robot", "robot", _robot, "gen3, gen3_2f85, or the path of a URDF or of a robot description."),
    Option("mounting", "mounting", str, "table, wall or ceiling."),
    Option("use_sim_time", "use_sim_time", _truth, "true to run on /clock, which a simulated arm then publishes."),
    Option("replan", "replan", _truth, "true to plan again whenever a scene change blocks a move_action goal."),
    Option("gui", "gazebo.window", _truth, "true to open Gazebo's window.", ("gazebo",)),
    Option("robot_ip", "kortex.robot_ip", str, "The arm's address. It must be given.", HARDWARE),
    Option("mode", "kortex.mode", str, "torque, or waypoints for the arm's own controller.", HARDWARE),
    Option("username", "kortex.username", str, "For the arm's sessions; admin unless given.", HARDWARE),
    Option("password_file", "kortex.password_file", _path, "Holds the password; else KORTEX_PASSWORD does.", HARDWARE),
    Option("port", "kortex.port", int, "The arm's TCP port; 10000 unless given.", HARDWARE),
    Option("port_realtime", "kortex.port_realtime", int, "The arm's UDP port; 10001 unless given.", HARDWARE),
    Option("use_fake_hardware", FAKE, _truth, "true for the built-in arm, with the hardware's settings.", HARDWARE),
    # ros2_kortex has these too. Undeclared, `ros2 launch` would pass over them in silence.
    Option("dof", "", _only("7", "give the other arm's description as robot"), "Only 7.", HARDWARE),
    Option("gripper", "robot", _gripper, "robotiq_2f_85 is the same as robot gen3_2f85."),
    Option("password", "", _only("", "set KORTEX_PASSWORD, or give password_file"), "Refused.", HARDWARE),
)


def overrides_of(arm: str, given: Mapping[str, str | None]) -> dict[str, Any]:
    """The parameters that options set. An empty one is not given."""
    overrides = {}
    if given.get("gripper") and given.get("robot") not in (None, "", "gen3", "gen3_2f85"):
        raise BlazeError("gripper applies to the robot gen3; give your own robot its gripper in its description")
    for option in OPTIONS:
        if text := given.get(option.name):
            if arm not in option.arms:
                raise BlazeError(f"{option.name} applies to the arm {' or '.join(option.arms)}, not to {arm}")
            try:
                overrides[option.parameter] = option.convert(text)
            except ValueError as error:
                raise BlazeError(f"{option.name}: {error}") from None
    overrides.pop("", None)
    return overrides
