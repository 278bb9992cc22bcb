"""Planning problems, their starts and their goals, as plain data."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import pose_from
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.robot.limits import Limits
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.robot.urdf import Urdf
from blaze_ros.model.scene.scene import Scene
from blaze_ros.model.scene.shapes import Solid
from blaze_ros.model.settings import Settings
from blaze_ros.model.state_functions import Constraint, Cost
from blaze_ros.model.tool_frames import Frame, ToolFrame

COSTS = ("smooth", "effort", "time")
MIN_SCALE = 0.001  # of a velocity or acceleration limit

AnyProblem = TypeVar("AnyProblem", bound="Problem")


@dataclass(frozen=True, eq=False)
class StartState:
    """The joint state in which a motion begins, as arrays (n,) [rad, rad/s, rad/s²].

    An acceleration of None is zero for the cost `smooth`, and free for the others.
    """

    position: Floats
    velocity: Floats
    acceleration: Floats | None = None

    @property
    def is_moving(self) -> bool:
        """Whether any joint has a velocity or an acceleration in this start state."""
        is_accelerating = self.acceleration is not None and np.count_nonzero(self.acceleration)
        return bool(np.count_nonzero(self.velocity) or is_accelerating)


def at_rest(q: Floats) -> StartState:
    """The start state of an arm that stands still at the joint positions q (n,)."""
    return StartState(q, np.zeros_like(q))


@dataclass(frozen=True, eq=False)
class LinkTarget:
    """A target pose for a link in the base frame, or a part of one, with its tolerances.

    Attributes:
        link: The link. Until a problem takes the goal, it may also be a held object or its subframe.
        offset, turn: The position (3,) [m] and the rotation (3, 3), in the link's frame, of the frame that is to reach
            the target. By default that is the link's own frame.
        position: The target position (3,) [m], or None if the position is free.
        rotation: The target rotation (3, 3), or None if the orientation is free.
        region: A solid within which any position will do. It replaces `position`.
        angles: The allowed orientation errors (3,) [rad], as intrinsic XYZ angles from the target rotation.
        angle_axes: If given, `angles` bound the error's rotation vector along these three axes (3, 3) instead.
        tilt: The largest allowed angle between the frame's z axis and the target's [rad]. If it is given, the first
            two `angles` are small enough to keep within it.
    """

    link: str
    position: Floats | None
    rotation: Floats | None
    offset: Floats = field(default_factory=lambda: np.zeros(3))
    region: Solid | None = None
    angles: Floats = field(default_factory=lambda: np.zeros(3))
    angle_axes: Floats | None = None
    turn: Floats = field(default_factory=lambda: np.eye(3))
    tilt: float | None = None

    @property
    def tool(self) -> ToolFrame:
        """The frame that is to reach the target."""
        return ToolFrame(self.link, pose_from(self.turn, self.offset))

    def for_tool(self, link: str, mount: Floats) -> "LinkTarget":
        """The same target for the frame at the pose `mount` (4, 4) in a link."""
        return replace(self, link=link, offset=mount[:3, 3], turn=mount[:3, :3])

    def anchored(self, urdf: Urdf, scene: Scene) -> "LinkTarget":
        """The same target for the link that carries its frame in a scene. Raises Refusal if no joint moves that."""
        if self.link in urdf.links and urdf.link(self.link).joint:
            return self
        return self.for_tool(*Frame(*self.tool).moving_anchor(urdf, scene))


@dataclass(frozen=True, eq=False)
class Goal:
    """A motion's goal: joint positions (n,), with NaN for a free joint, and perhaps a link's `target` for those.

    `spread` (2, joints) is how far each joint may end below and above its position. `other_targets` are for the
    tools of other arms, and hold together with `target`.
    """

    joints: Floats
    target: LinkTarget | None = None
    spread: Floats | None = None
    other_targets: tuple[LinkTarget, ...] = ()

    @property
    def targets(self) -> tuple[LinkTarget, ...]:
        """The targets of all the goal's tools."""
        return (self.target, *self.other_targets) if self.target else ()

    def anchored(self, urdf: Urdf, scene: Scene) -> "Goal":
        """The same goal with its targets on the links that carry their frames in a scene. Raises Refusal."""
        targets = tuple(target.anchored(urdf, scene) for target in self.targets)
        check_separate(urdf, [target.link for target in targets])
        return self if targets == self.targets else replace(self, target=targets[0], other_targets=targets[1:])

    @property
    def leaves_a_choice(self) -> bool:
        """Whether many joint positions may meet the goal, since a joint is free or has a range."""
        has_range = self.spread is not None and np.count_nonzero(self.spread)
        return bool(has_range or np.count_nonzero(np.isnan(self.joints)))


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """The common part of planning problems: a robot at its start in a scene, and the limits that it must keep.

    A `MotionProblem` adds goals, and a `Task` adds steps.

    Attributes:
        robot: The arm, with its gripper's fingers fixed where they are.
        start: The joint state in which the motion begins.
        scene: The obstacles, and the objects attached to the robot.
        settings: The joint limits, the safety margins and the time budget.
        constraints: The path constraints, which hold all along the motion.
        cost: What the planner minimises: "smooth", "effort" or "time".
        costs: The user's own costs, which are added to `cost`.
        tool: The tool centre point of the goals, steps and constraints that name none, if it is not the tool link.
        start_time: When the motion begins [s], on the clock of the scene's moving obstacles.
    """

    robot: Robot
    start: StartState
    scene: Scene
    settings: Settings
    constraints: tuple[Constraint, ...] = ()
    cost: str = "smooth"
    costs: tuple[Cost, ...] = ()
    tool: Frame | None = None
    start_time: float = 0.0

    @property
    def common_fields(self) -> dict[str, Any]:
        """The fields that all kinds of problem share, by name, for making one kind from another."""
        return {entry.name: getattr(self, entry.name) for entry in fields(Problem)}

    def towards(self, *goals: Goal) -> "MotionProblem":
        """The problem of moving from this problem's start to any one of some goals. Raises Refusal."""
        return MotionProblem(**self.common_fields, goals=self.anchored(goals))

    def anchored(self, goals: Iterable[Goal]) -> tuple[Goal, ...]:
        """Some goals, with their targets on the links that carry their frames in this problem. Raises Refusal."""
        return tuple(goal.anchored(self.robot.urdf, self.scene) if goal.target else goal for goal in goals)

    def tool_frame(self, link: Frame | None = None) -> ToolFrame:
        """A tool centre point, by default the problem's own, on the link that carries it. Raises Refusal."""
        return (link or self.tool or Frame(self.robot.tool_link)).moving_anchor(self.robot.urdf, self.scene)


