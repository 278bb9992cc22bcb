"""Straight moves of a link, timed within every limit, and as far as they are safe."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from blaze_ros.certificate.certificate import Fault, certify
from blaze_ros.certificate.faults import Breach
from blaze_ros.certificate.world import World
from blaze_ros.dynamics.links import Link
from blaze_ros.errors import BlazeError
from blaze_ros.formats.sizes import LONGEST_DURATION, MOST_WAYPOINTS, check_count
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import invert
from blaze_ros.model.trajectory import Trajectory, joined
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.endpoints import check_start, constraint_fault, torque_fault, world_for
from blaze_ros.planning.ik.kernels.inverse_kinematics import LEVER_ARM, new_scratch, solve_ik
from blaze_ros.planning.ik.targets import exact_task
from blaze_ros.planning.paths.following import follow
from blaze_ros.planning.problem.problem import LinkTarget, Problem
from blaze_ros.planning.result import NoPlan, Status
from blaze_ros.planning.timing import with_effort

SHORTEST_STEP = 0.0005  # m between two solved poses; a radian counts as LEVER_ARM
LONGEST_STEP = 0.005  # m
MOST_STEPS = 100_000
ON_THE_LINE = 1e-6  # m or rad
LARGEST_JUMP = 0.15  # rad or m of a joint in one step; more means a singularity
CORNER = 0.1  # rad between the directions of two legs, at which the arm stops between them
SLOWDOWNS = 1.25 ** np.arange(21)  # of a leg, until it passes
SPEED_HEADROOM = 1.002  # on a sampled top speed


@dataclass(frozen=True)
class Line:
    """Straight legs through `waypoints`: poses (4, 4) of the frame `mount` on a link, in the base frame.

    A path ends where, over `step` [m], a joint would move by more than its entry of `jumps`, or all of them by more
    than `jump_factor` times their mean. `top_speed` [m/s] is that of the link `capped`.
    """

    link: str
    mount: Floats
    waypoints: Sequence[Floats]
    step: float = LONGEST_STEP
    jumps: Floats | float = math.inf
    jump_factor: float = math.inf
    capped: str | None = None
    top_speed: float = math.inf


class Reach(NamedTuple):
    """A certified motion along a `fraction` of a line's length. `cause` says why it ends there, if that is short."""

    trajectory: Trajectory
    fraction: float
    cause: str


def along_line(problem: Problem, line: Line, budget: Budget) -> Reach:
    """The motion along a line from the problem's start, at rest. Its goals play no part. A bad start raises NoPlan."""
    check_count(len(line.waypoints), MOST_WAYPOINTS, "waypoints")
    world = world_for(problem)
    start = problem.start.position
    if problem.start.velocity.any():
        raise NoPlan(Status.START_INVALID, "a Cartesian path begins at rest")
    check_start(world, problem.start)
    targets, lengths, corners = _steps(problem.robot.urdf.link_pose(line.link, start) @ line.mount, line)
    path, cause = _solved(world, line, targets, lengths, start, budget)
    parts = [with_effort(world, np.zeros(1), start[:, None], *np.zeros((2, len(start), 1)))]
    reached = 0
    for first, last in itertools.pairwise(
        [0, *(corner for corner in corners if corner < len(path) - 1), len(path) - 1]
    ):
        part, count, trouble = _timed(world, line, path[first : last + 1], budget)
        parts = parts + part
        reached = first + count
        if sum(done.duration for done in parts) > LONGEST_DURATION:
            parts = parts[:-1]
            reached = first
            trouble = f"it would take over {LONGEST_DURATION:g} s"
        if trouble:
            cause = trouble
            break
    return Reach(joined(parts), 1.0 if reached == len(targets) else float(lengths[reached] / lengths[-1]), cause)


