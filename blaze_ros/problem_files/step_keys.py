"""Validating a task's steps: a problem file's dicts, or step dataclasses with the values that a program gave."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, TypeVar, cast

import numpy as np
import voluptuous as vol

from blaze_ros.errors import BlazeError, suggest
from blaze_ros.formats import schema
from blaze_ros.formats.models import schema_of
from blaze_ros.formats.quantities import FORCE_UNITS, LENGTH_UNITS, TIME_UNITS
from blaze_ros.formats.schema import Check
from blaze_ros.formats.sizes import MAX_DURATION, MAX_GRASPS, MAX_TASK_STEPS, MAX_WAYPOINTS
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.fingers import grasp_link
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.robot.gripper_choice import NO_GRIPPER, chosen_gripper, gripper_at, needs_choice
from blaze_ros.model.robot.placements import FULL_TURN, PoseKeys, as_pose_keys, is_transform
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.masses import Mass, check_mass
from blaze_ros.model.scene.scene import Scene
from blaze_ros.model.tool_frames import Frame
from blaze_ros.planning.paths.relative import FRAMES, ArcShape, PartialPose
from blaze_ros.planning.paths.segments import TOLERANCE
from blaze_ros.planning.problem import MIN_SCALE, Problem
from blaze_ros.planning.tasks.checking import completed
from blaze_ros.planning.tasks.steps import (
    Arc,
    Attach,
    Attachment,
    Detach,
    Grip,
    Line,
    Move,
    Pick,
    Place,
    Step,
    Task,
    Wait,
)
from blaze_ros.problem_files.frame_keys import NO_OBJECTS, frame_schema, is_by_tool, under_tool
from blaze_ros.problem_files.goal_keys import goal_schema, link_schema
from blaze_ros.problem_files.group_keys import position_schema
from blaze_ros.problem_files.path_keys import path_schema

# In a file, the key of a step's kind holds the step's one positional field.
KINDS: dict[str, type[Step]] = {
    kind.__name__.lower(): kind for kind in (Move, Line, Arc, Grip, Attach, Detach, Pick, Place, Wait)
}

AnyStep = TypeVar("AnyStep", bound=Step)

_DISTANCE = schema.number(0, 10, units=LENGTH_UNITS)
MAX_ANGLE = 100 * FULL_TURN  # rad of an arc


def task_of(problem: Problem, steps: object, masses: Mapping[str, Mass]) -> Task:
    """The `Task` that does `steps` from a problem's start. Raises BlazeError, which names an invalid step.

    `masses` are those that the scene knows [kg], by the object's name.
    """
    check = schema.list_of(_step_schema(problem.robot, problem.scene, problem.tool), most=MAX_TASK_STEPS)
    checked = schema.validate(check, steps, ["task"])
    if not checked:
        raise BlazeError("task: it has no step")
    return completed(Task(**problem.common_fields, steps=tuple(checked)), masses)


def check_step(step: AnyStep, robot: Robot, scene: Scene = NO_OBJECTS) -> AnyStep:
    """A copy of a step with its values validated for a robot, and its defaults filled in. Raises BlazeError."""
    return cast(AnyStep, schema.validate(_step_schema(robot, scene), step))


def _step_schema(robot: Robot, scene: Scene, tool: Frame | None = None) -> Check[Step]:
    holders = {item.name: item.link for item in scene.attached}  # as the steps so far leave them

    def check(value: object) -> Step:
        word, given = _kind_and_values(value)
        kind = KINDS[word]
        check_link = link_schema(robot) if issubclass(kind, Attachment) else frame_schema(robot, scene)
        link = given.get("link") if kind is Move else None
        posed = tool if link is None else schema.record({"link": frame_schema(robot, scene)})({"link": link})["link"]
        gripper = _gripper_for(robot, kind, given, holder=holders.get(str(given[word])) if kind is Place else None)
        checks = _value_checks(robot, scene, posed, gripper)
        checks["link"] = check_link
        if given.get("link") is not None and is_by_tool(given[word], robot, scene):
            raise vol.Invalid("with a pose for each tool, it takes no link")
        options = [entry.name for entry in fields(kind) if entry.kw_only and entry.name in checks]
        if not isinstance(value, Mapping):  # a dataclass has None for what was left out, and fields that are no keys
            given = {word: given[word]} | {name: given[name] for name in options if given[name] is not None}
        required = {"at"}.intersection(options)
        values = schema.record({name: checks[name] for name in (word, *options)}, required, {"opening": "open"})(given)
        if issubclass(kind, Attachment):
            values.setdefault("link", grasp_link(robot, gripper))
            values.setdefault("touch_links", robot.links_near(values["link"]))
            holders[values[word]] = values["link"]
        if "gripper" in options:
            values["gripper"] = gripper
        return kind(values.pop(word), **values)

    return check


def _gripper_for(robot: Robot, kind: type[Step], given: Mapping[Any, object], holder: str | None) -> Gripper | None:
    """The gripper that a step names, or that follows from its link, or from the link that is its object's `holder`."""
    if kind is Place and holder:
        return gripper_at(robot, holder)
    if kind not in (Grip, Pick, Attach):
        return robot.gripper
    checks = {"gripper": schema.name, "link": link_schema(robot)}
    stated = schema.record(checks)({key: given[key] for key in checks if given.get(key) is not None})
    name, link = stated.get("gripper"), stated.get("link")
    if name is None and (robot.gripper is None or (kind is Attach and (link or not needs_choice(robot)))):
        return gripper_at(robot, link) if link else robot.gripper
    return schema.converted(schema.unchecked, lambda _: chosen_gripper(robot, name, link=link))(None)


