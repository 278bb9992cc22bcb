"""Loading a robot that is described by one URDF, with or without a MoveIt configuration."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import astuple, dataclass, field, replace
from functools import lru_cache, partial
from pathlib import Path

from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.formats.models import key, optional_key
from blaze_ros.formats.packages import locate
from blaze_ros.formats.yaml_json import read_document
from blaze_ros.model.robot.cover import CollisionModel, LinkCollisionModel, load_cover
from blaze_ros.model.robot.kinematics import Kinematics, kinematics_of
from blaze_ros.model.robot.limit_keys import actuators_schema, is_moveit_form, planning_section, robot_limits
from blaze_ros.model.robot.link_meshes import urdf_digests
from blaze_ros.model.robot.moveit_config import MoveItConfig, parse_xacro_args, read_moveit_config
from blaze_ros.model.robot.moveit_planning import joint_limits_in, with_padding
from blaze_ros.model.robot.moveit_settings import (
    MoveItSettings,
    SettingsFile,
    read_moveit_settings,
    warn_of_no_effect,
    warn_once,
)
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.robot.urdf import Urdf, parse_urdf
from blaze_ros.model.robot.xml_files import XacroArguments, read_xml

FORMAT_VERSION = 1
LITE = "gen3_lite"  # how ros2_kortex begins the name of the one arm that has no torque mode
VERSION = schema.format_version(FORMAT_VERSION)


def _check_argument(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return str(value) if isinstance(value, int | float) else schema.text("" if value is None else value)


def _check_xacro_args(value: object) -> dict[str, str]:
    """A map, or text as on xacro's command line."""
    if isinstance(value, str):
        return schema.converted(schema.text, parse_xacro_args)(value)
    return schema.map_of(_check_argument)(value)


def _check_folders(value: object) -> list[str]:
    return [value] if isinstance(value, str) else schema.list_of(schema.name)(value)


@dataclass(frozen=True)
class SingleRobotKeys:
    """The YAML keys that describe a robot by one URDF, or by a MoveIt configuration package.

    `limits` and `actuators` are by joint, so they are validated only once the URDF has been read.
    """

    urdf: str | None = optional_key(schema.name)
    version: int = key(VERSION, default=FORMAT_VERSION)
    srdf: str | None = optional_key(schema.name)
    moveit_config: str | None = optional_key(schema.name)
    xacro_args: dict[str, str] = key(_check_xacro_args, default={})
    packages: list[str] = key(_check_folders, default=[])
    cover: str | None = optional_key(schema.name)
    tool_link: str | None = optional_key(schema.name)
    limits: object = key(schema.unchecked, default={})
    actuators: dict[str, object] | None = optional_key(schema.map_of(schema.unchecked))
    gripper_controller: str | None = optional_key(schema.name)
    torque_mode: bool | None = optional_key(schema.flag)

    def load(self, folder: Path) -> Robot:
        """The robot that these keys describe, with paths relative to `folder`. Raises BlazeError."""
        packages = [(folder / Path(entry).expanduser()).resolve() for entry in self.packages]
        if missing := [entry for entry in packages if not entry.is_dir()]:
            raise BlazeError(f"packages: {missing[0]} is no folder")
        path_of = partial(locate, near=folder / "description", given=packages)
        config = read_moveit_config(path_of(self.moveit_config), packages) if self.moveit_config else None
        kinematics = self._kinematics(path_of, packages, config)
        urdf = kinematics.urdf
        groups = kinematics.srdf.groups
        moveit = read_moveit_settings(config, groups, has_own_limits=bool(self.limits)) if config else None
        for linkage in kinematics.linkages:
            configured = moveit.controller_of(linkage.joint) if moveit else None
            kinematics = kinematics.with_gripper(controller=configured, joint=linkage.joint)
        kinematics = kinematics.with_gripper(controller=self.gripper_controller)
        planning, own_limits = self._limit_files(path_of, moveit)
        limits = robot_limits(urdf, *map(joint_limits_in, planning), own_limits)
        actuators = None
        if self.actuators is not None:
            actuators = schema.validate(actuators_schema(urdf.joint_names), self.actuators, ["actuators"])
        whole = kinematics.full_urdf
        cover = _stored_cover(whole, path_of(self.cover)) if self.cover else make_cover(whole, {})
        has_torque_mode = not urdf.model.name.startswith(LITE) if self.torque_mode is None else self.torque_mode
        robot = replace(kinematics.robot(cover, limits, actuators), has_torque_mode=has_torque_mode, moveit=moveit)
        for file in planning:
            robot = with_padding(robot, file.content, file.path)
        if config and moveit:
            warn_of_no_effect(config.package, moveit.unused)
        return _interned(_RobotByDigest(_digest(robot), robot))

    def _limit_files(
        self, path_of: Callable[[str], Path], moveit: MoveItSettings | None
    ) -> tuple[list[SettingsFile], object]:
        """The limits in MoveIt's form, of which later ones override earlier ones, and then those in our own form."""
        files = list(moveit.planning) if moveit else []
        path = path_of(self.limits) if isinstance(self.limits, str) else Path("limits")
        own = read_document(path) if isinstance(self.limits, str) else self.limits
        if isinstance(own, Mapping) and is_moveit_form(own):
            return [*files, SettingsFile(path, planning_section(own))], {}
        return files, own

    def _robot_files(self, path_of: Callable[[str], Path], config: MoveItConfig | None) -> tuple[Path, Path | None]:
        """The URDF and the SRDF. The keys beat the MoveIt configuration, which is searched only for what they lack."""
        srdf = path_of(self.srdf) if self.srdf else config.find_srdf() if config else None
        if self.urdf:
            return path_of(self.urdf), srdf
        if config is None or srdf is None:
            raise BlazeError("the key 'urdf' is missing")
        urdf = config.find_urdf(srdf)
        if not config.assistant and not urdf.is_relative_to(config.package):
            warn_once(f"{config.package} names no URDF, so {urdf} is taken, with {srdf.name}")
        return urdf, srdf

    def _kinematics(
        self, path_of: Callable[[str], Path], packages: list[Path], config: MoveItConfig | None
    ) -> Kinematics:
        urdf_path, srdf_path = self._robot_files(path_of, config)
        arguments = XacroArguments({**(config.xacro_args if config else {}), **self.xacro_args})
        whole = parse_urdf(read_xml(urdf_path, arguments, packages), urdf_path, packages)
        srdf_text = read_xml(srdf_path, arguments, packages) if srdf_path else ""
        arguments.check_wanted(list(self.xacro_args), urdf_path)
        stated = {str(kind).lower() for kind in self.limits} if isinstance(self.limits, Mapping) else set()
        return kinematics_of(
            whole,
            srdf_text,
            srdf_source=srdf_path,
            tool_link=self.tool_link,
            has_own_limits=bool(stated & {"velocity", "torque"}),
        )


