"""The cost of the posture in which a motion ends, and its descent along the joint motions that keep a link's pose.

A cost is in seconds: it is the time to get to the posture, plus the time that a person would give to avoid its faults.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from blaze_ros.dynamics.kernels.joint_limits import LOWER, UPPER
from blaze_ros.dynamics.kernels.kinematics import Chain, ChainFields, place_frames, point_velocity
from blaze_ros.kernels.jit import inlined, kernel, routine
from blaze_ros.kernels.linear import inner
from blaze_ros.kernels.signatures import Flags1, Floats1, Floats2, PlainTuple
from blaze_ros.kernels.simd import WIDTH, broadcast, get, put, rounded, where
from blaze_ros.kernels.vectors import Vec, load, load_frame, load_row, norm, scale, sub, to_parent
from blaze_ros.model.arrays import Floats
from blaze_ros.planning.ik.kernels.inverse_kinematics import (
    CONVERGED,
    LEVER_ARM,
    IkScratch,
    approach,
    new_scratch,
    solve_least_squares,
)
from blaze_ros.planning.ik.kernels.pose_error import PoseTask, PoseTaskFields
from blaze_ros.planning.kernels.states import TURN, least_time, take_short_way

MEAN_TIME_COST = 0.1  # for each second of the joints' mean time
LIMIT_ROOM = 0.35  # rad or m from a position limit, within which a posture costs
ROOM_IN_RANGE = 8  # such rooms that a joint's range holds, at the least
LIMIT_COST = 8.0  # on the limit. It grows with the cube of the room that is lacking.
SINGULAR_VALUE = 0.03  # m/rad, of the Jacobian, at which half of the dexterity is lost
GOOD_DEXTERITY = 0.6
SINGULAR_COST = 1.0  # at a singularity
FREE_SWING = 0.06  # m that a joint may move further than the link does, at no cost
SWING_COST = 4.0  # for each further metre
PREFERENCE_COST = 2.0  # for each squared radian from the preferred posture
ROOM_PER_TRAVEL = 2.0  # rad of room that the posture should gain on the start's, for each metre that the link moves

NUDGE = 1e-5  # rad or m, of a finite difference
FIRST_STEP = 0.3  # rad or m
LONGEST_STEP = 0.6
SHORTEST_STEP = 0.02
MAX_STEPS = 10
REACHED = (1e-5, 1e-4)  # m and rad
TIME, FAULTS = range(2)  # the two parts of a cost


class PostureGoal(NamedTuple):
    """What the postures that meet a goal are compared by."""

    table: Floats2  # of `JointLimits`
    continuous: Flags1
    start: Floats1  # (n,)
    velocity: Floats1  # (n,) at the start
    preferred: Floats1  # (n,) with NaN for a joint that may be anywhere, or (0,) if no posture is preferred
    frame: int  # that the goal's link rides on; 0 if the goal has no link, and only the time counts
    point: Floats2  # (1, 3) of the link in that frame


PostureGoalFields = Annotated[PlainTuple, PostureGoal]


class _Batch(NamedTuple):
    start_frames: Floats  # (n + 1, 4, 3, WIDTH)
    q: Floats  # (n, WIDTH)
    frames: Floats  # (n + 1, 4, 3, WIDTH)
    jacobian: Floats  # (6, n, WIDTH)
    normal: Floats  # (6, 6, WIDTH)
    costs: Floats  # (2, WIDTH)


@inlined
def _time(goal: PostureGoal, q: Floats) -> float:
    """The slowest joint's time, as a norm that is nearly the maximum but has no corners, and a part of the mean."""
    total = powers = broadcast(0.0)
    for j in range(len(q)):
        time = least_time(goal.table, j, get(q, (j,)) - goal.start[j], goal.velocity[j])
        total += time
        for _ in range(5):
            time = time * time
        powers += time
    for _ in range(5):
        powers = math.sqrt(powers)
    cost: float = powers + MEAN_TIME_COST * total / len(q)
    return cost


@inlined
def _limit_cost(goal: PostureGoal, q: Floats, travel: float) -> float:
    """A short move from a cramped start asks for little more room, or it would rearrange the arm."""
    cost: float = broadcast(0.0)
    for j in range(len(q)):
        lower = goal.table[LOWER, j]
        upper = goal.table[UPPER, j]
        room = max(min(LIMIT_ROOM, (upper - lower) / ROOM_IN_RANGE), NUDGE)
        for side in range(2):
            at_start = upper - goal.start[j] if side else goal.start[j] - lower
            there = upper - get(q, (j,)) if side else get(q, (j,)) - lower
            lacking = max(min(room, at_start + ROOM_PER_TRAVEL * travel) - there, 0.0) / room
            cost += LIMIT_COST * lacking * lacking * lacking
    return cost


