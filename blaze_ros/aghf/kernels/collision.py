"""The kernel of the collision penalty."""

from typing import NamedTuple

import numpy as np

from blaze_ros.aghf.kernels.lagrangian import Lagrangian, add_square, felt_from, penalised
from blaze_ros.collision.kernels.distances import (
    DONE,
    CollisionData,
    GeometryPair,
    frame_of,
    geometry_pair_frame,
    next_close_leaf,
    next_near,
    normal_at,
)
from blaze_ros.collision.kernels.margins import wanted_gap
from blaze_ros.dynamics.kernels.kinematics import Chain, point_velocity
from blaze_ros.kernels.jit import Fields, inlined, kernel, routine
from blaze_ros.kernels.simd import WIDTH, any_of, broadcast, largest, load_vector, put
from blaze_ros.kernels.vectors import Vec, dot, out_of, rotate, sub
from blaze_ros.model.arrays import Floats


class Margins(NamedTuple):
    """Beyond its clearance, a pair should keep `band` [m], and its sway times the pace."""

    band: float
    ends: Floats  # (2, n + 1, 4, 3) the frames of the start and the goal
    sways: Floats  # (P,) [m]
    speed_factors: Floats  # (1 + n, K) the pace, and its slopes by the velocities; or (0, 0) if nothing sways


@inlined
def _push_slopes(
    chain: Chain,
    collision_data: CollisionData,
    frames: Floats,
    geometry_pair: GeometryPair,
    point: Vec,
    push: Vec,
    out: Floats,
) -> None:
    """The derivatives by q of how far a point of a couple's body moves along `push`, relative to the other thing."""
    first = collision_data.frames[geometry_pair[0]]
    second = collision_data.frames[geometry_pair[1]]
    for j in range(len(chain.parents)):
        sign = int(chain.moves[first, j]) - int(chain.moves[second, j])
        put(out, (j,), sign * dot(point_velocity(chain, frames, j, point), push) if sign else 0.0)


@inlined
def _tracking_margin(margins: Margins, pair: int, k: int) -> float:
    tracking_margin: float = (
        margins.sways[pair] * load_vector(margins.speed_factors, (0, k))
        if len(margins.speed_factors)
        else broadcast(0.0)
    )
    return tracking_margin


@routine
def _add_geometry_pair(
    lagrangian: Lagrangian,
    weight: float,
    k: int,
    chain: Chain,
    collision_data: CollisionData,
    frames: Floats,
    margins: Margins,
    pair: int,
    other: int,
    slopes: Floats,
) -> float:
    """Returns the most that a sphere lacks [m]. `slopes` (n or 2n, WIDTH) is scratch."""
    geometry_pair = (collision_data.pairs[pair, 0], other)
    joints = len(chain.parents)
    worst = broadcast(0.0)
    full = collision_data.clearances[pair] + margins.band
    tracking_margin = _tracking_margin(margins, pair, k)
    placed = geometry_pair_frame(collision_data, frames, geometry_pair)
    cutoff = full + tracking_margin - felt_from(lagrangian)
    for j in range(len(slopes) - joints):
        put(slopes, (joints + j,), margins.sways[pair] * load_vector(margins.speed_factors, (1 + j, k)))
    leaf = collision_data.roots[geometry_pair[0]]
    while True:
        leaf, centre, gap = next_close_leaf(collision_data, geometry_pair, placed, leaf, cutoff)
        if leaf == DONE:
            return float(largest(worst))
        wanted, wanted_gradient = wanted_gap(collision_data, margins.ends, geometry_pair, leaf, centre, full)
        lack = wanted + tracking_margin - gap
        if any_of(lack > felt_from(lagrangian)):
            other_frame = frame_of(collision_data, frames, other)
            normal = normal_at(collision_data, other, centre, cutoff + collision_data.spheres[leaf, 3])
            push = rotate(other_frame, sub(wanted_gradient, normal))
            _push_slopes(chain, collision_data, frames, geometry_pair, out_of(other_frame, centre), push, slopes)
            residual, slope = penalised(lagrangian, lack, margins.band)
            add_square(lagrangian, k, weight, residual, slope, slopes)
            worst = max(worst, lack)
        leaf += 1


@kernel
def add_collision_penalty(
    sums: Fields, weight: float, joints: Fields, shapes: Fields, frames: Floats, wanted: Fields
) -> float:
    """Penalise each covering sphere for what it lacks of its wanted gap. Returns the most, in bands.

    The frames are the packets' (K / WIDTH, n + 1, 4, 3, WIDTH).
    """
    lagrangian = Lagrangian(*sums)
    chain = Chain(*joints)
    collision_data = CollisionData(*shapes)
    margins = Margins(*wanted)
    worst = 0.0
    slopes = np.empty((len(chain.parents) * (2 if len(margins.speed_factors) else 1), WIDTH))
    for batch in range(len(frames)):
        k = batch * WIDTH
        placed = frames[batch]
        for pair in range(len(collision_data.pairs)):
            cutoff = (
                collision_data.clearances[pair]
                + margins.band
                + _tracking_margin(margins, pair, k)
                - felt_from(lagrangian)
            )
            other = 0
            cursor = 0
            while other != DONE:
                other, cursor = next_near(collision_data, placed, pair, cursor, cutoff)
                if other != DONE:
                    lack = _add_geometry_pair(
                        lagrangian, weight, k, chain, collision_data, placed, margins, pair, other, slopes
                    )
                    worst = max(worst, lack)
    return worst / margins.band
