"""The kernel of the collision penalty."""

from typing import NamedTuple

import numpy as np

from blaze_ros.aghf.kernels.distances import Things, frame_of, next_close_leaf, normal_at, pair_frame, rough_gap
from blaze_ros.aghf.kernels.jit import inlined, kernel, routine
from blaze_ros.aghf.kernels.kinematics import Chain, point_velocity
from blaze_ros.aghf.kernels.lagrangian import Lagrangian, add_square
from blaze_ros.aghf.kernels.margins import wanted_gap
from blaze_ros.aghf.kernels.vectors import Vec, dot, out_of, rotate, sub
from blaze_ros.model.arrays import Floats


class Penalty(NamedTuple):
    """Beyond its clearance, a pair should keep `band` [m], and its sway times the pace."""

    weight: float
    band: float
    ends: Floats  # (2, n + 1, 4, 3) the frames of the start and the goal
    sways: Floats  # (P,) [m]
    paces: Floats  # (K,)
    pace_slopes: Floats  # (n, K) by the velocities


@inlined
def _push_slopes(chain: Chain, things: Things, frames: Floats, pair: int, point: Vec, push: Vec, out: Floats) -> None:
    """The derivatives by q of how far a point of a pair's first thing moves along `push`, relative to the second."""
    first, second = things.frames[things.pairs[pair, 0]], things.frames[things.pairs[pair, 1]]
    for j in range(len(chain.parents)):
        sign = int(chain.moves[first, j]) - int(chain.moves[second, j])
        out[j] = sign * dot(point_velocity(chain, frames, j, point), push) if sign else 0.0


@routine
def _add_pair(
    lagrangian: Lagrangian,
    k: int,
    chain: Chain,
    things: Things,
    frames: Floats,
    penalty: Penalty,
    pair: int,
    slopes: Floats,
) -> float:
    """Returns the most that a sphere lacks [m]. `slopes` (2n,) is scratch."""
    other, joints, worst = things.pairs[pair, 1], len(chain.parents), 0.0
    full, sway = things.clearances[pair] + penalty.band, penalty.sways[pair] * penalty.paces[k]
    placed, other_frame = pair_frame(things, frames, pair), frame_of(things, frames, other)
    for j in range(joints):
        slopes[joints + j] = penalty.sways[pair] * penalty.pace_slopes[j, k]
    leaf = things.roots[things.pairs[pair, 0]]
    while True:
        leaf, centre, gap = next_close_leaf(things, pair, placed, leaf, full + sway)
        if leaf < 0:
            return worst
        wanted, wanted_gradient = wanted_gap(things, penalty.ends, pair, leaf, centre, full)
        lack = wanted + sway - gap
        if lack > 0:
            push = rotate(other_frame, sub(wanted_gradient, normal_at(things, other, centre)))
            _push_slopes(chain, things, frames, pair, out_of(other_frame, centre), push, slopes)
            add_square(lagrangian, k, penalty.weight / penalty.band**2, lack, slopes)
            worst = max(worst, lack)
        leaf += 1


@routine
def _add_point(
    lagrangian: Lagrangian, k: int, chain: Chain, things: Things, frames: Floats, penalty: Penalty, slopes: Floats
) -> float:
    worst = 0.0
    for pair in range(len(things.pairs)):
        wanted = things.clearances[pair] + penalty.band + penalty.sways[pair] * penalty.paces[k]
        if rough_gap(things, frames, pair) < wanted:
            worst = max(worst, _add_pair(lagrangian, k, chain, things, frames, penalty, pair, slopes))
    return worst


@kernel
def add_collision_penalty(
    lagrangian: Lagrangian, chain: Chain, things: Things, frames: Floats, penalty: Penalty
) -> float:
    """Penalise each covering sphere for what it lacks of its wanted gap. Returns the most, in bands."""
    worst, slopes = 0.0, np.empty(2 * len(chain.parents))
    for k in range(len(frames)):
        worst = max(worst, _add_point(lagrangian, k, chain, things, frames[k], penalty, slopes))
    return worst / penalty.band
