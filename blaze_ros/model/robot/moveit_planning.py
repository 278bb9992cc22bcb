"""MoveIt's `robot_description_planning`, which holds joint limits, Cartesian limits and padding."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from blaze_ros.formats import schema
from blaze_ros.formats.files import errors_naming
from blaze_ros.model.robot.limit_keys import idle_joint_keys
from blaze_ros.model.robot.moveit_settings import SettingsFile, warn_of_no_effect
from blaze_ros.model.robot.padding import KEYS as PADDING_KEYS
from blaze_ros.model.robot.robot import Robot

_READ = ("joint_limits", "cartesian_limits", *PADDING_KEYS)


def joint_limits_in(file: SettingsFile) -> object:
    """The joint limits in a file, in MoveIt's form and with the robot's prefix. Raises BlazeError."""
    with errors_naming(file.path):
        given = file.content.get("joint_limits") or {}
        by_joint = schema.validate(schema.map_of(schema.unchecked), given, ["joint_limits"])
    limits = {file.prefix + joint: entry for joint, entry in by_joint.items()}
    return {"joint_limits": limits} if limits else {}


def with_padding(robot: Robot, planning: Mapping[str, object], source: Path) -> Robot:
    """A robot with the padding that `planning` asks for. Its keys that have no effect draw a warning about `source`."""
    with errors_naming(source):
        padding = robot.padding.updated(planning, robot.urdf.links)
    idle = [_with_remedy(name) for name in planning if name not in _READ]
    if padding.default_robot_scale < 1 or min(padding.default_robot_link_scale.values(), default=1) < 1:
        idle.append("a scale below 1")
    warn_of_no_effect(source, [*idle, *idle_joint_keys(planning.get("joint_limits"), robot.urdf)])
    return robot if padding == robot.padding else replace(robot, padding=padding)


def _with_remedy(name: str) -> str:
    """move_group does not read the default scaling factors either."""
    kind = name.removeprefix("default_").removesuffix("_scaling_factor")
    return f"{name} (MoveIt's clients read it; set {kind}_scale)" if kind in ("velocity", "acceleration") else name