def _kind_and_values(step: object) -> tuple[str, Mapping[Any, object]]:
    """The word for a step's kind, and the values that it was given, by key."""
    for word, kind in KINDS.items():
        if type(step) is kind:
            (main,) = (entry.name for entry in fields(kind) if not entry.kw_only)
            return word, vars(step) | {word: getattr(step, main)}
    if not isinstance(step, Mapping) or not step:
        raise vol.Invalid(f"expected a step such as {{move: home}}, got {schema.describe_value(step)}")
    given = schema.respell_keys(step, [*KINDS, "link", "gripper"])
    kinds = [name for name in given if name in KINDS]
    if not kinds:
        raise vol.Invalid(f"unknown step '{next(iter(step))}'; {suggest(next(iter(step)), KINDS)}")
    if len(kinds) > 1:
        raise vol.Invalid(f"it has both {kinds[0]} and {kinds[1]}; begin each step with a dash of its own")
    return kinds[0], given


def _value_checks(
    robot: Robot, scene: Scene, posed_link: Frame | None, gripper: Gripper | None
) -> dict[str, Check[Any]]:
    """The validator of each key of any step, but for `link`. A move's pose is that of `posed_link`."""

    def check_opening(value: object) -> float:
        if gripper is None:
            raise vol.Invalid("the arm that holds the object has no gripper" if robot.gripper else NO_GRIPPER)
        return position_schema(robot, gripper)(value)

    def check_force(value: object) -> float:
        check_opening("open")
        assert gripper
        return schema.number(*gripper.force_range, units=FORCE_UNITS)(value)

    whole_poses = schema.converted(poses_schema(MAX_GRASPS), lambda poses: tuple(keys.pose() for keys in poses))
    return {
        "move": lambda goal: goal_schema(robot, posed_link, scene)(goal),
        "line": lambda poses: _check_line(poses, robot, scene),
        "arc": check_arc,
        **dict.fromkeys(("grip", "opening"), check_opening),
        **dict.fromkeys(("attach", "detach", "pick", "place", "around", "gripper"), schema.name),
        **dict.fromkeys(("grasps", "at"), whole_poses),
        **dict.fromkeys(("approach", "retreat"), _check_travel),
        "touch_links": schema.converted(schema.list_of(link_schema(robot)), frozenset),
        "mass": check_mass,
        "force": schema.converted(schema.unchecked, check_force),
        "wait": schema.number(0, MAX_DURATION, units=TIME_UNITS),
        "scale": schema.number(MIN_SCALE, 1),
        "path": path_schema(robot, scene),
        "blend": _DISTANCE,
        "straight": schema.flag,
        "frame": schema.one_of(FRAMES, "frame"),
        "speed": schema.number(MIN_SCALE),
        "tolerance": TOLERANCE,
    }


def _check_line(value: object, robot: Robot, scene: Scene) -> object:
    """The poses of a line, or a map with those of each tool."""
    check = schema.converted(poses_schema(MAX_WAYPOINTS), lambda poses: tuple(map(partial_pose, poses)))
    if not (isinstance(value, Mapping) and is_by_tool(value, robot, scene)):
        return check(value)
    by_tool = {frame_schema(robot, scene)(tool): under_tool(tool, check, poses) for tool, poses in value.items()}
    if len({len(poses) for poses in by_tool.values()}) > 1:
        raise vol.Invalid("each tool needs the same number of poses")
    return by_tool


def _check_travel(value: object) -> float | Floats:
    return np.array(schema.POINT(value)) if isinstance(value, list | tuple | np.ndarray) else _DISTANCE(value)


def _check_pose(value: object) -> PoseKeys:
    keys = schema_of(PoseKeys)(as_pose_keys(value))
    if keys.position is None and keys.rotation() is None:
        raise vol.Invalid("needs a position, an orientation or both")
    return keys


def partial_pose(keys: PoseKeys) -> PartialPose:
    """The position and the rotation of a pose's keys, with None for the one that is left out."""
    return PartialPose(keys.position, keys.rotation())


def poses_schema(max_count: int) -> Check[list[PoseKeys]]:
    """The validator of a pose or a list of poses: transforms (4, 4), or dicts of a position and an orientation."""

    def check(value: object) -> list[PoseKeys]:
        if isinstance(value, Mapping) or is_transform(value):
            return [_check_pose(value)]
        entries = list(value) if isinstance(value, np.ndarray) and value.ndim == 3 else value
        if poses := schema.list_of(_check_pose, most=max_count)(entries):
            return poses
        raise vol.Invalid("needs at least one pose")

    return check


_ARC_KEYS: dict[str, Check[Any]] = {
    "to": schema.converted(_check_pose, partial_pose),
    "via": schema.converted(schema.POINT, np.array),
    "center": schema.converted(schema.POINT, np.array),
    "axis": schema.converted(schema.list_of(schema.FINITE, 3), np.array),
    "angle": schema.angle(-MAX_ANGLE, MAX_ANGLE, lambda radians: abs(radians) > FULL_TURN),
}


def check_arc(value: object) -> ArcShape:
    """Validate an arc, which is a problem file's dict or an ArcShape whose fields are as a program gave them."""
    if isinstance(value, ArcShape):
        value = {name: entry for name, entry in vars(value).items() if entry is not None}
    given = schema.record(_ARC_KEYS)(value)
    if given.keys() not in ({"to", "via"}, {"to", "center"}, {"center", "axis", "angle"}):
        raise vol.Invalid("needs to and via, or to and center, or center, axis and angle")
    if "axis" in given and not given["axis"].any():
        raise vol.Invalid("its axis has no direction")
    return ArcShape(**given)
