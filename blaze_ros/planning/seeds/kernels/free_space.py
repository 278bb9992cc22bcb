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
from blaze_ros.kernels.jit import inlined, routine
from blaze_ros.kernels.signatures import Floats1, Floats3, Floats4
from blaze_ros.kernels.simd import WIDTH, any_of, broadcast, get, largest, put
from blaze_ros.kernels.vectors import load_row, norm
from blaze_ros.model.arrays import Floats
from blaze_ros.planning.ik.kernels.inverse_kinematics import IkScratch, linearise
from blaze_ros.planning.ik.kernels.pose_error import PoseTasks, task_at

SHORTFALL = 0.001  # m that a sphere may lack of its wanted gap
STRAY_DISTANCE = 0.015  # m by which a move may leave a path constraint; the flow mends that
STRAY_ANGLE = 0.06  # rad, likewise
CONSTRAINT_STRIDE = 0.05  # rad or m of any joint between two tests of a path constraint
MIN_CONSTRAINT_TESTS = 4  # along a move
MIN_LEG_TESTS = 2  # on each leg of a path
LANES = np.arange(1.0, WIDTH + 1)[None]
ZEROS, POSITIONS, TORQUES = range(3)  # the scratch rows of a space


class FreeSpace(NamedTuple):
    """The data of the path search's state validity check: a collision `margin` [m], gravity torque, constraints."""

    chain: Chain
    masses: Masses
    collision_data: CollisionData
    ends: Floats4  # (E, n + 1, 4, 3) the frames of the start and the goals
    margin: float
    holding: Floats1  # (n,) the torques that may go to holding still; empty, or infinite at first, to ignore them
    strides: Floats1  # (n,) how far each joint alone may move between two tests
    frames: Floats4  # (n + 1, 4, 3, WIDTH) scratch
    table: Floats4  # scratch for `newton_euler`
    rows: Floats3  # (3, n, WIDTH) scratch: zeros, joint positions and torques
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


@routine
def _fill_torques(space: FreeSpace) -> None:
    """Fill the scratch row of torques with those that hold the arm in the space's frames."""
    still = space.rows[ZEROS]
    newton_euler(space.chain, space.masses, space.frames, still, still, space.table, space.rows[TORQUES])


@inlined
def _can_hold(space: FreeSpace) -> bool:
    _fill_torques(space)
    excess = broadcast(0.0)
    for j in range(len(space.holding)):
        excess = max(excess, abs(get(space.rows, (TORQUES, j))) - space.holding[j])
    return not any_of(excess > 0)


@inlined
def _is_always_held(space: FreeSpace, limits: Floats) -> bool:
    """Whether no posture needs more than the `limits` (n,), as a bound by the links' lengths shows."""
    chain = space.chain
    gravity = norm((space.masses.gravity[0], space.masses.gravity[1], space.masses.gravity[2]))
    is_held = True
    for j in range(len(limits)):
        moment = 0.0
        for body in range(j, len(limits)):
            reach = norm(load_row(space.masses.bodies, body, 3))
            joint = body
            while joint > j:
                reach += math.inf if chain.prismatic[joint] else norm(load_row(chain.placements, joint, 3))
                joint = chain.parents[joint] - 1
            moment += space.masses.bodies[body, 4, 0] * (1.0 if chain.prismatic[j] else reach) if joint == j else 0.0
        is_held &= gravity * moment < limits[j]
    return is_held


@routine
def fill_holding(space: FreeSpace, limits: Floats, ends: Floats) -> None:
    """Set the space's `holding` to some limits (n,) or (0,), or to what the ends (E, n) need where that is more."""
    is_always_held = _is_always_held(space, limits)
    for j in range(len(limits)):
        space.holding[j] = math.inf if is_always_held else limits[j]
    for end in range(0 if is_always_held else len(ends)):
        for j in range(len(limits)):
            put(space.rows, (POSITIONS, j), ends[end, j])
        place_frames(space.chain, space.rows[POSITIONS], space.frames)
        _fill_torques(space)
        for j in range(len(limits)):
            space.holding[j] = max(space.holding[j], largest(abs(get(space.rows, (TORQUES, j)))) + 1e-6)


@routine
def _are_free(space: FreeSpace) -> bool:
    """Whether the joint positions in the space's scratch row are all free."""
    place_frames(space.chain, space.rows[POSITIONS], space.frames)
    for pair in range(len(space.collision_data.pairs) - 1, -1, -1):
        if not _is_clear(space, pair):
            return False
    return not len(space.holding) or space.holding[0] == math.inf or _can_hold(space)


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
def _keeps_constraints(space: FreeSpace, a: Floats, b: Floats) -> bool:
    for constraint in range(len(space.tasks.firsts) - 1):  # noqa: SIM110 (numba has no generators)
        if not _keeps_constraint(space, constraint, a, b):
            return False
    return True


@inlined
def _strides(space: FreeSpace, a: Floats, b: Floats) -> float:
    strides = 0.0
    for j in range(len(a)):
        strides += abs(b[j] - a[j]) / space.strides[j]
    return strides


@routine
def is_free_move(space: FreeSpace, a: Floats, b: Floats) -> bool:
    """Whether samples of the straight joint-space move from `a` (n,), which is valid, to `b` (n,) are all valid."""
    if len(space.tasks.firsts) > 1 and not _keeps_constraints(space, a, b):
        return False
    batches = max(math.ceil(_strides(space, a, b) / WIDTH), 1)
    for batch in range(batches):
        fractions = (get(LANES, (0,)) - batch / batches) / WIDTH
        for j in range(len(a)):
            put(space.rows, (POSITIONS, j), a[j] + fractions * (b[j] - a[j]))
        if not _are_free(space):
            return False
    return True


@routine
def is_free_path(space: FreeSpace, path: Floats) -> bool:
    """Whether samples of the straight moves through waypoints (W, n), of which the first is valid, are all valid."""
    legs = len(path) - 1
    tests = float(MIN_LEG_TESTS)
    for leg in range(legs):
        tests = max(tests, _strides(space, path[leg], path[leg + 1]))
    batches = math.ceil(tests * legs / WIDTH)
    for batch in range(batches):
        for lane in range(WIDTH):
            place = (lane + 1 - batch / batches) * legs / WIDTH
            leg = min(int(place), legs - 1)
            for j in range(path.shape[1]):
                space.rows[POSITIONS, j, lane] = path[leg, j] + (place - leg) * (path[leg + 1, j] - path[leg, j])
        if not _are_free(space):
            return False
    for leg in range(legs if len(space.tasks.firsts) > 1 else 0):
        if not _keeps_constraints(space, path[leg], path[leg + 1]):
            return False
    return True
