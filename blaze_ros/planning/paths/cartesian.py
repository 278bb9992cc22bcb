"""Cartesian paths: a link's segments, timed within every limit, and as far as they are safe."""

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
from blaze_ros.planning.endpoints import check_departure, world_for
from blaze_ros.planning.paths.interpolation import CartesianInterpolator, JointPath, ToolFrame
from blaze_ros.planning.paths.segments import DEFAULT_TOLERANCE, LONGEST_STEP, CartesianSegment, Polyline
from blaze_ros.planning.problem import Problem, with_default_jerk
from blaze_ros.planning.result import NoPlan, Status
from blaze_ros.planning.time_scaling.uniform import standstill
from blaze_ros.planning.time_scaling.waypoints import ToolTravel, time_waypoints
from blaze_ros.planning.unknown_masses import warn_of_unknown_masses

NO_TIMING = "no timing keeps the limits and the gaps there"


@dataclass(frozen=True)
class CartesianLimits:
    """How fast a tool may go along its path. It keeps to its top speed wherever the joints and the gaps allow.

    Attributes:
        speed: In m/s.
        acceleration: Along the path [m/s²].
        metres_per_radian: What its turning counts as, where that is more than its travel.
        link: The link whose origin it is for, if that is not the frame that follows the path.
    """

    speed: float = math.inf
    acceleration: float = math.inf
    metres_per_radian: float = 0.0
    link: str | None = None


@dataclass(frozen=True)
class CartesianPath:
    """Straight legs through `waypoints`: poses (4, 4) of the frame `mount` on a link, in the base frame.

    They are followed as one curve within `tolerance` [m], but for real corners. A path ends where, over `step` [m], a
    joint would move by more than its entry of `jumps`, or all of them by more than `jump_factor` times their mean.
    """

    link: str
    mount: Floats
    waypoints: Sequence[Floats]
    tolerance: float = DEFAULT_TOLERANCE
    step: float = LONGEST_STEP
    jumps: Floats | float = math.inf
    jump_factor: float = math.inf
    pace: CartesianLimits = CartesianLimits()


class CartesianPathResult(NamedTuple):
    """A certified motion along a `fraction` of a path's length. If it is short, `cause` says where and why."""

    trajectory: Trajectory
    fraction: float
    cause: str


def plan_cartesian_path(problem: Problem, line: CartesianPath, budget: Budget) -> CartesianPathResult:
    """The motion along a line from the problem's start, at rest. Its goals play no part. A bad start raises NoPlan."""
    check_count(len(line.waypoints), MAX_WAYPOINTS, "waypoints")
    world = world_for(with_default_jerk(problem))
    start = problem.start.position
    if problem.start.velocity.any():
        raise NoPlan(Status.START_INVALID, "a Cartesian path begins at rest")
    check_departure(world, problem.start)
    warn_of_unknown_masses(problem.scene.attached)
    tool = ToolFrame(line.link, line.mount)
    legs = Polyline([problem.robot.urdf.link_pose(line.link, start) @ line.mount, *line.waypoints])
    segments = legs.segments(line.tolerance, line.step)
    parts = [standstill(world, start)]
    for segment, track in zip(segments, _tracks(world, tool, segments, start, line, budget), strict=False):
        motion, reached = timed_part(world, segment, track, line.pace, budget)
        if motion and sum(part.duration for part in parts) + motion.duration > MAX_DURATION:
            motion = None
            reached = JointPath(track.path[:1], f"it would take over {MAX_DURATION:g} s")
        parts += [motion] if motion else []
        if reached.cause:
            length = segment.lengths[len(reached.path) - 1]
            waypoint = legs.numbers[np.searchsorted(legs.lengths, length, side="right")] - 1
            where = f"on the way to waypoint {waypoint}, {describe_end(segment, reached)}"
            return CartesianPathResult(joined(parts), float(length / legs.lengths[-1]), where)
    return CartesianPathResult(joined(parts), 1.0, "")


def describe_end(segment: CartesianSegment, track: JointPath) -> str:
    """Where a track falls short of its segment, and why."""
    x, y, z = segment.poses[len(track.path) - 1, :3, 3].round(3) + 0.0
    return f"with the tool at ({x:g}, {y:g}, {z:g}), {track.cause}"


def timed_part(
    world: World, segment: CartesianSegment, track: JointPath, pace: CartesianLimits, budget: Budget
) -> tuple[Trajectory | None, JointPath]:
    """A certified motion from rest to rest along the most of a track, if there is any, and that part of the track."""
    way = _way(world, segment, track.path, pace)
    shortening = 1
    while len(track.path) > 1:
        path = track.path
        budget.check()
        if way[len(path) - 1] / pace.speed > MAX_DURATION:
            return None, JointPath(path[:1], f"it would take over {MAX_DURATION:g} s")
        answer = time_waypoints(world, path, budget.check, ToolTravel(way[: len(path)], pace.speed, pace.acceleration))
        if answer is None:
            track = JointPath(path[: max(len(path) - shortening, 1)], track.cause or NO_TIMING, track.is_unreachable)
            shortening *= 2
        elif isinstance(answer[1], Fault):
            motion, fault = answer[0], answer[1]
            at_fault = np.abs(path - motion.sample(np.array([fault.time]))[0]).max(axis=1).argmin()
            track = JointPath(path[: max(min(at_fault, len(path) - 1), 1)], fault.cause)
        else:
            return answer[0], track
    return None, track


def _way(world: World, segment: CartesianSegment, path: Floats, pace: CartesianLimits) -> Floats:
    """The way [m] to each point of a path (W,), as a pace counts it."""
    poses = segment.poses[: len(path)]
    positions = Link(world.robot, pace.link).positions(path) if pace.link else poses[:, :3, 3]
    turns = np.linalg.norm(np.diff(poses[:, :3, :3], axis=0), axis=(1, 2)) / math.sqrt(2)
    steps = np.maximum(np.linalg.norm(np.diff(positions, axis=0), axis=1), pace.metres_per_radian * turns)
    return np.append(0.0, np.cumsum(steps))


def _tracks(
    world: World, tool: ToolFrame, segments: list[CartesianSegment], start: Floats, line: CartesianPath, budget: Budget
) -> list[JointPath]:
    """One for each segment, up to the first that falls short or breaks a jump threshold."""
    tracks: list[JointPath] = []
    for segment in segments:
        tracks.append(
            CartesianInterpolator(world, tool, segment, tracks[-1].path[-1] if tracks else start, budget).best()
        )
        if tracks[-1].cause:
            break
    moves = [
        np.abs(np.diff(track.path, axis=0)) / np.diff(segment.lengths[: len(track.path)])[:, None] * line.step
        for segment, track in zip(segments, tracks, strict=False)
    ]
    mean = sum(part.sum() for part in moves) / max(sum(map(len, moves)), 1)
    for number, part in enumerate(moves):
        jumping = (part > line.jumps).any(axis=1) | (part.sum(axis=1) / line.jump_factor > mean)
        if jumping.any():
            cause = "a joint would move by more than the jump threshold"
            return [*tracks[:number], JointPath(tracks[number].path[: jumping.argmax() + 1], cause)]
    return tracks