@inlined
def _determinant(jacobian: Floats, damping: float, normal: Floats) -> float:
    """det(J·Jᵀ + damping·I), by elimination."""
    for row in range(6):
        for column in range(row, 6):
            total = broadcast(damping if row == column else 0.0)
            for j in range(jacobian.shape[1]):
                total += get(jacobian, (row, j)) * get(jacobian, (column, j))
            put(normal, (row, column), total)
    determinant: float = broadcast(1.0)
    for pivot in range(6):
        determinant *= get(normal, (pivot, pivot))
        for row in range(pivot + 1, 6):
            factor = get(normal, (pivot, row)) / get(normal, (pivot, pivot))
            for column in range(row, 6):
                put(normal, (row, column), get(normal, (row, column)) - factor * get(normal, (pivot, column)))
    return determinant


@inlined
def _singular_cost(chain: Chain, frame: int, point: Vec, batch: _Batch) -> float:
    """The dexterity is the product of σ² / (σ² + SINGULAR_VALUE²) over the Jacobian's singular values σ."""
    for j in range(len(chain.parents)):
        moves = 1.0 if chain.moves[frame, j] else 0.0
        linear = scale(point_velocity(chain, batch.frames, j, point), moves)
        angular = scale(load_row(batch.frames, j + 1, 2), 0.0 if chain.prismatic[j] else LEVER_ARM * moves)
        for axis in range(3):
            put(batch.jacobian, (axis, j), linear[axis])
            put(batch.jacobian, (3 + axis, j), angular[axis])
    dexterity = _determinant(batch.jacobian, 1e-12, batch.normal)
    dexterity /= _determinant(batch.jacobian, SINGULAR_VALUE**2, batch.normal)
    lacking = max(1 - dexterity / GOOD_DEXTERITY, 0.0)
    return SINGULAR_COST * lacking * lacking


@inlined
def _swing_cost(chain: Chain, frame: int, travel: float, batch: _Batch) -> float:
    """The cost of the joints that move further than the link does, as an elbow that swings round."""
    cost: float = broadcast(0.0)
    for j in range(len(chain.parents)):
        if chain.moves[frame, j]:
            moved = norm(sub(load_row(batch.frames, j + 1, 3), load_row(batch.start_frames, j + 1, 3)))
            cost += SWING_COST * max(moved - travel - FREE_SWING, 0.0)
    return cost


@inlined
def _preference_cost(goal: PostureGoal, q: Floats) -> float:
    cost: float = broadcast(0.0)
    for j in range(len(goal.preferred)):
        offset = where(math.isnan(goal.preferred[j]), 0.0, get(q, (j,)) - goal.preferred[j])
        offset -= TURN * rounded(offset / TURN) * (1.0 if goal.continuous[j] else 0.0)
        cost += PREFERENCE_COST * offset * offset
    return cost


@routine
def _fill_costs(chain: Chain, goal: PostureGoal, batch: _Batch) -> None:
    """Fill in the costs of the batch's postures."""
    put(batch.costs, (TIME,), _time(goal, batch.q))
    faults = broadcast(0.0)
    if goal.frame:
        place_frames(chain, batch.q, batch.frames)
        point = to_parent(load_frame(batch.frames, goal.frame), load(goal.point, 0))
        travel = norm(sub(point, to_parent(load_frame(batch.start_frames, goal.frame), load(goal.point, 0))))
        faults = _limit_cost(goal, batch.q, travel) + _singular_cost(chain, goal.frame, point, batch)
        faults += (
            _preference_cost(goal, batch.q) if len(goal.preferred) else _swing_cost(chain, goal.frame, travel, batch)
        )
    put(batch.costs, (FAULTS,), faults)


@routine
def _cost_and_gradient(chain: Chain, goal: PostureGoal, q: Floats, batch: _Batch, gradient: Floats) -> float:
    """The cost of one posture. The first lane of a batch has it as it is, and each other lane with one joint nudged."""
    cost = 0.0
    for first in range(0, len(q), WIDTH - 1):
        lanes = min(WIDTH - 1, len(q) - first)
        for j in range(len(q)):
            put(batch.q, (j,), q[j])
        for lane in range(lanes):
            batch.q[first + lane, lane + 1] += NUDGE
        _fill_costs(chain, goal, batch)
        cost = batch.costs[TIME, 0] + batch.costs[FAULTS, 0]
        for lane in range(lanes):
            gradient[first + lane] = (batch.costs[TIME, lane + 1] + batch.costs[FAULTS, lane + 1] - cost) / NUDGE
    return cost


