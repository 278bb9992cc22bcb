"""Quick tests of joint positions and straight moves, for finding seeds. They sample, and prove nothing."""

import math
from typing import NamedTuple

import numpy as np

from blaze_ros.collision.kernels.distances import (
    DONE,
    CollisionData,
    GeometryPair,
    geometry_pair_frame,
    next_close_leaf,
    next_near,
)
from blaze_ros.collision.kernels.margins import wanted_gap
from blaze_ros.dynamics.kernels.kinematics import Chain, place_frames
from blaze_ros.dynamics.kernels.rnea import Masses, newton_euler
from blaze_ros.kernels.jit import inlined, kernel, routine
from blaze_ros.kernels.signatures import Floats1, Floats2, Floats3, Floats4, Ints2
from blaze_ros.kernels.simd import WIDTH, any_of, broadcast, get, put
from blaze_ros.model.arrays import Floats
from blaze_ros.planning.ik.kernels.inverse_kinematics import IkScratch, linearise
from blaze_ros.planning.ik.kernels.pose_error import PoseTasks, task_at

SHORTFALL = 0.001  # m that a sphere may lack of its wanted gap
STRAY_DISTANCE = 0.015  # m by which a move may leave a path constraint; the flow mends that
STRAY_ANGLE = 0.06  # rad, likewise
CONSTRAINT_STRIDE = 0.05  # rad or m of any joint between two tests of a path constraint
MIN_CONSTRAINT_TESTS = 4  # along a move
MIN_SHORTCUT = 0.02  # rad or m by which a shortcut must move some waypoint, to be worth testing
ZEROS, POSITIONS, TORQUES = range(3)  # the scratch rows of a space


class FreeSpace(NamedTuple):
    """The data of the path search's state validity check: a collision `margin` [m], gravity torque, constraints."""

    chain: Chain
    masses: Masses
    collision_data: CollisionData
    ends: Floats4  # (E, n + 1, 4, 3) the frames of the start and the goals
    margin: float
    holding: Floats1  # (n,) the torques that may go to holding still; empty to ignore them
    strides: Floats1  # (n,) how far each joint alone may move between two tests
    frames: Floats4  # (n + 1, 4, 3, WIDTH) scratch
    table: Floats4  # scratch for `newton_euler`
    rows: Floats3  # (3, n, WIDTH) scratch: zeros, joint positions and torques
    lanes: Floats2  # (1, WIDTH) from 1 to WIDTH
    tasks: PoseTasks  # the path constraints
    scratch: IkScratch


@inlined
def _is_apart(space: FreeSpace, geometry_pair: GeometryPair, full_margin: float) -> bool:
    data = space.collision_data
    other_from_body = geometry_pair_frame(data, space.frames, geometry_pair)
    leaf = data.roots[geometry_pair[0]]
    while True:
        leaf, centre, gap = next_close_leaf(
            data, geometry_pair, other_from_body, leaf, broadcast(full_margin - SHORTFALL)
        )
        if leaf == DONE:
            return True
        wanted, _ = wanted_gap(data, space.ends, geometry_pair, leaf, centre, full_margin)
        if any_of(gap < wanted - SHORTFALL):
            return False
        leaf += 1


@inlined
def _is_clear(space: FreeSpace, pair: int) -> bool:
    data = space.collision_data
    cursor = 0
    full_margin = data.clearances[pair] + space.margin
    while True:
        other, cursor = next_near(data, space.frames, pair, cursor, broadcast(full_margin))
        if other == DONE:
            return True
        if not _is_apart(space, (data.pairs[pair, 0], other), full_margin):
            return False


@inlined
def _can_hold(space: FreeSpace) -> bool:
    still = space.rows[ZEROS, :, 0:WIDTH]
    torques = space.rows[TORQUES, :, 0:WIDTH]
    newton_euler(space.chain, space.masses, space.frames, still, still, space.table, torques)
    excess = broadcast(0.0)
    for j in range(len(torques)):
        excess = max(excess, abs(get(torques, (j,))) - space.holding[j])
    return not any_of(excess > 0)


