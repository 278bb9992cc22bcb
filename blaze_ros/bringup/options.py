"""The arguments of the launch files, which are also the options of `blaze up`."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.formats.models import describe_key, keys_of, schema_of
from blaze_ros.model.robot.kinova import ARMS, EMPTY_TEXTS, GRIPPERS, KinovaKeys
from blaze_ros.model.robot.moveit_config import parse_xacro_args
from blaze_ros.model.robot.robot_file import BUILT_IN, RobotSource, srdf_beside
from blaze_ros.model.robot.single_robot import LITE
from blaze_ros.parameters.files import HARDWARE, PROFILES, SIMULATED, Parameters
from blaze_ros.parameters.keys.arms import KortexKeys
from blaze_ros.parameters.keys.shared import RobotKey
from blaze_ros.parameters.names import CONTROLLER
from blaze_ros.parameters.system import FAKE

ROBOT = "robot"  # the parameter of the options that together choose the robot

DRIVEN = (*SIMULATED, *HARDWARE)  # the kinds of arm that our controller drives
WITH_WORLD = ("gazebo", "mujoco")
FAMILY_ARGUMENTS = ("robot_type", "dof", "gripper", "vision", "prefix", "use_external_cable")
_FAMILY: dict[str, dict[str, object]] = {
    LITE: {"robot_type": LITE},
    **{
        arm + ending: {"robot_type": "gen3", "dof": dof, "gripper": gripper}
        for dof, arm in ARMS.items()
        for gripper, ending in GRIPPERS.items()
    },
}

logger = logging.getLogger("blaze_ros")


@dataclass(frozen=True)
class Option:
    """One argument of the launch files, which is also an option of the `blaze up` command.

    Attributes:
        name: as `ros2 launch` spells it.
        parameter: the dotted name that it sets, with {arm} for the kind of arm, or None if its text is only checked.
        convert: makes the parameter's value of its text, or raises ValueError.
        help: its description.
        arms: the kinds of arm that it applies to.
    """

    name: str
    parameter: str | None
    convert: Callable[[str], object]
    help: str
    arms: tuple[str, ...] = tuple(PROFILES)

    @property
    def is_flag(self) -> bool:
        """Whether the launch argument takes true or false, so that `blaze up` has --name and --no-name for it."""
        return self.convert is parse_flag


def parse_flag(text: str) -> bool:
    """The bool that the text "true" or "false" means, in any letter case. Raises ValueError otherwise."""
    if text.lower() not in ("true", "false"):
        raise ValueError("expected true or false")
    return text.lower() == "true"


def _resolve_path(text: str) -> str:
    return str(Path(text).expanduser().resolve())


def _without_effect(name: str, why: str, *usual: str) -> Option:
    """One of ros2_kortex's that nothing here reads. Any value but a `usual` one draws a warning."""

    def warn(text: str) -> None:
        if text.lower() not in usual:
            logger.warning("%s:=%s has no effect, since %s", name, text, why)

    return Option(name, None, warn, help=f"No effect, since {why}.", arms=HARDWARE)


def _refused(name: str, usual: str, remedy: str) -> Option:
    """One of ros2_kortex's that must not be passed over in silence. Any value but the `usual` one is refused."""

    def check(text: str) -> None:
        if text != usual:
            raise ValueError(f"not supported; {remedy}")

    return Option(name, None, check, help=f"Refused; {remedy}.", arms=HARDWARE)


def _kortex_option(name: str, convert: Callable[[str], object]) -> Option:
    """The option for a parameter of the group `kortex`, with that one's description and default."""
    declared = keys_of(KortexKeys)[name]
    default = f" It is {declared.default} unless given." if declared.default else ""
    return Option(name, f"kortex.{name}", convert, help=declared.about + default, arms=HARDWARE)


