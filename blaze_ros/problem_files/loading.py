"""Reading a problem from a file, or from a dict with the same keys. docs/problem-files.md explains the keys."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import voluptuous as vol

from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.formats.files import errors_naming
from blaze_ros.formats.models import Depends, key, keys_of, optional_key, schema_of
from blaze_ros.formats.quantities import TIME_UNITS
from blaze_ros.formats.sizes import MAX_DURATION
from blaze_ros.formats.yaml_json import read_document
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.robot.limit_keys import with_paths_from
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.robot.robot_file import DEFAULT_ROBOT, robot_schema
from blaze_ros.model.settings import Settings
from blaze_ros.planning.gripper_moves import gripper_move
from blaze_ros.planning.problem import COSTS, Goal, GripperMove, MotionProblem, Problem, StartState
from blaze_ros.problem_files.frame_keys import frame_schema
from blaze_ros.problem_files.goal_keys import goal_in, start_schema, via_schema
from blaze_ros.problem_files.group_keys import GroupKeys, for_start, position_schema
from blaze_ros.problem_files.path_keys import with_path
from blaze_ros.problem_files.scene_keys import SceneContext, SceneKeys
from blaze_ros.problem_files.settings_keys import settings_schema
from blaze_ros.problem_files.shape_keys import MeshLibrary

if TYPE_CHECKING:
    from blaze_ros.planning.tasks.steps import Task

FORMAT_VERSION = 1
MIN_DURATION = 0.001  # s

Model = TypeVar("Model")


def load_problem(source: str | os.PathLike[str] | Mapping[str, Any]) -> "MotionProblem | Task":
    """Read and validate a planning problem from a YAML or JSON file, or from a dict with the same keys.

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


def load_motion_problem(source: str | os.PathLike[str] | Mapping[str, Any]) -> MotionProblem:
    """Read and validate the problem of one motion, from a file or a dict. Raises BlazeError if it is a task."""
    problem = load_problem(source)
    if not isinstance(problem, MotionProblem):
        raise BlazeError(f"{source}: this command takes the problem of one motion, and this has a task")
    return problem


def check_duration(value: object) -> float | None:
    """Validate a motion's duration: a number of seconds, or the word `auto`, which becomes None."""
    if schema.is_word(value, "auto"):
        return None
    if isinstance(value, str) and not any(map(str.isdigit, value)):
        raise vol.Invalid(f"expected 'auto' or a number of seconds, got {schema.describe_value(value)}")
    return schema.number(MIN_DURATION, MAX_DURATION, units=TIME_UNITS)(value)


@dataclass(frozen=True)
class _CommonKeys:
    """The keys of any kind of problem. The context is the robot. `path` and `tool` are checked after the rest."""

    start: StartState = key(Depends(start_schema))
    path: object = optional_key(schema.unchecked)
    tool: object = optional_key(schema.unchecked)
    cost: str = key(schema.one_of(COSTS, "cost"), default=Problem.cost)
    settings: Settings = key(Depends(settings_schema), default={})


@dataclass(frozen=True)
class _MotionKeys:
    """The keys of one motion of the arm. The context is the rest of the problem."""

    via: list[Goal] = key(Depends(via_schema), default=[])
    goal: Goal = key(Depends(goal_in))
    duration: float | None = key(check_duration, default="auto")


_KEYS = [name for model in (GroupKeys, _CommonKeys, _MotionKeys, SceneKeys) for name in keys_of(model)]
_OUTLINE = schema.record(
    {"version": schema.format_version(FORMAT_VERSION), **dict.fromkeys(["robot", *_KEYS, "task"], schema.unchecked)}
)


def check_problem(document: object, folder: Path) -> "MotionProblem | Task":
    """Validate the parsed content of a problem file, whose paths are relative to a folder. Raises BlazeError."""
    outline = schema.validate(_OUTLINE, document)
    robot = schema.validate(robot_schema(folder), outline.get("robot", DEFAULT_ROBOT), ["robot"])
    part = _check_part(GroupKeys, outline, robot)
    robot = part.gripper or robot
    if "settings" in outline:
        outline["settings"] = with_paths_from(folder, outline["settings"])
    if part.group and (gripper := robot.gripper_of(part.group)):
        return _check_gripper_move(outline, robot, gripper, folder)
    robot = robot.for_group(part.group.name) if part.group else for_start(robot, outline.get("start"))
    if "task" in outline:
        from blaze_ros.problem_files.step_keys import task_of  # scipy's splines are slow to import

        _refuse_keys(outline, ("duration", "goal", "via"), "a problem with a task has none")
        return task_of(_check_common(outline, robot, folder), outline["task"], masses={})
    common = _check_common(outline, robot, folder)
    motion = _check_part(_MotionKeys, outline, common)
    return replace(common.towards(motion.goal), via=tuple(motion.via), duration=motion.duration)


def _check_gripper_move(outline: Mapping[str, object], robot: Robot, gripper: Gripper, folder: Path) -> GripperMove:
    """The arm stands at `start`, and the fingers go from `gripper` to `goal`."""
    _refuse_keys(outline, ("via", "path", "tool", "cost", "task"), "a gripper has one way to its goal")
    goal = schema.validate(position_schema(robot, gripper), outline.get("goal"), ["goal"])
    duration = schema.validate(check_duration, outline.get("duration", "auto"), ["duration"])
    arm = _check_common(outline, for_start(robot, outline.get("start")), folder)
    if arm.start.velocity.any():
        raise BlazeError("start: the arm must rest while its gripper is planned")
    move = gripper_move(arm.robot, arm.start.position, gripper, goal, arm.scene, arm.settings)
    return replace(move, duration=duration)


def _refuse_keys(outline: Mapping[str, object], names: Sequence[str], reason: str) -> None:
    if given := [name for name in names if name in outline]:
        raise BlazeError(f"{given[0]}: {reason}")


def _check_common(outline: Mapping[str, object], robot: Robot, folder: Path) -> Problem:
    keys = _check_part(_CommonKeys, outline, robot)
    scene = _check_part(SceneKeys, outline, SceneContext(robot, folder, MeshLibrary(folder))).build(robot)
    tool = None if keys.tool is None else schema.validate(frame_schema(robot, scene), keys.tool, ["tool"])
    problem = Problem(robot=robot, start=keys.start, scene=scene, settings=keys.settings, cost=keys.cost, tool=tool)
    return with_path(problem, keys.path)


def _check_part(model: type[Model], outline: Mapping[str, object], context: object) -> Model:
    """Check those of a file's keys that are the model's."""
    own_keys = keys_of(model)
    part = {name: value for name, value in outline.items() if name in own_keys}
    return schema.validate(schema_of(model, context), part)
