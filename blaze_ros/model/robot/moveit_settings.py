"""The YAML files of a MoveIt configuration: which of them apply to a robot, and what they say."""

import logging
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from blaze_ros.errors import BlazeError, listed
from blaze_ros.formats import schema
from blaze_ros.formats.files import errors_naming
from blaze_ros.formats.yaml_json import read_document
from blaze_ros.model.robot.limit_keys import planning_section
from blaze_ros.model.robot.moveit_config import MoveItConfig, read_loosely, section

MANAGER = "moveit_simple_controller_manager"
LIMITS_FILE = "joint_limits.yaml"

logger = logging.getLogger("blaze_ros")


@dataclass(frozen=True)
class SettingsFile:
    """A parsed YAML file of a MoveIt configuration. Its joints and controllers lack the robot's `prefix`."""

    path: Path
    content: Mapping[str, Any]
    prefix: str = ""


@dataclass(frozen=True)
class MoveItSettings:
    """The settings of a MoveIt configuration for one robot, as they are written.

    Attributes:
        planning: The files of joint limits and of Cartesian limits, which make MoveIt's `robot_description_planning`.
        controllers: The files that list MoveIt's controllers.
        sensors, servo, initial_positions: The file of each kind, if there is one.
        unused: The names of the files, and of some keys, that have no effect.
    """

    planning: Sequence[SettingsFile] = ()
    controllers: Sequence[SettingsFile] = ()
    sensors: SettingsFile | None = None
    servo: SettingsFile | None = None
    initial_positions: SettingsFile | None = None
    unused: Sequence[str] = field(default=(), compare=False)

    def listed_controllers(self) -> dict[str, Mapping[str, Any]]:
        """The entry of each controller that MoveIt would use, by name, with the robot's prefix on all names."""
        controllers: dict[str, Mapping[str, Any]] = {}
        for file in self.controllers:
            manager = section(file.content, MANAGER) or file.content
            for name, entry in manager.items():
                if isinstance(entry, Mapping) and name in (manager.get("controller_names") or manager):
                    with errors_naming(file.path):
                        joints = schema.validate(schema.list_of(schema.name), entry.get("joints") or [], [name])
                    controllers[f"{file.prefix}{name}"] = {**entry, "joints": [file.prefix + joint for joint in joints]}
        return controllers

    def controller_of(self, joint: str) -> str | None:
        """The name of the controller that moves a gripper's joint, preferring one with a gripper's action."""
        having = {name: entry for name, entry in self.listed_controllers().items() if joint in entry["joints"]}
        return min(having, key=lambda name: "Gripper" not in str(having[name].get("type")), default=None)

    def warn_of_node_settings(self) -> None:
        """Log which of the settings have no effect on a plan that is made without the nodes."""
        cartesian = [file for file in self.planning if "cartesian_limits" in file.content]
        names = [file.path.name for file in (*self.controllers, self.servo, self.initial_positions) if file]
        names += [f"cartesian_limits in {file.path.name}" for file in cartesian]
        if joined := ", ".join(dict.fromkeys(names)):
            warn_once(f"These have an effect only on the nodes or on an Arm, and none on this plan: {joined}")
        if self.sensors and self.sensors.content.get("sensors") not in (None, [], [""]):
            warn_once(
                f"{self.sensors.path}: only the planner node subscribes to these sensors, so this plan does not avoid"
                " what they see; put their clouds into the scene"
            )


@cache
def warn_once(message: str) -> None:
    """Log a warning, unless this process has logged it before. One program may load its robot several times."""
    logger.warning(message)


def warn_of_no_effect(path: Path, names: Iterable[str]) -> None:
    """Log the names of the keys or files in `path` that have no effect, if there are any."""
    if joined := ", ".join(names):
        warn_once(f"{path}: these have no effect here: {joined}")