@routine
def _turn_downhill(chain: Chain, task: PoseTask, q: Floats, scratch: IkScratch, gradient: Floats) -> bool:
    """Turn a gradient into the steepest direction that keeps the link's pose, with a largest entry of 1.

    `scratch` has the task's Jacobian at q. Returns False if there is no such direction.
    """
    for j in range(len(q)):
        is_stuck = q[j] <= task.lower[j] if gradient[j] > 0 else q[j] >= task.upper[j]
        if is_stuck or not chain.moves[task.frame, j]:
            gradient[j] = 0.0
            scratch.jacobian[:, j] = 0.0
    for row in range(6):
        scratch.error[row] = inner(scratch.jacobian[row], gradient)
    solve_least_squares(scratch, 0.0)
    largest = 0.0
    for j in range(len(q)):
        gradient[j] = scratch.move[j] - gradient[j]
        largest = max(largest, abs(gradient[j]))
    for j in range(len(q)):
        gradient[j] /= largest
    return largest > 1e-3


@routine
def _descend(
    chain: Chain,
    task: PoseTask,
    goal: PostureGoal,
    scratch: IkScratch,
    batch: _Batch,
    directions: Floats,
    trail: Floats,
) -> int:
    """Lower the cost of the posture in the first row of a trail (MAX_STEPS + 1, n). Returns how many rows it fills."""
    step = FIRST_STEP
    cost = math.inf
    count = 0
    for _ in range(MAX_STEPS + 1):
        q = trail[count]
        for j in range(len(q) if count else 0):
            q[j] = min(max(trail[count - 1, j] + step * directions[(count - 1) % 2, j], task.lower[j]), task.upper[j])
        distance, angle = approach(chain, task, q, scratch, CONVERGED)
        tried = _cost_and_gradient(chain, goal, q, batch, directions[count % 2])
        if tried < cost and distance < REACHED[0] and angle < REACHED[1]:
            cost = tried
            count += 1
            if not _turn_downhill(chain, task, q, scratch, directions[(count - 1) % 2]):
                break
            has_turned_back = count > 1 and inner(directions[0], directions[1]) < 0
            step = step / 2.5 if has_turned_back else min(step * (1.5 if count > 1 else 1.0), LONGEST_STEP)
        else:
            step /= 3
        if step < SHORTEST_STEP or not count:
            break
    return count


@inlined
def _begin(chain: Chain, goal: PostureGoal, batch: _Batch) -> None:
    for j in range(len(goal.start)):
        put(batch.q, (j,), goal.start[j])
    place_frames(chain, batch.q, batch.start_frames)


@routine
def _fill_all_costs(chain: Chain, goal: PostureGoal, q: Floats, batch: _Batch, costs: Floats) -> None:
    for first in range(0, len(q), WIDTH):
        for lane in range(WIDTH):
            for j in range(q.shape[1]):
                batch.q[j, lane] = q[min(first + lane, len(q) - 1), j]
        _fill_costs(chain, goal, batch)
        for lane in range(min(WIDTH, len(q) - first)):
            costs[first + lane, TIME] = batch.costs[TIME, lane]
            costs[first + lane, FAULTS] = batch.costs[FAULTS, lane]


@kernel
def rate_postures(
    chain_fields: ChainFields, goal_fields: PostureGoalFields, task_fields: PoseTaskFields, q: Floats2, descents: int
) -> tuple[Floats, Floats]:
    """Postures (C, n) that meet a goal, and the TIME and the FAULTS of each one's cost (C, 2) [s].

    They are the given postures q (G, n) with their continuous joints on the short way, and then up to two to which
    each of the first few descends, while it keeps to the task.
    """
    chain = Chain(*chain_fields)
    goal = PostureGoal(*goal_fields)
    task = PoseTask(*task_fields)
    count, n = q.shape
    frames = np.empty((2, n + 1, 4, 3, WIDTH))
    jacobian = np.empty((6, n, WIDTH))
    batch = _Batch(frames[0], np.empty((n, WIDTH)), frames[1], jacobian, np.empty((6, 6, WIDTH)), np.empty((2, WIDTH)))
    scratch = new_scratch(n)
    directions = np.empty((2, n))
    found = np.empty((count + descents * (MAX_STEPS + 1), n))
    _begin(chain, goal, batch)
    for g in range(len(q)):
        for j in range(n):
            found[g, j] = q[g, j]
        take_short_way(goal.table, goal.continuous, goal.start, found[g])
    for g in range(min(descents, len(q))):
        for j in range(n):
            found[count, j] = found[g, j]
        steps = _descend(chain, task, goal, scratch, batch, directions, found[count:]) - 1
        # The end of a descent may be in collision, so its middle is kept too.
        for kept in range(min(steps, 2)):
            for j in range(n):
                found[count + kept, j] = found[count + (steps if kept else (steps + 1) // 2), j]
        count += min(max(steps, 0), 2)
    for g in range(len(q), count):
        take_short_way(goal.table, goal.continuous, goal.start, found[g])
    costs = np.empty((count, 2))
    _fill_all_costs(chain, goal, found[:count], batch, costs)
    return found[:count], costs
