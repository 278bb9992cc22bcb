"""Planning Cartesian paths: a link follows line segments within every limit, as far as is collision-free."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from blaze_ros.certificate.certificate import Fault
from blaze_ros.certificate.world import World
from blaze_ros.dynamics.links import Link
from blaze_ros.formats.sizes import MAX_DURATION, MAX_WAYPOINTS, check_count
from blaze_ros.model.arrays import Floats
from blaze_ros.model.tool_frames import ToolFrame
from blaze_ros.model.trajectory import Trajectory, joined
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.caveats import caveats
from blaze_ros.planning.endpoints import check_departure, world_for
from blaze_ros.planning.ik.rigid_pair import followers
from blaze_ros.planning.paths.interpolation import JointPath, interpolate
from blaze_ros.planning.paths.segments import (
    DEFAULT_TOLERANCE,
    MAX_STEP_LENGTH,
    CartesianSegment,
    Polyline,
    lines_together,
)
from blaze_ros.planning.problem import Problem, with_default_jerk
from blaze_ros.planning.result import NoPlan, Status
from blaze_ros.planning.time_scaling.uniform import standstill
from blaze_ros.planning.time_scaling.waypoints import ToolTravel, time_waypoints
from blaze_ros.planning.waiting import when_clear

NO_TIMING = "no timing keeps the limits and the gaps there"


@dataclass(frozen=True)
class CartesianLimits:
    """Limits on a tool's speed along its path. It keeps to its top speed wherever joints and obstacles allow.

    Attributes:
        speed: The top speed [m/s].
        acceleration: The most along the path [m/s²].
        metres_per_radian: The distance that a radian of turning counts as, where that is more than its travel.
        link: The link whose origin it is for, if that is not the frame that follows the path.
    """

    speed: float = math.inf
    acceleration: float = math.inf
    metres_per_radian: float = 0.0
    link: str | None = None


@dataclass(frozen=True)
class CartesianPath:
    """A path of straight lines through `waypoints`: base-frame poses (4, 4) of a frame at `mount` (4, 4) in a link.

    They are followed as one curve within `tolerance` [m], but for real corners. A path ends where, over `step` [m], a
    joint would move by more than its entry of `jumps`, or all of them by more than `jump_factor` times their mean.
    `other_tools` are those of other arms, each with as many waypoints of its own.
    """

    link: str
    mount: Floats
    waypoints: Sequence[Floats]
    tolerance: float = DEFAULT_TOLERANCE
    step: float = MAX_STEP_LENGTH
    jumps: Floats | float = math.inf
    jump_factor: float = math.inf
    limits: CartesianLimits = CartesianLimits()
    other_tools: Sequence[tuple[ToolFrame, Sequence[Floats]]] = ()

    def poses(self, problem: Problem) -> list[list[Floats]]:
        """For each tool, its pose (4, 4) at a problem's start and then its waypoints."""
        by_tool = [(ToolFrame(self.link, self.mount), self.waypoints), *self.other_tools]
        return [[tool.pose(problem.robot.urdf, problem.start.position), *poses] for tool, poses in by_tool]

    def segments(self, problem: Problem) -> list[CartesianSegment]:
        """The path's segments from a problem's start. Several tools stop together at each waypoint."""
        tools = [ToolFrame(self.link, self.mount), *(tool for tool, _ in self.other_tools)]
        poses = self.poses(problem)
        if self.other_tools:
            return with_followers(problem, tools, lines_together(tools, poses))
        return with_followers(problem, tools, Polyline(poses[0]).segments(self.tolerance, self.step))

    def waypoints_passed(self, problem: Problem, length: float) -> float:
        """How many waypoints are passed at a distance [m] along the segments, plus the share of the way to the next."""
        poses = self.poses(problem)
        if not self.other_tools:
            return Polyline(poses[0]).waypoints_passed(length)
        legs = np.max([[Polyline(ends).lengths[-1] for ends in itertools.pairwise(own)] for own in poses], axis=0)
        return float(np.interp(length, np.append(0.0, legs.cumsum()), np.arange(len(legs) + 1)))


def with_followers(
    problem: Problem, tools: list[ToolFrame], segments: list[CartesianSegment]
) -> list[CartesianSegment]:
    """The segments of some tools, with the poses of any others that a problem pairs rigidly with them."""
    taken_along = followers(problem, tools)
    extended = []
    for segment in segments:
        poses = [segment.poses, *(own for _, own in segment.other_tools)]
        others = tuple((tool, poses[leader]) for leader, tool in taken_along)
        extended.append(segment._replace(other_tools=segment.other_tools + others))
    return extended


class CartesianPathResult(NamedTuple):
    """A certified trajectory along a `fraction` of a Cartesian path. If that is below 1, `cause` says where and why.

    As in MoveIt, the way to each waypoint counts for the same share of the fraction, however long it is.
    """

    trajectory: Trajectory
    fraction: float
    cause: str


