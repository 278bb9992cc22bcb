"""Loading a robot: a built-in one, a URDF, or a description. docs/robots.md explains the keys."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import astuple, dataclass, field, replace
from functools import cache, lru_cache
from pathlib import Path

from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.formats.files import errors_naming, package_file
from blaze_ros.formats.models import Depends, key, optional_key, schema_of
from blaze_ros.formats.schema import Check
from blaze_ros.formats.yaml_json import read_document
from blaze_ros.model.robot.assembly import PlacedArm, assemble
from blaze_ros.model.robot.cover import CollisionModel, load_cover
from blaze_ros.model.robot.fitting import with_gripper
from blaze_ros.model.robot.limit_keys import actuators_schema, robot_limits
from blaze_ros.model.robot.pendulum import pendulum
from blaze_ros.model.robot.placements import PoseKeys
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.robot.srdf import Srdf, load_srdf
from blaze_ros.model.robot.urdf import Urdf, load_urdf

DEFAULT_ROBOT = "gen3"
PENDULUMS = {f"pendulum_{rods}": rods for rods in range(1, 6)}
BUILT_IN = ("gen3", "gen3_2f85", "gen3_dual", "gen3_triple", *PENDULUMS)
FORMAT_VERSION = 1
UNLIMITED = 1000.0  # rad/s²; an acceleration limit that only a torque limit would let a joint near
MOST_ARMS = 16
USUAL_TOOL_LINKS = ("end_effector_link", "tool0")

RobotSource = str | Mapping[str, object]
_VERSION = schema.format_version(FORMAT_VERSION)


def load_robot(source: RobotSource, folder: Path = Path(), *, alone: bool = False) -> Robot:
    """Load a robot, or raise BlazeError.

    Args:
        source: a built-in robot's name, the path of a URDF or of a description file, or a description.
        folder: what paths are relative to.
        alone: whether to refuse a description that is made of other robots, so that none can hold itself.
    """
    if isinstance(source, Mapping):
        return _load_description(source, folder, alone)
    name = schema.match_spelling(source, BUILT_IN)
    if name in BUILT_IN:
        return _load_built_in(name)
    path = folder / os.path.expanduser(source)
    if not path.suffix and not os.path.isfile(path):
        raise BlazeError(f"unknown robot '{source}'; give a URDF's path or a built-in one: {', '.join(BUILT_IN)}")
    if path.suffix.lower() not in (".yaml", ".yml", ".json"):
        return _load_bare_urdf(path)
    description = read_document(path)
    with errors_naming(path):
        return _load_description(description, path.parent, alone)


def robot_schema(folder: Path) -> Check[Robot]:
    """A check that loads a robot from a name, from a path relative to `folder`, or from a description in place."""
    return schema.converted(_check_source, lambda source: load_robot(source, folder))


def _check_source(value: object) -> RobotSource:
    return value if isinstance(value, Mapping) else schema.name(value)


@cache
def _load_built_in(name: str) -> Robot:
    if name not in PENDULUMS:
        return load_robot(str(package_file(f"config/{name}.yaml")))
    rods = PENDULUMS[name]
    urdf, srdf = pendulum(rods)
    limits = robot_limits(urdf, {"acceleration": [UNLIMITED] * rods})
    return Robot(urdf=urdf, srdf=srdf, cover=CollisionModel({}, ()), limits=limits, actuators=None, tool_link="tip")


def _load_bare_urdf(path: Path) -> Robot:
    description = {"urdf": path}
    srdf = path.with_suffix(".srdf")
    if os.path.exists(srdf):
        description["srdf"] = srdf
    return _load_description(description, Path(), alone=True)


def _load_description(description: object, folder: Path, alone: bool) -> Robot:
    if isinstance(description, Mapping) and not alone:
        names = {str(name).lower() for name in description}
        if "arms" in names:
            return schema.validate(schema_of(_AssemblyKeys, folder), description).load()
        if "gripper" in names:
            return schema.validate(schema_of(_FittedArmKeys), description).load(folder)
    return schema.validate(schema_of(_SingleRobotKeys), description).load(folder)


@dataclass(frozen=True)
class _SingleRobotKeys:
    """A description of one URDF. `limits` and `actuators` are by joint, so they are checked once that is read."""

    urdf: str = key(schema.name)
    version: int = key(_VERSION, default=FORMAT_VERSION)
    srdf: str | None = optional_key(schema.name)
    cover: str | None = optional_key(schema.name)
    tool_link: str | None = optional_key(schema.name)
    limits: object = key(schema.unchecked, default={})
    actuators: dict[str, object] | None = optional_key(schema.map_of(schema.unchecked))

    def load(self, folder: Path) -> Robot:
        urdf = load_urdf(folder / self.urdf)
        srdf = load_srdf(folder / self.srdf) if self.srdf else Srdf()
        limits = robot_limits(urdf, self.limits)
        actuators = None
        if self.actuators is not None:
            actuators = schema.validate(actuators_schema(urdf.joint_names), self.actuators, ["actuators"])
        tool_link = self.tool_link or srdf.tip_link or _guess_tool_link(urdf)
        urdf.link(tool_link)  # raises if there is none
        cover = _load_stored_cover(urdf, folder / self.cover) if self.cover else _make_cover(urdf)
        robot = Robot(urdf=urdf, srdf=srdf, cover=cover, limits=limits, actuators=actuators, tool_link=tool_link)
        return _first_alike(_Alike(_digest(robot), robot))


@dataclass(frozen=True)
class _Alike:
    digest: bytes
    robot: Robot = field(compare=False)


@lru_cache(maxsize=8)
def _first_alike(alike: _Alike) -> Robot:
    """The robot that was first loaded with the same content. What the planner derives from a robot is kept for it."""
    return alike.robot


def _digest(robot: Robot) -> bytes:
    cover = robot.cover
    arrays = [*astuple(robot.limits), *(astuple(robot.actuators) if robot.actuators else ())]
    for link in cover.links.values():
        arrays += [link.spheres, link.hull.vertices, *(piece.vertices for piece in link.pieces)]
    files = robot.urdf.path.resolve(), robot.urdf.text, robot.srdf.text
    words = files, robot.tool_link, list(cover.links), cover.pairs, cover.source, [array.shape for array in arrays]
    return hashlib.sha256(repr(words).encode() + b"".join(array.tobytes() for array in arrays)).digest()


@dataclass(frozen=True)
class _GripperKeys:
    """A gripper's files, its driven `joint`, and that joint's `speed` [rad/s]."""

    urdf: str = key(schema.name)
    cover: str = key(schema.name)
    joint: str = key(schema.name)
    speed: float = key(schema.POSITIVE)


@dataclass(frozen=True)
class _FittedArmKeys:
    """A description of an arm with a gripper on its tool link."""

    arm: str = key(schema.name)
    gripper: _GripperKeys = key(schema_of(_GripperKeys))
    version: int = key(_VERSION, default=FORMAT_VERSION)

    def load(self, folder: Path) -> Robot:
        arm = load_robot(self.arm, folder, alone=True)
        gripper = self.gripper
        cover = load_cover(folder / gripper.cover)
        return with_gripper(arm, folder / gripper.urdf, cover, joint=gripper.joint, speed=gripper.speed)


@dataclass(frozen=True)
class _ArmKeys(PoseKeys):
    """One of several arms, and the pose of its base in the common one."""

    name: str = key(schema.name)
    robot: RobotSource = key(_check_source)

    def load(self, folder: Path) -> PlacedArm:
        robot = load_robot(self.robot, folder, alone=True)
        if robot.gripper:
            raise BlazeError("an arm with a gripper cannot be one of several; attach the gripper's shape and mass")
        return PlacedArm(self.name, robot, self.pose())


def _arms_schema(folder: Path) -> Check[list[PlacedArm]]:
    arm = schema.converted(schema_of(_ArmKeys), lambda keys: keys.load(folder))
    return schema.list_of(arm, most=MOST_ARMS)


@dataclass(frozen=True)
class _AssemblyKeys:
    """A description of several arms as one robot. Its context is the folder that paths are relative to."""

    arms: list[PlacedArm] = key(Depends(_arms_schema))
    version: int = key(_VERSION, default=FORMAT_VERSION)
    tool_link: str | None = optional_key(schema.name)

    def load(self) -> Robot:
        if not self.arms:
            raise BlazeError("arms: there are none")
        robot = assemble(self.arms, "_".join(arm.name for arm in self.arms))
        tool_link = self.tool_link or robot.tool_link
        robot.urdf.link(tool_link)  # raises if there is none
        return replace(robot, tool_link=tool_link)


def _guess_tool_link(urdf: Urdf) -> str:
    last_link = list(urdf.links)[-1]
    return next((name for name in USUAL_TOOL_LINKS if name in urdf.links), last_link)


def _make_cover(urdf: Urdf) -> CollisionModel:
    from blaze_ros.model.covering.build import cached_cover  # slow to import, and a stored cover does without

    return cached_cover(urdf)


def _load_stored_cover(urdf: Urdf, path: Path) -> CollisionModel:
    cover = load_cover(path)
    shaped = {name for name, link in urdf.links.items() if link.has_shape}
    differing = (shaped - cover.links.keys()) | (cover.links.keys() - urdf.links.keys())
    if differing:
        raise BlazeError(f"{path} and {urdf.path} differ in link '{min(differing)}'; run `blaze cover` again")
    return cover
