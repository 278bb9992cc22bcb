"""The keys of a problem file that give a start, a goal or a via point."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import voluptuous as vol

from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.formats.models import Depends, keys_of, optional_key, schema_of
from blaze_ros.formats.quantities import LENGTH_UNITS
from blaze_ros.formats.schema import Check
from blaze_ros.formats.sizes import MAX_GOALS, MAX_VIA_POINTS
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import pose_from
from blaze_ros.model.robot.placements import FULL_TURN, PoseKeys, as_pose_keys, is_transform, joint_position_checks
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import Scene
from blaze_ros.model.scene.shapes import Box, Solid, Sphere
from blaze_ros.model.tool_frames import Frame
from blaze_ros.planning.problem import Goal, LinkTarget, Problem, StartState, at_rest
from blaze_ros.problem_files.frame_keys import NO_OBJECTS, frame_schema, is_by_tool, under_tool

UNBOUNDED = 1e3  # m; the tolerance of a position along a free axis
MIN_REGION = 1e-9  # m; a box needs a volume, though a tolerance is 0
# As radians these leave an axis free, which nobody would write so. 6 may stand for a full turn.
LIKELY_DEGREES = (4, 5)

_DISTANCE = schema.number(0, UNBOUNDED, units=LENGTH_UNITS)
_ANGLE = schema.angle(0, 1e3, lambda radians: radians > FULL_TURN or radians in LIKELY_DEGREES)


def link_schema(robot: Robot) -> Check[str]:
    """The validator of the name of one of a robot's links."""
    return schema.one_of(robot.urdf.links, "link")


def check_angle_tolerances(value: object) -> Floats:
    """Validate one angle tolerance or three, and return (3,) [rad]. The word `free` gives infinity."""
    one = _or_free(_ANGLE, math.inf)
    return np.array(schema.list_of(one, 3)(value)) if _is_list(value) else np.full(3, one(value))


def _check_position_tolerance(value: object) -> float | list[float]:
    """A radius, or a distance to each side along each of the base's axes [m]."""
    return schema.list_of(_or_free(_DISTANCE, UNBOUNDED), 3)(value) if _is_list(value) else _DISTANCE(value)


def _or_free(check: Check[float], free: float) -> Check[float]:
    return lambda value: free if schema.is_word(value, "free") else check(value)


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple | np.ndarray)


def configuration_schema(robot: Robot, *, is_partial: bool = False) -> Check[Floats]:
    """The validator of joint positions, which are a list, a map by joint name, or a named pose.

    If it `is_partial`, a joint that is left out becomes NaN. Otherwise only a locked joint may be left out, which is
    then where MoveIt would have it.
    """
    checks = joint_position_checks(robot.urdf)
    by_joint = _per_joint(robot, checks, np.full(len(checks), np.nan))
    by_name = schema.converted(schema.name, robot.named_pose)

    def check(value: object) -> Floats:
        q = by_name(value) if isinstance(value, str) else by_joint(value)
        if is_partial or not np.isnan(q).any():
            return q
        if missing := ", ".join(np.array(robot.joint_names)[np.isnan(q) & ~robot.locked_joints]):
            subject = f"the pose '{value}' has " if isinstance(value, str) else ""
            raise vol.Invalid(f"{subject}no value for {missing}")
        return np.where(np.isnan(q), robot.default_configuration(), q)

    return check


def _per_joint(robot: Robot, checks: Sequence[Check[float]], default: Floats) -> Check[Floats]:
    """As `schema.per_joint`, but a list may also be of the planned joints alone."""
    of_all = schema.per_joint(robot.joint_names, checks, default)
    planned = [joint for joint, is_locked in zip(robot.joint_names, robot.locked_joints, strict=True) if not is_locked]

    def check(value: object) -> Floats:
        if isinstance(value, list | tuple | np.ndarray) and len(value) == len(planned) < len(checks):
            return of_all(dict(zip(planned, value, strict=True)))
        return of_all(value)

    return check


def _has_any_key(robot: Robot, value: object, keys: Collection[str]) -> bool:
    """Whether a value is a map with one of these keys, and so is no map by joint name."""
    if not isinstance(value, Mapping):
        return False
    given = schema.record(dict.fromkeys((*keys, *robot.joint_names), schema.unchecked))(value)
    if not given:
        raise vol.Invalid("is empty")
    return any(name in given for name in keys)


def start_schema(robot: Robot) -> Check[StartState]:
    """The validator of a robot's start: joint positions at rest, or a dict of position, velocity and acceleration."""

    joints = len(robot.joint_names)
    position = configuration_schema(robot)
    rate = _per_joint(robot, [schema.FINITE] * joints, np.zeros(joints))
    checks = {"position": position, "velocity": rate, "acceleration": rate}

    def check(value: object) -> StartState:
        if _has_any_key(robot, value, checks):
            return StartState(**schema.record(checks, required=["position"], defaults={"velocity": {}})(value))
        return at_rest(position(value))

    return check