def make_cover(whole: Urdf, known: Mapping[str, LinkCollisionModel]) -> CollisionModel:
    """The collision model of a URDF, built or from the cache. The links in `known` keep those shapes."""
    from blaze_ros.model.covering.build import cached_cover  # slow to import, and a stored cover does without

    return cached_cover(whole, known)


def _stored_cover(urdf: Urdf, path: Path) -> CollisionModel:
    cover = load_cover(path)
    shaped = {name for name, link in urdf.links.items() if link.has_shape}
    differing = (shaped - cover.links.keys()) | (cover.links.keys() - urdf.links.keys())
    if differing:
        raise BlazeError(f"{path} and {urdf.path} differ in link '{min(differing)}'; run `blaze cover` again")
    return complete_cover(urdf, cover)


def complete_cover(urdf: Urdf, cover: CollisionModel) -> CollisionModel:
    """A stored collision model: unchanged if it was built from this very URDF, and else brought up to date."""
    if urdf_digests(urdf)[-1] in cover.digests:
        return cover
    from blaze_ros.model.covering.build import updated_cover  # slow to import

    return updated_cover(urdf, cover)


@dataclass(frozen=True)
class _RobotByDigest:
    digest: bytes
    robot: Robot = field(compare=False)


@lru_cache(maxsize=8)
def _interned(entry: _RobotByDigest) -> Robot:
    """The robot that was first loaded with the same content. What the planner derives from a robot is kept for it."""
    return entry.robot


def _digest(robot: Robot) -> bytes:
    cover = robot.cover
    arrays = [*astuple(robot.limits), *(astuple(robot.actuators) if robot.actuators else ())]
    for link in cover.links.values():
        arrays += [link.spheres, link.hull.vertices, *(piece.vertices for piece in link.pieces)]
    files = robot.urdf.path.resolve(), robot.urdf.packages, robot.full_urdf.text, robot.srdf.text
    choices = robot.tool_link, robot.joint_names, robot.has_torque_mode, robot.gripper and robot.gripper.controller
    settings = robot.padding, robot.moveit
    content = files, choices, settings, list(cover.links), cover.pairs, cover.source, [array.shape for array in arrays]
    return hashlib.sha256(repr(content).encode() + b"".join(array.tobytes() for array in arrays)).digest()