def plan_cartesian_path(problem: Problem, line: CartesianPath, budget: Budget) -> CartesianPathResult:
    """Plan along a Cartesian path from a problem's start, as far as is safe. A bad or moving start raises NoPlan.

    The arm waits at the start for moving obstacles to pass. If that does not do, it raises NoPlan too.
    """
    result = _along_path(problem, line, budget)
    return result._replace(trajectory=when_clear(problem, result.trajectory))


def _along_path(problem: Problem, line: CartesianPath, budget: Budget) -> CartesianPathResult:
    check_count(len(line.waypoints), MAX_WAYPOINTS, "waypoints")
    world = world_for(with_default_jerk(problem))
    start = problem.start.position
    if problem.start.velocity.any():
        raise NoPlan(Status.START_INVALID, "a Cartesian path begins at rest")
    check_departure(world, problem.start)
    caveats(problem.scene)
    tool = ToolFrame(line.link, line.mount)
    segments = line.segments(problem)
    parts = [standstill(world, start)]
    joint_paths = interpolate(world, tool, segments, start, budget, may_rescue=True)
    for segment, joint_path in zip(segments, _before_jump(segments, joint_paths, line), strict=False):
        motion, reached = time_safe_part(world, segment, joint_path, line.limits, budget)
        if motion and sum(part.duration for part in parts) + motion.duration > MAX_DURATION:
            motion = None
            reached = JointPath(joint_path.path[:1], f"it would take over {MAX_DURATION:g} s")
        parts += [motion] if motion else []
        if reached.cause:
            passed = line.waypoints_passed(problem, segment.lengths[len(reached.path) - 1])
            where = f"on the way to waypoint {int(passed)}, {describe_end(segment, reached)}"
            return CartesianPathResult(joined(parts), passed / len(line.waypoints), where)
    return CartesianPathResult(joined(parts), 1.0, "")


def describe_end(segment: CartesianSegment, joint_path: JointPath) -> str:
    """A sentence on where the tool is when a joint path falls short of its Cartesian segment, and why."""
    x, y, z = segment.poses[len(joint_path.path) - 1, :3, 3].round(3) + 0.0
    return f"with the tool at ({x:g}, {y:g}, {z:g}), {joint_path.cause}"


def time_safe_part(
    world: World, segment: CartesianSegment, joint_path: JointPath, limits: CartesianLimits, budget: Budget
) -> tuple[Trajectory | None, JointPath]:
    """Time-parameterise the longest safe start of `joint_path`. Returns the trajectory or None, and that part."""
    travel = _travel(world, segment, joint_path.path, limits)
    shortening = 1
    while len(joint_path.path) > 1:
        path = joint_path.path
        budget.check()
        if travel[len(path) - 1] / limits.speed > MAX_DURATION:
            return None, JointPath(path[:1], f"it would take over {MAX_DURATION:g} s")
        answer = time_waypoints(
            world, path, budget.check, ToolTravel(travel[: len(path)], limits.speed, limits.acceleration)
        )
        if answer is None:
            joint_path = JointPath(
                path[: max(len(path) - shortening, 1)], joint_path.cause or NO_TIMING, joint_path.is_unreachable
            )
            shortening *= 2
        elif isinstance(answer[1], Fault):
            motion, fault = answer[0], answer[1]
            at_fault = np.abs(path - motion.sample(np.array([fault.time]))[0]).max(axis=1).argmin()
            joint_path = JointPath(path[: max(min(at_fault, len(path) - 1), 1)], fault.cause)
        else:
            return answer[0], joint_path
    return None, joint_path


def _travel(world: World, segment: CartesianSegment, path: Floats, limits: CartesianLimits) -> Floats:
    """The travel [m] to each point of a path (W,), as the Cartesian limits count it, of the quickest tool."""
    steps = np.zeros(len(path) - 1)
    for whole in (segment.poses, *(own for _, own in segment.other_tools)):
        poses = whole[: len(path)]
        positions = Link(world.robot, limits.link).positions(path) if limits.link else poses[:, :3, 3]
        turns = np.linalg.norm(np.diff(poses[:, :3, :3], axis=0), axis=(1, 2)) / math.sqrt(2)
        steps = np.max([steps, np.linalg.norm(np.diff(positions, axis=0), axis=1), limits.metres_per_radian * turns], 0)
    return np.append(0.0, np.cumsum(steps))


def _before_jump(
    segments: list[CartesianSegment], joint_paths: list[JointPath], line: CartesianPath
) -> list[JointPath]:
    """The joint paths up to the first step that breaks a jump threshold."""
    moves = [
        np.abs(np.diff(joint_path.path, axis=0)) / np.diff(segment.lengths[: len(joint_path.path)])[:, None] * line.step
        for segment, joint_path in zip(segments, joint_paths, strict=False)
    ]
    mean = sum(part.sum() for part in moves) / max(sum(map(len, moves)), 1)
    for number, part in enumerate(moves):
        jumping = (part > line.jumps).any(axis=1) | (part.sum(axis=1) / line.jump_factor > mean)
        if jumping.any():
            cause = "a joint would move by more than the jump threshold"
            return [*joint_paths[:number], JointPath(joint_paths[number].path[: jumping.argmax() + 1], cause)]
    return joint_paths