@inlined
def _are_free(space: FreeSpace, a: Floats, b: Floats, fractions: float) -> bool:
    """Whether the joint positions at a batch of fractions of the way from a to b are all free."""
    q = space.rows[POSITIONS, :, 0:WIDTH]
    for j in range(len(a)):
        put(q, (j,), a[j] + fractions * (b[j] - a[j]))
    place_frames(space.chain, q, space.frames)
    for pair in range(len(space.collision_data.pairs) - 1, -1, -1):
        if not _is_clear(space, pair):
            return False
    return not len(space.holding) or _can_hold(space)


@routine
def nearest_task(space: FreeSpace, constraint: int, q: Floats) -> tuple[int, float]:
    """The index of the path constraint's nearest target pose at joint positions q (n,), and the error from it.

    The error is scaled so that up to 1 counts as meeting the constraint.
    """
    nearest = 0
    least = math.inf
    for task in range(space.tasks.firsts[constraint], space.tasks.firsts[constraint + 1]):
        distance, angle = linearise(space.chain, task_at(space.tasks, task), q, space.scratch)
        straying = max(distance / STRAY_DISTANCE, angle / STRAY_ANGLE)
        if straying < least:
            nearest = task
            least = straying
    return nearest, least


@inlined
def _keeps_constraint(space: FreeSpace, constraint: int, a: Floats, b: Floats) -> bool:
    q = space.scratch.move
    tests = MIN_CONSTRAINT_TESTS
    for j in range(len(a)):
        tests = max(tests, math.ceil(abs(b[j] - a[j]) / CONSTRAINT_STRIDE))
    for test in range(1, tests + 1):
        for j in range(len(a)):
            q[j] = a[j] + test / tests * (b[j] - a[j])
        if nearest_task(space, constraint, q)[1] > 1:
            return False
    return True


@routine
def is_free_move(space: FreeSpace, a: Floats, b: Floats) -> bool:
    """Whether samples of the straight joint-space move from `a` (n,), which is valid, to `b` (n,) are all valid."""
    for constraint in range(len(space.tasks.firsts) - 1):
        if not _keeps_constraint(space, constraint, a, b):
            return False
    strides = 0.0
    for j in range(len(a)):
        strides += abs(b[j] - a[j]) / space.strides[j]
    batches = max(math.ceil(strides / WIDTH), 1)
    batch = 0
    while batch < batches and _are_free(space, a, b, (get(space.lanes, (0,)) - batch / batches) / WIDTH):
        batch += 1
    return batch == batches


@kernel
def is_free_path(space: FreeSpace, path: Floats2) -> bool:
    """Whether samples of the straight joint-space moves through waypoints (W, n) are all collision-free and valid."""
    waypoint = 1
    while waypoint < len(path) and is_free_move(space, path[waypoint - 1], path[waypoint]):
        waypoint += 1
    return waypoint == len(path)


@routine
def _try_shortcut(space: FreeSpace, path: Floats, first: int, last: int, joint: int, trial: Floats) -> None:
    """Straighten one joint, or all of them if `joint` is -1, between two waypoints, if that is free."""
    change = 0.0
    for waypoint in range(first, last + 1):
        fraction = (waypoint - first) / (last - first)
        for j in range(path.shape[1]):
            straight = path[first, j] + fraction * (path[last, j] - path[first, j])
            trial[waypoint, j] = straight if joint < 0 or j == joint else path[waypoint, j]
            change = max(change, abs(trial[waypoint, j] - path[waypoint, j]))
    if change < MIN_SHORTCUT or (joint < 0 and not is_free_move(space, trial[first], trial[last])):
        return
    for waypoint in range(first, last if joint >= 0 else first):
        if not is_free_move(space, trial[waypoint], trial[waypoint + 1]):
            return
    for waypoint in range(first + 1, last):
        for j in range(path.shape[1]):
            path[waypoint, j] = trial[waypoint, j]


@kernel
def shorten(space: FreeSpace, path: Floats2, shortcuts: Ints2) -> None:
    """Shorten waypoints (W, n) in place. Each of the shortcuts (S, 3) is two waypoints, and a joint or -1 for all."""
    trial = np.empty(path.shape)
    for s in range(len(shortcuts)):
        first = shortcuts[s, 0]
        last = shortcuts[s, 1]
        joint = shortcuts[s, 2]
        if last > first + 1:
            _try_shortcut(space, path, first, last, joint, trial)