def read_moveit_settings(config: MoveItConfig, groups: Collection[str], *, has_own_limits: bool) -> MoveItSettings:
    """The settings of a MoveIt configuration for the robot whose SRDF has these `groups`. Raises BlazeError.

    Unless the robot `has_own_limits`, it must be clear which file has its joint limits.
    """
    models = _model_folders(config, groups)
    folders = {config.config: "", **models}
    if models:  # beside the models' folders there may be one for all of them
        folders |= {folder: "" for folder in _subfolders(config) if not (folder / LIMITS_FILE).exists()}
    limits = [_limits_file(folder, is_needed=not has_own_limits) for folder in folders]
    cartesian = _first(folders, "pilz_cartesian_limits.yaml", "cartesian_limits.yaml")
    planning = [_read(path, folders, is_planning=True) for path in (*limits, cartesian) if path]
    controllers = [file for folder in folders if (file := _controllers_file(folder, folders[folder]))]
    sensors, servo, initial_positions = (
        _read(path, folders) if (path := _first(folders, *patterns)) else None
        for patterns in (["sensors_3d.yaml"], ["servo.yaml", "*servo*.yaml"], ["initial_positions.yaml"])
    )
    used = {file.path for file in (*planning, *controllers, sensors, servo, initial_positions) if file and file.content}
    return MoveItSettings(planning, controllers, sensors, servo, initial_positions, _unused(config, folders, used))


def _subfolders(config: MoveItConfig) -> list[Path]:
    return sorted(path for path in config.config.iterdir() if path.is_dir())


def _model_folders(config: MoveItConfig, groups: Collection[str]) -> dict[Path, str]:
    """The folders in config/ that are called as one of the robot's groups is, each with the prefix of that group."""
    models = [folder for folder in _subfolders(config) if (folder / LIMITS_FILE).exists()]
    chosen = {}
    for group in groups:
        if fitting := [folder for folder in models if group.endswith(folder.name)]:
            folder = max(fitting, key=lambda folder: len(folder.name))
            chosen[folder] = group.removesuffix(folder.name)
    if config.model and config.model not in chosen:
        if chosen:
            raise BlazeError(
                f"{config.model} is not for a robot with the groups {listed(list(groups))}; set xacro_args"
            )
        return {config.model: ""}
    if models and not chosen and not (config.config / LIMITS_FILE).exists():
        names = listed([folder.name for folder in models])
        raise BlazeError(f"{config.config} has joint limits for each of {names}; give the folder of your robot's")
    return chosen


def _limits_file(folder: Path, *, is_needed: bool) -> Path | None:
    found = sorted(folder.glob(LIMITS_FILE)) or sorted(folder.glob("*joint_limits*.y*ml"))
    if len(found) > 1 and is_needed:
        raise BlazeError(f"{folder} has {listed([path.name for path in found])}; give your robot's as `limits`")
    return found[0] if len(found) == 1 else None


def _first(folders: Collection[Path], *patterns: str) -> Path | None:
    """The file of the first pattern that exactly one file in a folder matches."""
    matches = (list(folder.glob(pattern)) for pattern in patterns for folder in folders)
    return next((found[0] for found in matches if len(found) == 1), None)


def _read(path: Path, prefixes: Mapping[Path, str], *, is_planning: bool = False) -> SettingsFile:
    document = read_document(path) or {}
    with errors_naming(path):
        content = schema.validate(schema.map_of(schema.unchecked), document)
    return SettingsFile(path, planning_section(content) if is_planning else content, prefixes[path.parent])


def _controllers_file(folder: Path, prefix: str) -> SettingsFile | None:
    """MoveIt's list of controllers. ros2_control's files have like names, and another content."""
    paths = folder.glob("*controllers.yaml")
    for path in sorted(paths, key=lambda path: (not path.name.startswith("moveit"), "fake" in path.name, path.name)):
        content = read_loosely(path)
        if isinstance(content, Mapping) and content.keys() & {MANAGER, "controller_names"}:
            return SettingsFile(path, content, prefix)
    return None


def _unused(config: MoveItConfig, folders: Collection[Path], used: Collection[Path]) -> list[str]:
    """The URDF and the SRDF may include any xacro, so those are not listed."""
    entries = sorted({*(path for folder in folders for path in folder.iterdir()), *config.package.glob("launch")})
    names = []
    for path in entries:
        if path in (*used, *folders) or path.suffix in (".urdf", ".srdf", ".xacro") or path.name.startswith("."):
            continue
        name = path.relative_to(config.package).as_posix()
        if path.name == "kinematics.yaml" and _asks_for_position_only(read_loosely(path)):
            name += " (with position_only_ik, so give a position goal where the orientation is free)"
        names.append(f"{name}/" if path.is_dir() else name)
    return names


def _asks_for_position_only(document: object) -> bool:
    if not isinstance(document, Mapping):
        return False
    return document.get("position_only_ik") is True or any(map(_asks_for_position_only, document.values()))