@dataclass(frozen=True, eq=False, kw_only=True)
class MotionProblem(Problem):
    """The problem of one motion from a start to a goal.

    Attributes:
        goals: The goals, any one of which will do.
        via: The points to pass on the way, in order.
        duration: The time that the motion must take [s], or None if the planner chooses it.
        goal_velocity: The joint velocities (n,) at the goal [rad/s], if it is a via point. None means rest.
    """

    goals: tuple[Goal, ...]
    via: tuple[Goal, ...] = ()
    duration: float | None = None
    goal_velocity: Floats | None = None

    @property
    def posed_links(self) -> list[str]:
        """The names of the links whose pose a goal prescribes, joined by "and" where a goal has several."""
        return list(dict.fromkeys(" and ".join(one.link for one in goal.targets) for goal in self.goals if goal.target))


@dataclass(frozen=True, eq=False, kw_only=True)
class GripperMove(MotionProblem):
    """The problem of opening or closing a `gripper` while the arm stands still.

    The joints of its `robot` are those of the fingers, which move together. The arm's joints are fixed.
    """

    gripper: Gripper


def check_separate(urdf: Urdf, links: Sequence[str]) -> None:
    """Raise Refusal if one joint moves two of some links, which then cannot each be given a pose."""
    for first, second in itertools.combinations(links, 2):
        if shared := [joint for joint in urdf.joints_before(first) if joint in urdf.joints_before(second)]:
            message = f"each tool needs an arm of its own, and {shared[0]} moves both {first} and {second}"
            raise Refusal(Reason.INVALID_GOAL_CONSTRAINTS, message)


def starting_at(problem: AnyProblem, q: Floats) -> AnyProblem:
    """A copy of a problem that starts at rest at the joint positions q (n,)."""
    return replace(problem, start=at_rest(q))


def with_terms(problem: AnyProblem, terms: Iterable[Cost | Constraint]) -> AnyProblem:
    """A copy of a problem with some more of the user's own costs and constraints. Raises BlazeError."""
    listed = list(terms) if isinstance(terms, Iterable) else [None]
    if not listed:
        return problem
    costs = tuple(term for term in listed if isinstance(term, Cost))
    constraints = tuple(term for term in listed if isinstance(term, Constraint))
    if len(costs + constraints) < len(listed):
        raise BlazeError("terms: expected a list of Cost and Constraint objects")
    return replace(problem, costs=problem.costs + costs, constraints=problem.constraints + constraints)


def refuse_timed_terms(problem: Problem, where: str) -> None:
    """Raise BlazeError if a term of a problem uses time, `where` several motions would each count it from 0."""
    for term in (*problem.costs, *problem.constraints):
        if term.uses_time:
            raise BlazeError(f"terms: '{term.name}' uses time, which needs one motion, and so cannot go {where}")


def with_default_jerk(problem: AnyProblem) -> AnyProblem:
    """A copy of a problem for planning, in which joints without a jerk limit have the settings' `default_jerk`."""
    settings = problem.settings.for_planning()
    return problem if settings is problem.settings else replace(problem, settings=settings)


def improving_for(problem: AnyProblem, seconds: float) -> AnyProblem:
    """A problem whose search spends these `seconds` on a better motion, once it has found one."""
    if seconds == problem.settings.improve_for:
        return problem
    return replace(problem, settings=replace(problem.settings, improve_for=seconds))


def scaled_limits(limits: Limits, velocity: float, acceleration: float, torque: float = 1.0) -> Limits:
    """Joint limits multiplied by factors. `torque` applies to both the link torque and the commanded torque."""
    return replace(
        limits,
        velocity=velocity * limits.velocity,
        acceleration=acceleration * limits.acceleration,
        torque=torque * limits.torque,
        command_torque=torque * limits.command_torque,
    )