@dataclass(frozen=True)
class _TargetKeys(PoseKeys):
    """A link's pose in the base frame, or a part of one. The context is the validator of a link."""

    position_tolerance: float | list[float] | None = optional_key(_check_position_tolerance)
    orientation_tolerance: Floats | None = optional_key(check_angle_tolerances)
    link: Frame | None = optional_key(Depends(lambda check_link: check_link))

    def target(self, default_link: Frame) -> LinkTarget:
        rotation = self.rotation()
        if self.position is None and rotation is None:
            raise BlazeError("needs a position, an orientation or both")
        if self.position is None and self.position_tolerance is not None:
            raise BlazeError("it has a position_tolerance, and no position")
        if rotation is None and self.orientation_tolerance is not None:
            raise BlazeError("it has an orientation_tolerance, and no orientation")
        angles = np.zeros(3) if self.orientation_tolerance is None else self.orientation_tolerance
        frame = self.link or default_link
        target = LinkTarget(frame.name, self.position, rotation, region=self._region(), angles=angles)
        return target.for_tool(frame.name, frame.offset)

    def _region(self) -> Solid | None:
        if self.position is None or not self.position_tolerance:
            return None
        base_from_region = pose_from(position=self.position)
        if not isinstance(self.position_tolerance, list):
            return Solid(Sphere(self.position_tolerance), base_from_region)
        x, y, z = (max(2 * half, MIN_REGION) for half in self.position_tolerance)
        return Solid(Box((x, y, z)), base_from_region)


def goal_schema(robot: Robot, link: Frame | None = None, scene: Scene = NO_OBJECTS) -> Check[Goal]:
    """The validator of a goal or a via point: some or all joint positions, or a `pose` of `link`, or else the tool.

    Beside a `pose`, `joints` places some of the joints, such as those of another arm. A map from links to poses has a
    pose for each arm's tool. A link may be an object of the `scene`.
    """
    check_link = frame_schema(robot, scene)
    target_keys = schema_of(_TargetKeys, check_link)
    target = schema.converted(target_keys, lambda keys: keys.target(link or Frame(robot.tool_link)))

    def target_of(tool: object, pose: object) -> LinkTarget:
        keys = target_keys(as_pose_keys(pose))
        if keys.link:
            raise vol.Invalid("a pose under the name of a tool takes no link")
        return schema.converted(check_link, keys.target)(tool)

    some_joints = configuration_schema(robot, is_partial=True)
    under_pose = schema.record(
        {"pose": lambda value: target(as_pose_keys(value)), "joints": some_joints}, required=["pose"]
    )
    pose_keys = keys_of(PoseKeys)

    def check(value: object) -> Goal:
        free = np.full(len(robot.joint_names), np.nan)
        if is_transform(value):
            return Goal(free, target(as_pose_keys(value)))
        if isinstance(value, Mapping) and is_by_tool(value, robot, scene):
            first, *others = (under_tool(tool, partial(target_of, tool), pose) for tool, pose in value.items())
            return Goal(free, first, other_targets=tuple(others))
        if isinstance(value, Mapping) and schema.respell_keys(value, pose_keys).keys() & pose_keys.keys():
            raise vol.Invalid("a tool pose goes under 'pose', as in {pose: {position: [...], orientation: [...]}}")
        if _has_any_key(robot, value, ["pose", "joints"]):
            parts: Mapping[str, Any] = under_pose(value)
            return Goal(parts.get("joints", free), parts["pose"])
        return Goal(some_joints(value))

    return check


def via_schema(problem: Problem) -> Check[list[Goal]]:
    """The validator of a problem's list of via points, each of which is written as a goal is."""
    return schema.optional_list(goal_in(problem), MAX_VIA_POINTS)


def goal_in(problem: Problem, link: Frame | None = None) -> Check[Goal]:
    """As `goal_schema`, for a motion from a problem's start. An object that the goal names must be held then."""
    check = goal_schema(problem.robot, link or problem.tool, problem.scene)
    return schema.converted(check, lambda goal: goal.anchored(problem.robot.urdf, problem.scene))


def check_goals(goals: object, problem: Problem, link: Frame | None = None) -> tuple[Goal, ...]:
    """Validate a list of one or more goals, whose poses are those of `link` or else of the tool. Raises BlazeError."""
    listed = list(goals) if isinstance(goals, np.ndarray) else goals
    checked = schema.validate(schema.list_of(goal_in(problem, link), most=MAX_GOALS), listed, ["goals"])
    if not checked:
        raise BlazeError("goals: there are none")
    return tuple(checked)