def _steps(here: Floats, line: Line) -> tuple[list[Floats], Floats, list[int]]:
    """The poses after each step, the length so far at the start and after each, and the steps that end at corners."""
    step = min(max(line.step, SHORTEST_STEP), LONGEST_STEP)
    targets = list[Floats]()
    lengths = [0.0]
    corners = list[int]()
    heading = None
    for waypoint in line.waypoints:
        turn = pin.log3(waypoint[:3, :3] @ here[:3, :3].T)
        offset = waypoint[:3, 3] - here[:3, 3]
        twist = np.append(offset, LEVER_ARM * turn)
        length = float(np.linalg.norm(twist))
        if length < ON_THE_LINE:
            continue
        if len(targets) + length / step > MOST_STEPS:
            raise BlazeError(f"the path is over {MOST_STEPS:,} steps of {1000 * step:g} mm long")
        if heading is not None and heading @ twist / length < math.cos(CORNER):
            corners.append(len(targets))
        fractions = np.linspace(0, 1, math.ceil(length / step) + 1)[1:]
        targets += [pin.SE3(pin.exp3(s * turn) @ here[:3, :3], here[:3, 3] + s * offset).homogeneous for s in fractions]
        lengths += (lengths[-1] + length * fractions).tolist()
        here = waypoint
        heading = twist / length
    return targets, np.array(lengths), corners


def _solved(
    world: World, line: Line, targets: list[Floats], lengths: Floats, start: Floats, budget: Budget
) -> tuple[Floats, str]:
    """Waypoints (W, n) from the start along the targets, as far as the arm can stand in them, and why no further."""
    path = [start]
    cause = ""
    for q, trouble in _tracked(world, line, targets, start):
        budget.check()
        if trouble:
            cause = trouble
            break
        path.append(q)
    moves = np.abs(np.diff(path, axis=0)) / np.diff(lengths[: len(path)])[:, None] * line.step
    jumping = (moves > line.jumps).any(axis=1) | (
        moves.sum(axis=1) / line.jump_factor > moves.sum() / max(len(moves), 1)
    )
    if jumping.any():
        return np.array(path[: jumping.argmax() + 1]), "a joint would move by more than the jump threshold"
    return np.array(path), cause


def _tracked(world: World, line: Line, targets: list[Floats], q: Floats) -> Iterator[tuple[Floats, str | None]]:
    limits = world.robot.search_limits(world.limits, q)
    scratch = new_scratch(len(q))
    still = 0 * q
    mount_from_link = invert(line.mount)
    for target in (target @ mount_from_link for target in targets):
        task = exact_task(world.mechanism.skeleton, LinkTarget(line.link, target[:3, 3], target[:3, :3]))
        before = q
        q = q.copy()
        errors = solve_ik(
            world.mechanism.chain, task._replace(lower=limits.lower, upper=limits.upper), q[None], scratch
        )
        if not errors.max() < ON_THE_LINE:
            yield q, "the next pose is out of reach, within the joints' limits"
        elif np.abs(q - before).max() > LARGEST_JUMP:
            yield q, "the joints would jump, at a singularity"
        else:
            yield (
                q,
                world.contact(q) or torque_fault(world, q, still, still) or constraint_fault(world, q, still, still),
            )


def _timed(world: World, line: Line, path: Floats, budget: Budget) -> tuple[list[Trajectory], int, str]:
    """A certified motion from rest to rest through the most of some waypoints, if any; its steps; and why no more."""
    cause = ""
    while len(path) > 1:
        for slowdown in SLOWDOWNS * _speed_excess(world, line, path):
            motion = follow(world, path, slowdown)
            verdict = certify(world, motion, budget.check)
            if not isinstance(verdict, Fault):
                return [motion], len(path) - 1, cause
            if verdict.kind in (Breach.POSITION, Breach.CONTACT, Breach.FLOOR):
                break  # no slowness mends these
        assert isinstance(verdict, Fault)
        q_at_fault, _, _ = motion.sample(np.array([verdict.time]))
        at_fault = np.abs(path - q_at_fault).max(axis=1).argmin()
        path = path[: min(at_fault, len(path) - 1)]
        cause = verdict.cause
    return [], 0, cause


def _speed_excess(world: World, line: Line, path: Floats) -> float:
    if math.isinf(line.top_speed):
        return 1.0
    quickest = follow(world, path, 1.0)
    q, v, _ = quickest.sample(np.linspace(0, quickest.duration, 8 * len(quickest.times)))
    speeds = np.linalg.norm(Link(world.robot, line.capped or line.link).velocities(q, v), axis=1)
    return max(SPEED_HEADROOM * float(speeds.max()) / line.top_speed, 1.0)
