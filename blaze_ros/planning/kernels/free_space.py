"""Quick tests of poses and straight moves, for finding seeds. They sample, and prove nothing."""

import math
from typing import NamedTuple

import numpy as np

from blaze_ros.aghf.kernels.distances import Things, next_close_leaf, pair_frame, rough_gap
from blaze_ros.aghf.kernels.dynamics import Masses, newton_euler
from blaze_ros.aghf.kernels.jit import inlined, kernel, routine
from blaze_ros.aghf.kernels.kinematics import Chain, place_frames
from blaze_ros.aghf.kernels.margins import wanted_gap
from blaze_ros.model.arrays import Floats, Ints

SHORTFALL = 0.001  # m that a sphere may lack of its wanted gap


class Space(NamedTuple):
    """Poses are free if they keep the margin [m], and the arm can hold them."""

    chain: Chain
    masses: Masses
    things: Things
    ends: Floats  # (E, n + 1, 4, 3) the frames of the start and the goals
    margin: float
    holding: Floats  # (n,) the torques that may go to holding still; empty to ignore them
    strides: Floats  # (n,) how far each joint alone may move between two tests
    frames: Floats  # (n + 1, 4, 3) scratch
    table: Floats  # scratch for `newton_euler`
    rows: Floats  # (3, n) scratch: zeros, a pose and torques


@inlined
def _is_apart(space: Space, pair: int, full: float) -> bool:
    things = space.things
    placed, leaf = pair_frame(things, space.frames, pair), things.roots[things.pairs[pair, 0]]
    while True:
        leaf, centre, gap = next_close_leaf(things, pair, placed, leaf, full - SHORTFALL)
        if leaf < 0:
            return True
        if gap < wanted_gap(things, space.ends, pair, leaf, centre, full)[0] - SHORTFALL:
            return False
        leaf += 1


@inlined
def _can_hold(space: Space) -> bool:
    torques = space.rows[2]
    newton_euler(space.chain, space.masses, space.frames, space.rows[0], space.rows[0], space.table, torques)
    excess = 0.0
    for j in range(len(torques)):
        excess = max(excess, abs(torques[j]) - space.holding[j])
    return excess == 0


@routine
def _is_free_between(space: Space, a: Floats, b: Floats, share: float) -> bool:
    for j in range(len(a)):
        space.rows[1, j] = a[j] + share * (b[j] - a[j])
    place_frames(space.chain, space.rows[1], space.frames)
    for pair in range(len(space.things.pairs) - 1, -1, -1):
        full = space.things.clearances[pair] + space.margin
        if rough_gap(space.things, space.frames, pair) < full and not _is_apart(space, pair, full):
            return False
    return not len(space.holding) or _can_hold(space)


@routine
def is_free_move(space: Space, a: Floats, b: Floats) -> bool:
    """Whether the straight move from a, which is free, to b is free. Coarse tests come first, to fail early."""
    strides = 0.0
    for j in range(len(a)):
        strides += abs(b[j] - a[j]) / space.strides[j]
    tests = max(math.ceil(strides), 1)
    if not _is_free_between(space, a, b, 1.0):
        return False
    gap = 1
    while 2 * gap < tests:
        gap *= 2
    while gap:
        for test in range(gap, tests, 2 * gap):
            if not _is_free_between(space, a, b, test / tests):
                return False
        gap //= 2
    return True


@kernel
def is_free_path(space: Space, path: Floats) -> bool:
    """Whether the straight moves through waypoints (W, n) are free."""
    waypoint = 1
    while waypoint < len(path) and is_free_move(space, path[waypoint - 1], path[waypoint]):
        waypoint += 1
    return waypoint == len(path)


@routine
def _try_shortcut(space: Space, path: Floats, first: int, last: int, joint: int, trial: Floats) -> None:
    """Straighten one joint, or all of them if `joint` is -1, between two waypoints, if that is free."""
    change = 0.0
    for waypoint in range(first, last + 1):
        share = (waypoint - first) / (last - first)
        for j in range(path.shape[1]):
            straight = path[first, j] + share * (path[last, j] - path[first, j])
            trial[waypoint, j] = straight if joint < 0 or j == joint else path[waypoint, j]
            change = max(change, abs(trial[waypoint, j] - path[waypoint, j]))
    if change < 0.02 or (joint < 0 and not is_free_move(space, trial[first], trial[last])):
        return
    for waypoint in range(first, last if joint >= 0 else first):
        if not is_free_move(space, trial[waypoint], trial[waypoint + 1]):
            return
    for waypoint in range(first + 1, last):
        for j in range(path.shape[1]):
            path[waypoint, j] = trial[waypoint, j]


@kernel
def shorten(space: Space, path: Floats, shortcuts: Ints) -> None:
    """Try shortcuts (S, 3), each a first waypoint, a last one and a joint, on waypoints (W, n), in place."""
    trial = np.empty(path.shape)
    for s in range(len(shortcuts)):
        if shortcuts[s, 1] > shortcuts[s, 0] + 1:
            _try_shortcut(space, path, shortcuts[s, 0], shortcuts[s, 1], shortcuts[s, 2], trial)
