"""Loading a robot: a built-in one, a URDF, or a description. docs/robots.md explains the keys."""

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from pathlib import Path

from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.formats.files import errors_naming, package_file
from blaze_ros.formats.models import Depends, key, optional_key, schema_of
from blaze_ros.formats.packages import locate
from blaze_ros.formats.schema import Check
from blaze_ros.formats.yaml_json import read_document
from blaze_ros.model.robot.assembly import assemble
from blaze_ros.model.robot.cover import CollisionModel
from blaze_ros.model.robot.gripper_mounting import GripperKeys, with_gripper
from blaze_ros.model.robot.kinova import FAMILY, KinovaKeys
from blaze_ros.model.robot.limit_keys import robot_limits
from blaze_ros.model.robot.moveit_settings import warn_once
from blaze_ros.model.robot.padding import Padding
from blaze_ros.model.robot.pendulum import pendulum
from blaze_ros.model.robot.placements import PoseKeys
from blaze_ros.model.robot.robot import PlacedArm, Robot
from blaze_ros.model.robot.single_robot import FORMAT_VERSION, VERSION, SingleRobotKeys

DEFAULT_ROBOT = "gen3"
PENDULUMS = {f"pendulum_{rods}": rods for rods in range(1, 6)}
BUILT_IN = (*FAMILY, "gen3_dual", "gen3_dual_2f85", "gen3_triple", *PENDULUMS)
UNLIMITED = 1000.0  # rad/s²; an acceleration limit that only a torque limit would let a joint near
MAX_ARMS = 16
PARTS = ("arms", "gripper")  # the keys of descriptions that are made of other robots

RobotSource = str | Mapping[str, object]


def load_robot(source: RobotSource, folder: Path = Path(), *, parts: Collection[str] = PARTS) -> Robot:
    """The robot that a built-in name, a file or a dict of YAML keys describes. Raises BlazeError.

    Args:
        source: a built-in robot's name, a description, or the path of a description file, a URDF, a xacro or a
            MoveIt configuration folder.
        folder: what paths are relative to.
        parts: which of PARTS the description may have. Each part may have fewer, so that none can hold itself.
    """
    if isinstance(source, Mapping):
        return _load_description(source, folder, parts)
    name = schema.match_spelling(source, BUILT_IN)
    if name in BUILT_IN:
        return _load_built_in(name)
    path = locate(source, folder / "description")
    if os.path.isdir(path):
        return _load_description({"moveit_config": path}, Path(), parts=())
    if not path.suffix and not os.path.isfile(path):
        raise BlazeError(f"unknown robot '{source}'; give a URDF's path or a built-in one: {', '.join(BUILT_IN)}")
    if path.suffix.lower() not in (".yaml", ".yml", ".json"):
        srdf = srdf_beside(path)
        return _load_description({"urdf": path, "srdf": srdf} if srdf else {"urdf": path}, Path(), parts=())
    description = read_document(path)
    with errors_naming(path):
        return _load_description(description, path.parent, parts)


def robot_schema(folder: Path) -> Check[Robot]:
    """A validator that loads a robot from a name, a path relative to `folder`, or an inline description."""

    def load(source: RobotSource) -> Robot:
        robot = load_robot(source, folder)
        warn_of_node_settings(robot)
        return robot

    return schema.converted(check_source, load)


def warn_of_node_settings(robot: Robot) -> None:
    """Log what a robot's MoveIt configuration sets that a plan without the nodes cannot use."""
    if robot.moveit:
        robot.moveit.warn_of_node_settings()


def check_source(value: object) -> RobotSource:
    """The value of a file's `robot` key, if it is a name, a path or a dict. Raises `vol.Invalid` otherwise."""
    return value if isinstance(value, Mapping) else schema.name(value)


@cache
def _load_built_in(name: str) -> Robot:
    if name not in PENDULUMS:
        return load_robot(str(package_file(f"config/{name}.yaml")))
    rods = PENDULUMS[name]
    kinematics = pendulum(rods)
    return kinematics.robot(CollisionModel({}, ()), robot_limits(kinematics.urdf, {"acceleration": [UNLIMITED] * rods}))


@lru_cache(maxsize=32)
def _load_kinova(keys: KinovaKeys) -> Robot:
    return keys.load(_load_built_in)


def srdf_beside(urdf: Path) -> Path | None:
    """The path of the SRDF that has the same folder and stem as a URDF or xacro file, or None if there is none."""
    stem = urdf.name.removesuffix(".xacro").removesuffix(".urdf")
    paths = (urdf.with_suffix(".srdf"), urdf.with_name(f"{stem}.srdf"), urdf.with_name(f"{stem}.srdf.xacro"))
    return next(filter(os.path.exists, paths), None)


def _load_description(description: object, folder: Path, parts: Collection[str]) -> Robot:
    names = {str(name).lower() for name in description} if isinstance(description, Mapping) else set()
    if "robot_type" in names:
        return _load_kinova(schema.validate(schema_of(KinovaKeys), description))
    if "arms" in names and "arms" in parts:
        return schema.validate(schema_of(_AssemblyKeys, folder), description).load()
    if "gripper" in names and "gripper" in parts:
        fitted = schema.validate(schema_of(_FittedArmKeys), description)
        return with_gripper(load_robot(fitted.arm, folder, parts=()), fitted.gripper, folder)
    return schema.validate(schema_of(SingleRobotKeys), description).load(folder)


@dataclass(frozen=True)
class _FittedArmKeys:
    """A description of an arm with a gripper on its tool link."""

    arm: str = key(schema.name)
    gripper: GripperKeys = key(schema_of(GripperKeys))
    version: int = key(VERSION, default=FORMAT_VERSION)


@dataclass(frozen=True)
class _ArmKeys(PoseKeys):
    """One of several arms, and the pose of its base in the common one."""

    name: str = key(schema.name)
    robot: RobotSource = key(check_source)

    def load(self, folder: Path) -> PlacedArm:
        robot = load_robot(self.robot, folder, parts=("gripper",))
        if robot.padding != Padding():
            raise BlazeError("an arm with MoveIt's padding cannot be one of several; set `clearance` in its place")
        if robot.moveit and robot.moveit.sensors:
            warn_once(
                f"{robot.moveit.sensors.path} has no effect on one of several arms; list its sensors as `cameras`"
            )
        return PlacedArm(self.name, robot, self.pose())


def _arms_schema(folder: Path) -> Check[list[PlacedArm]]:
    arm = schema.converted(schema_of(_ArmKeys), lambda keys: keys.load(folder))
    arms = schema.list_of(arm, most=MAX_ARMS)

    def check(value: object) -> list[PlacedArm]:
        """As a node's parameters, the list is a map by index."""
        if isinstance(value, Mapping) and value.keys() == set(map(str, range(len(value)))):
            return arms([value[str(number)] for number in range(len(value))])
        return arms(value)

    return check


@dataclass(frozen=True)
class _AssemblyKeys:
    """A description of several arms as one robot. Its context is the folder that paths are relative to."""

    arms: list[PlacedArm] = key(Depends(_arms_schema))
    version: int = key(VERSION, default=FORMAT_VERSION)
    tool_link: str | None = optional_key(schema.name)

    def load(self) -> Robot:
        if not self.arms:
            raise BlazeError("arms: there are none")
        robot = assemble(self.arms, "_".join(arm.name for arm in self.arms))
        tool_link = self.tool_link or robot.tool_link
        robot.urdf.link(tool_link)  # raises if there is none
        return replace(robot, tool_link=tool_link)
