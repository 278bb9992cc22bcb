"""Ranking the joint positions that meet a goal: by the time to get there, the posture, and the room round the arm."""

import operator
from typing import NamedTuple

import numpy as np

from blaze_ros.aghf.kernels.collision import COLLISION_BAND
from blaze_ros.certificate.world import World
from blaze_ros.model.arrays import Floats, dense
from blaze_ros.planning.endpoints import HOLDING_LOAD, is_plain, keep_constraints, measure_at_rest
from blaze_ros.planning.ik.kernels.pose_error import TOOL, PoseTask
from blaze_ros.planning.ik.kernels.postures import PostureGoal, rate_postures
from blaze_ros.planning.problem import StartState

# What a solution's rank adds to the cost of its posture [s]:
CRAMPED_COST = 0.5  # with no margin from an obstacle at all
OVERLOAD_COST = 100.0  # for each whole torque limit beyond HOLDING_LOAD
CONTACT_COST = 100.0  # and as much for breaking a constraint
AT_START = 1e-4  # s; a solution that is reached sooner comes first

BY_RANK = operator.attrgetter("rank")

_NO_PREFERENCE = np.empty(0)


class Solution(NamedTuple):
    """Joint positions that meet a goal.

    Attributes:
        q: (n,) [rad or m].
        rank: Its whole cost [s]. The lowest is the best.
        faults: The part of that which is due to its posture [s].
        is_plainly_valid: Whether a quick test has shown it valid. If not, it may be valid all the same.
    """

    q: Floats
    rank: float = 0.0
    faults: float = 0.0
    is_plainly_valid: bool = False


def ranked_solutions(
    world: World, start: StartState, task: PoseTask, q: Floats, *, judges_posture: bool, descents: int = 0
) -> list[Solution]:
    """The solutions q (G, n) of a task, the best first, with each continuous joint on the short way from the start.

    Args:
        judges_posture: Whether joint limits, singularities, swings and the preferred posture count, beside the time.
        descents: So many of the first are improved along the motions that keep to the task, which adds solutions.
    """
    goal = PostureGoal(
        table=world.joint_limits.table,
        continuous=world.robot.urdf.continuous,
        start=dense(start.position),
        velocity=dense(start.velocity),
        preferred=_preferred_posture(world, task),
        frame=task.frame if judges_posture else 0,
        point=task.poses[TOOL, 3:],
    )
    q, costs = rate_postures(tuple(world.mechanism.chain), tuple(goal), tuple(task), q, descents)
    measures, torques = measure_at_rest(world, q, COLLISION_BAND)
    are_kept = keep_constraints(world, q, torques).tolist() if world.constraints else [True] * len(q)
    has_meshes = world.geometry.has_meshes
    solutions = []
    for row, (time, faults), (room, load, gap), is_kept in zip(q, costs.tolist(), measures, are_kept, strict=True):
        lacking = 1 - min(gap / COLLISION_BAND, 1.0)
        rank = time + faults + CRAMPED_COST * lacking**2 + OVERLOAD_COST * max(load - HOLDING_LOAD, 0.0)
        rank += CONTACT_COST * ((lacking > 2) + (not is_kept))  # the spheres stick out by less than a band
        is_valid = is_kept and is_plain(room, load, gap) and not has_meshes
        solutions.append(Solution(row, -1.0 if time < AT_START else rank, faults, is_valid))
    return sorted(solutions, key=BY_RANK)


def _preferred_posture(world: World, task: PoseTask) -> Floats:
    """The preferred joint positions (n,), or none (0,) if they name no joint that can move the task's link."""
    preferred = world.settings.preferred_posture
    if preferred is None:
        return _NO_PREFERENCE
    can_move = world.mechanism.chain.moves[task.frame] & (task.lower < task.upper)
    return _NO_PREFERENCE if np.isnan(preferred[can_move]).all() else dense(preferred)
