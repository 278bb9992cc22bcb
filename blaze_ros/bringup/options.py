"""The arguments of the launch files, which are also the options of `blaze up`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from blaze_ros.bringup.system import FAKE
from blaze_ros.errors import BlazeError
from blaze_ros.formats.models import describe_key, keys_of
from blaze_ros.ros.parameter_files import HARDWARE, PROFILES, Parameters
from blaze_ros.ros.parameter_keys.arms import KortexKeys
from blaze_ros.ros.parameter_keys.shared import RobotKey


@dataclass(frozen=True)
class Option:
    """One argument.

    Attributes:
        name: as `ros2 launch` spells it.
        parameter: the dotted name that it sets, or None if its text is only checked.
        convert: makes the parameter's value of its text, or raises ValueError.
        help: its description.
        arms: the kinds of arm that it applies to.
    """

    name: str
    parameter: str | None
    convert: Callable[[str], object]
    help: str
    arms: tuple[str, ...] = tuple(PROFILES)


def _parse_flag(text: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise ValueError("expected true or false")
    return text.lower() == "true"


def _resolve_path(text: str) -> str:
    return str(Path(text).expanduser().resolve())


def _resolve_robot(text: str) -> str:
    return _resolve_path(text) if Path(text).suffix else text


def _robot_with_gripper(text: str) -> str:
    _allow_only("robotiq_2f_85", "the one gripper is robotiq_2f_85; give a description of another as robot")(text)
    return "gen3_2f85"


def _allow_only(allowed: str, remedy: str) -> Callable[[str], None]:
    def check(text: str) -> None:
        if text != allowed:
            raise ValueError(f"not supported; {remedy}")

    return check


def _kortex_option(name: str, convert: Callable[[str], object]) -> Option:
    """The option for a parameter of the group `kortex`, with that one's description and default."""
    declared = keys_of(KortexKeys)[name]
    default = f" It is {declared.default} unless given." if declared.default else ""
    return Option(name, f"kortex.{name}", convert, help=declared.about + default, arms=HARDWARE)


OPTIONS = (
    Option("robot", "robot", _resolve_robot, help=describe_key(RobotKey, ["robot"])),
    Option("mounting", "mounting", str, help="table, wall or ceiling."),
    Option(
        "use_sim_time", "use_sim_time", _parse_flag, help="true to run on /clock, which a simulated arm then publishes."
    ),
    Option(
        "replan", "replan", _parse_flag, help="true to plan again whenever a scene change blocks a move_action goal."
    ),
    Option("gui", "gazebo.window", _parse_flag, help="true to open Gazebo's window.", arms=("gazebo",)),
    _kortex_option("robot_ip", str),
    _kortex_option("mode", str),
    _kortex_option("username", str),
    _kortex_option("password_file", _resolve_path),
    _kortex_option("port", int),
    _kortex_option("port_realtime", int),
    Option(FAKE, FAKE, _parse_flag, help="true for the built-in arm, with the hardware's settings.", arms=HARDWARE),
    # ros2_kortex has these too. Undeclared, `ros2 launch` would pass over them in silence.
    Option("dof", None, _allow_only("7", "give the other arm's description as robot"), help="Only 7.", arms=HARDWARE),
    Option("gripper", "robot", _robot_with_gripper, help="robotiq_2f_85 is the same as robot gen3_2f85."),
    Option(
        "password", None, _allow_only("", "set KORTEX_PASSWORD, or give password_file"), help="Refused.", arms=HARDWARE
    ),
)


def overrides_of(arm: str, given: Mapping[str, str | None]) -> Parameters:
    """The parameters that the options' texts set for a kind of arm. An empty one is not given. Raises BlazeError."""
    if given.get("gripper") and given.get("robot") not in (None, "", "gen3", "gen3_2f85"):
        raise BlazeError("gripper applies to the robot gen3; give your own robot its gripper in its description")
    overrides = {}
    for option in OPTIONS:
        text = given.get(option.name)
        if not text:
            continue
        if arm not in option.arms:
            raise BlazeError(f"{option.name} applies to the arm {' or '.join(option.arms)}, not to {arm}")
        try:
            value = option.convert(text)
        except ValueError as error:
            raise BlazeError(f"{option.name}: {error}") from None
        if option.parameter:
            overrides[option.parameter] = value
    return overrides