OPTIONS = (
    Option("robot", ROBOT, str, help=describe_key(RobotKey, ["robot"]).removesuffix(" Or that description's keys.")),
    Option(
        "xacro_args", ROBOT, str, help="For a robot that is a xacro or a MoveIt configuration, as in 'dof:=7 a:=b'."
    ),
    Option("robot_type", ROBOT, str, help="gen3 or gen3_lite."),
    Option("dof", ROBOT, int, help="The Gen3's joints: 7 or 6."),
    Option("gripper", ROBOT, str, help="robotiq_2f_85 or robotiq_2f_140."),
    Option("vision", ROBOT, parse_flag, help="Whether the Gen3 has the vision module. By default it has."),
    Option("prefix", ROBOT, str, help="What the names of the links and the joints begin with."),
    Option("use_external_cable", ROBOT, parse_flag, help="Keep the endless joints within a turn to each side."),
    Option("scene", "scene", _resolve_path, help="A .scene file to begin with."),
    Option("robot_hand_controller", "gripper_controller", str, help="What serves the gripper's action, gripper_cmd."),
    Option("robot_controller", "controller", str, help="Your own trajectory controller, for the planner alone."),
    Option("mounting", "mounting", str, help="table, wall or ceiling."),
    Option("use_sim_time", "use_sim_time", parse_flag, help="Run on /clock, which a simulated arm then publishes."),
    Option("replan", "replan", parse_flag, help="Plan again whenever a scene change blocks a move_action goal."),
    Option("camera", "camera", parse_flag, help="Plan round what the wrist's depth camera sees."),
    Option(
        "unknown_scene",
        "{arm}.unknown_scene",
        _resolve_path,
        help="A .scene file for the simulator alone, which only the camera can find.",
        arms=WITH_WORLD,
    ),
    Option("log_file", "log_file", _resolve_path, help="A CSV file for every cycle of the loop.", arms=DRIVEN),
    Option("impedance", "impedance", parse_flag, help="Allow making a real arm soft.", arms=DRIVEN),
    Option("hand_guiding", "hand_guiding", parse_flag, help="Allow guiding a real arm by hand.", arms=DRIVEN),
    Option("gui", "{arm}.window", parse_flag, help="Open the simulator's window.", arms=WITH_WORLD),
    _kortex_option("robot_ip", str),
    _kortex_option("mode", str),
    _kortex_option("username", str),
    _kortex_option("password_file", _resolve_path),
    _kortex_option("port", int),
    _kortex_option("port_realtime", int),
    Option(FAKE, FAKE, parse_flag, help="Use the built-in arm, with the hardware's settings.", arms=HARDWARE),
    Option("gripper_max_force", "gripper_max_force", float, help="Per cent of the gripper's force.", arms=HARDWARE),
    # ros2_kortex has these too. Undeclared, `ros2 launch` would pass over them in silence.
    _without_effect("gripper_max_velocity", "the gripper moves at its full speed", "100", "100.0"),
    _without_effect("use_internal_bus_gripper_comm", "the gripper is always reached through the arm", "true"),
    _without_effect("gripper_joint_name", "the gripper's joint is the one that the robot's description has"),
    _without_effect("robot_pos_controller", "twists are always taken under twist_controller", "twist_controller"),
    _without_effect("fault_controller", "faults are reset under fault_controller", "fault_controller"),
    _without_effect("controllers_file", "ros2_control is not used"),
    _without_effect("robot_name", "nothing here is named after the robot"),
    _without_effect("fake_sensor_commands", "ros2_control is not used", "false"),
    _without_effect("session_inactivity_timeout_ms", "the driver sets its sessions' times itself"),
    _without_effect("connection_inactivity_timeout_ms", "the driver sets its sessions' times itself"),
    _refused("description_package", "kortex_description", "give your description as robot"),
    _refused("description_file", "kinova.urdf.xacro", "give your description as robot"),
    _refused("password", "", "set KORTEX_PASSWORD, or give password_file"),
)


def overrides_of(arm: str, given: Mapping[str, str | bool | None]) -> Parameters:
    """The ROS parameters that launch arguments set, by dotted name. Raises BlazeError for a bad argument.

    Args:
        arm: The kind of arm: sim, gazebo, mujoco, kortex or none.
        given: The arguments' values by name. None and an empty text, even in quotes, count as not given.
    """
    overrides: Parameters = {}
    of_robot = {}
    for option in OPTIONS:
        written = given.get(option.name)
        if written is None or written in EMPTY_TEXTS:
            continue
        if arm not in option.arms:
            raise BlazeError(f"{option.name} applies to the arm {' or '.join(option.arms)}, not to {arm}")
        try:
            value = option.convert(str(written))
        except ValueError as error:
            raise BlazeError(f"{option.name}: {error}") from None
        if option.parameter == ROBOT:
            of_robot[option.name] = value
        elif option.parameter:
            overrides[option.parameter.format(arm=arm)] = value
    if arm != "none" and overrides.get("controller", CONTROLLER) != CONTROLLER:
        logger.warning("robot_controller has no effect, since this package's own %s runs", CONTROLLER)
        del overrides["controller"]
    source = robot_source(of_robot)
    return overrides if source is None else overrides | {ROBOT: source}


def robot_source(given: Mapping[str, object]) -> RobotSource | None:
    """The value of the `robot` parameter that launch arguments choose, or None if they choose none.

    `given` may have `robot`, `xacro_args`, and ros2_kortex's arguments such as `dof` and `gripper`. Raises BlazeError
    if they contradict each other.
    """
    robot = str(given.get("robot", ""))
    chosen = {name: given[name] for name in FAMILY_ARGUMENTS if name in given}
    if robot and robot not in _FAMILY:
        if chosen:
            raise BlazeError(f"{min(chosen)} applies to Kinova's built-in arms; give your own robot's as xacro_args")
        return _own_robot(robot, str(given.get("xacro_args", "")))
    if "xacro_args" in given:
        raise BlazeError("xacro_args applies to a robot that is a xacro or a MoveIt configuration folder")
    if not chosen:
        return robot or None
    named = {name: value for name, value in _FAMILY[robot].items() if value} if robot not in ("", "gen3") else {}
    for name in named.keys() & chosen.keys():
        if named[name] != chosen[name]:
            raise BlazeError(f"{name} is {chosen[name]}, and the robot {robot} has {named[name]}; give one of the two")
    description = {"robot_type": "gen3"} | named | chosen
    keys = schema.validate(schema_of(KinovaKeys), description)
    name = keys.built_in_name()
    return name if keys.is_built_in else description


def _own_robot(text: str, xacro_args: str) -> RobotSource:
    path = Path(text).expanduser()
    is_path = "://" not in text and text.lower() not in BUILT_IN and (path.suffix or path.is_dir())
    source = str(path.resolve()) if is_path else text
    if not xacro_args:
        return source
    parse_xacro_args(xacro_args)
    if path.suffix.lower() not in (".xacro", ".urdf"):
        return {"moveit_config": source, "xacro_args": xacro_args}
    srdf = srdf_beside(Path(source))
    return {"urdf": source, "xacro_args": xacro_args} | ({"srdf": str(srdf)} if srdf else {})
