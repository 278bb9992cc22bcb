"""Planning Cartesian paths: a link follows line segments within every limit, as far as is collision-free."""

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
from blaze_ros.model.trajectory import Trajectory, joined
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.caveats import caveats
from blaze_ros.planning.endpoints import check_departure, world_for
from blaze_ros.planning.paths.interpolation import JointPath, ToolFrame, interpolate
from blaze_ros.planning.paths.segments import DEFAULT_TOLERANCE, MAX_STEP_LENGTH, CartesianSegment, Polyline
from blaze_ros.planning.problem import Problem, with_default_jerk
from blaze_ros.planning.result import NoPlan, Status
from blaze_ros.planning.time_scaling.uniform import standstill
from blaze_ros.planning.time_scaling.waypoints import ToolTravel, time_waypoints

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
    """

    link: str
    mount: Floats
    waypoints: Sequence[Floats]
    tolerance: float = DEFAULT_TOLERANCE
    step: float = MAX_STEP_LENGTH
    jumps: Floats | float = math.inf
    jump_factor: float = math.inf
    limits: CartesianLimits = CartesianLimits()


class CartesianPathResult(NamedTuple):
    """A certified trajectory along a `fraction` of a Cartesian path. If that is below 1, `cause` says where and why.

    As in MoveIt, the way to each waypoint counts for the same share of the fraction, however long it is.
    """

    trajectory: Trajectory
    fraction: float
    cause: str


def plan_cartesian_path(problem: Problem, line: CartesianPath, budget: Budget) -> CartesianPathResult:
    """Plan along a Cartesian path from a problem's start, as far as is safe. A bad or moving start raises NoPlan."""
    check_count(len(line.waypoints), MAX_WAYPOINTS, "waypoints")
    world = world_for(with_default_jerk(problem))
    start = problem.start.position
    if problem.start.velocity.any():
        raise NoPlan(Status.START_INVALID, "a Cartesian path begins at rest")
    check_departure(world, problem.start)
    caveats(problem.scene)
    tool = ToolFrame(line.link, line.mount)
    polyline = Polyline([problem.robot.urdf.link_pose(line.link, start) @ line.mount, *line.waypoints])
    segments = polyline.segments(line.tolerance, line.step)
    parts = [standstill(world, start)]
    joint_paths = interpolate(world, tool, segments, start, budget, may_rescue=True)
    for segment, joint_path in zip(segments, _before_jump(segments, joint_paths, line), strict=False):
        motion, reached = time_safe_part(world, segment, joint_path, line.limits, budget)
        if motion and sum(part.duration for part in parts) + motion.duration > MAX_DURATION:
            motion = None
            reached = JointPath(joint_path.path[:1], f"it would take over {MAX_DURATION:g} s")
        parts += [motion] if motion else []
        if reached.cause:
            passed = polyline.waypoints_passed(segment.lengths[len(reached.path) - 1])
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
    """The travel [m] to each point of a path (W,), as the Cartesian limits count it."""
    poses = segment.poses[: len(path)]
    positions = Link(world.robot, limits.link).positions(path) if limits.link else poses[:, :3, 3]
    turns = np.linalg.norm(np.diff(poses[:, :3, :3], axis=0), axis=(1, 2)) / math.sqrt(2)
    steps = np.maximum(np.linalg.norm(np.diff(positions, axis=0), axis=1), limits.metres_per_radian * turns)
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
