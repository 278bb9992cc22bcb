"""The `robot` parameter, from the arguments by which ros2_kortex's launch files choose a robot."""

from collections.abc import Mapping
from pathlib import Path

from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.formats.models import schema_of
from blaze_ros.model.robot.kinova import ARMS, GRIPPERS, KinovaKeys
from blaze_ros.model.robot.moveit_config import parse_xacro_args
from blaze_ros.model.robot.robot_file import BUILT_IN, RobotSource, srdf_beside
from blaze_ros.model.robot.single_robot import LITE

FAMILY_ARGUMENTS = ("robot_type", "dof", "gripper", "vision", "prefix", "use_external_cable")
_FAMILY: dict[str, dict[str, object]] = {
    LITE: {"robot_type": LITE},
    **{
        arm + ending: {"robot_type": "gen3", "dof": dof, "gripper": gripper}
        for dof, arm in ARMS.items()
        for gripper, ending in GRIPPERS.items()
    },
}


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
