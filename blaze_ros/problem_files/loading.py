"""Reading a problem from a file, or from the map that a file would hold. docs/problem-files.md explains the keys."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import voluptuous as vol

from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.formats.files import errors_naming
from blaze_ros.formats.models import Depends, key, keys_of, optional_key, schema_of
from blaze_ros.formats.quantities import TIME_UNITS
from blaze_ros.formats.schema import Check
from blaze_ros.formats.sizes import MAX_DURATION, MAX_VIA_POINTS
from blaze_ros.formats.yaml_json import read_document
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.robot.limit_keys import with_paths_from
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.robot.robot_file import DEFAULT_ROBOT, robot_schema
from blaze_ros.model.settings import Settings
from blaze_ros.planning.gripper_moves import gripper_move
from blaze_ros.planning.problem import COSTS, Goal, Problem, StartState
from blaze_ros.problem_files.goal_keys import goal_schema, start_schema
from blaze_ros.problem_files.group_keys import GroupKeys, for_start, position_schema
from blaze_ros.problem_files.path_keys import path_schema
from blaze_ros.problem_files.scene_keys import SceneContext, SceneKeys
from blaze_ros.problem_files.settings_keys import settings_schema
from blaze_ros.problem_files.shape_keys import MeshLibrary

FORMAT_VERSION = 1
SHORTEST_DURATION = 0.001  # s

Model = TypeVar("Model")


def load_problem(source: str | os.PathLike[str] | Mapping[str, Any]) -> Problem:
    """Read and check a problem: a YAML or JSON file, or a map with the same keys.

    Raises:
        BlazeError: the input is bad. The message names the key.
    """
    if isinstance(source, Mapping):
        return check_problem(source, Path())
    if not isinstance(source, str | os.PathLike):
        raise BlazeError(f"a problem is a path or a map, not {schema.describe_value(source)}")
    path = Path(source)
    document = read_document(path)
    with errors_naming(path):
        return check_problem(document, path.parent)


def check_duration(value: object) -> float | None:
    """Check a number of seconds, or `auto`, which becomes None."""
    if schema.is_word(value, "auto"):
        return None
    if isinstance(value, str) and not any(map(str.isdigit, value)):
        raise vol.Invalid(f"expected 'auto' or a number of seconds, got {schema.describe_value(value)}")
    return schema.number(SHORTEST_DURATION, MAX_DURATION, units=TIME_UNITS)(value)


def _via_schema(robot: Robot) -> Check[list[Goal]]:
    return schema.optional_list(goal_schema(robot), MAX_VIA_POINTS)


@dataclass(frozen=True)
class _RobotKeys:
    """The keys that all others depend on. The context is the folder that paths are relative to."""

    robot: Robot = key(Depends(robot_schema), default=DEFAULT_ROBOT)


@dataclass(frozen=True)
class _MotionKeys:
    """What is asked of the robot, which is the context. `path` is checked once the start and gravity are known."""

    start: StartState = key(Depends(start_schema))
    via: list[Goal] = key(Depends(_via_schema), default=[])
    goal: Goal = key(Depends(goal_schema))
    path: object = optional_key(schema.unchecked)
    duration: float | None = key(check_duration, default="auto")
    cost: str = key(schema.one_of(COSTS, "cost"), default=Problem.cost)
    settings: Settings = key(Depends(settings_schema), default={})


_KEYS = [name for model in (_RobotKeys, GroupKeys, _MotionKeys, SceneKeys) for name in keys_of(model)]
_OUTLINE = schema.record(
    {"version": schema.format_version(FORMAT_VERSION), **dict.fromkeys([*_KEYS, "task"], schema.unchecked)}
)


def check_problem(document: object, folder: Path) -> Problem:
    """The problem of a file's content, whose paths are relative to a folder. Raises BlazeError."""
    outline = schema.validate(_OUTLINE, document)
    robot = _check_part(_RobotKeys, outline, folder).robot
    part = _check_part(GroupKeys, outline, robot)
    robot = part.gripper or robot
    if "settings" in outline:
        outline["settings"] = with_paths_from(folder, outline["settings"])
    if part.group and (gripper := robot.gripper_of(part.group)):
        return _check_finger_problem(outline, robot, gripper, folder)
    robot = robot.for_group(part.group.name) if part.group else for_start(robot, outline.get("start"))
    return _check_task(outline, robot, folder) if "task" in outline else _check_motion(outline, robot, folder)


def _check_task(outline: Mapping[str, object], robot: Robot, folder: Path) -> Problem:
    from blaze_ros.problem_files.step_keys import task_of  # scipy's splines are slow to import

    for name in sorted(outline.keys() & {"goal", "via", "duration"}):
        raise BlazeError(f"{name}: a problem with a task has none")
    problem = _check_motion({**outline, "goal": [0.0] * len(robot.joint_names)}, robot, folder)
    return replace(problem, goals=(), task=task_of(outline["task"], robot, problem.scene, masses={}))


def _check_finger_problem(outline: Mapping[str, object], robot: Robot, gripper: Gripper, folder: Path) -> Problem:
    """The arm stands at `start`, and the fingers go from `gripper` to `goal`."""
    for name in outline.keys() & {"via", "path", "cost", "task"}:
        raise BlazeError(f"{name}: a gripper has one way to its goal")
    goal = schema.validate(position_schema(robot, gripper), outline.get("goal"), ["goal"])
    robot = for_start(robot, outline.get("start"))
    arm = _check_motion({**outline, "goal": [0.0] * len(robot.joint_names)}, robot, folder)
    if arm.start.velocity.any():
        raise BlazeError("start: the arm must rest while its gripper is planned")
    problem = gripper_move(robot, arm.start.position, gripper, goal, arm.scene, arm.settings)
    return replace(problem, duration=arm.duration)


def _check_motion(outline: Mapping[str, object], robot: Robot, folder: Path) -> Problem:
    motion = _check_part(_MotionKeys, outline, robot)
    scene = _check_part(SceneKeys, outline, SceneContext(robot, folder, MeshLibrary(folder)))
    path = path_schema(robot, motion.start.position, motion.settings.gravity)
    settings = outline.get("settings")
    return Problem(
        robot=robot,
        start=motion.start,
        goals=(motion.goal,),
        constraints=schema.validate(path, motion.path, ["path"]),
        scene=scene.build(robot),
        settings=motion.settings,
        cost=motion.cost,
        duration=motion.duration,
        via=tuple(motion.via),
        written_settings=settings if isinstance(settings, Mapping) else {},
    )


def _check_part(model: type[Model], outline: Mapping[str, object], context: object) -> Model:
    """Check those of a file's keys that are the model's."""
    own_keys = keys_of(model)
    part = {name: value for name, value in outline.items() if name in own_keys}
    return schema.validate(schema_of(model, context), part)
