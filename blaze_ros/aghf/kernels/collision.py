"""The kernel of the collision penalty."""

from typing import Annotated, NamedTuple

import numpy as np

from blaze_ros.aghf.kernels.lagrangian import Lagrangian, LagrangianFields, add_square, penalised, penalty_cutoff
from blaze_ros.collision.kernels.distances import (
    DONE,
    RADIUS,
    CollisionData,
    CollisionDataFields,
    GeometryPair,
    frame_of,
    geometry_pair_frame,
    next_close_leaf,
    next_near,
    normal_at,
)
from blaze_ros.collision.kernels.margins import wanted_gap
from blaze_ros.dynamics.kernels.kinematics import Chain, ChainFields, point_velocity
from blaze_ros.kernels.jit import inlined, kernel, routine
from blaze_ros.kernels.signatures import Fields, Floats1, Floats2, Floats4, Floats5
from blaze_ros.kernels.simd import WIDTH, any_of, broadcast, largest, load_vector, put
from blaze_ros.kernels.vectors import Vec, dot, rotate, sub, to_parent
from blaze_ros.model.arrays import Floats


class Margins(NamedTuple):
    """Beyond its clearance, a pair should keep `band` [m], and its tracking margin times the speed factor."""

    band: float
    ends: Floats4  # (2, n + 1, 4, 3) the frames of the start and the goal
    tracking_margins: Floats1  # (P,) the tracking margins at full speed [m]
    speed_factors: Floats2  # (1 + n, K) with their slopes by the velocities; (0, 0) without tracking margins


MarginsFields = Annotated[Fields, Margins]


@inlined
def _push_slopes(
    chain: Chain,
    data: CollisionData,
    frames: Floats,
    geometry_pair: GeometryPair,
    point: Vec,
    push: Vec,
    out: Floats,
) -> None:
    """The derivatives by q of how far a point of the body moves along `push`, relative to the other geometry."""
    first = data.frames[geometry_pair[0]]
    second = data.frames[geometry_pair[1]]
    for j in range(len(chain.parents)):
        sign = int(chain.moves[first, j]) - int(chain.moves[second, j])
        put(out, (j,), sign * dot(point_velocity(chain, frames, j, point), push) if sign else 0.0)


@inlined
def _tracking_margin(margins: Margins, pair: int, k: int) -> float:
    tracking_margin: float = broadcast(0.0)
    if len(margins.speed_factors):
        tracking_margin = margins.tracking_margins[pair] * load_vector(margins.speed_factors, (0, k))
    return tracking_margin


@routine
def _add_geometry_pair(
    lagrangian: Lagrangian,
    weight: float,
    k: int,
    chain: Chain,
    data: CollisionData,
    frames: Floats,
    margins: Margins,
    pair: int,
    other: int,
    slopes: Floats,
) -> float:
    """Penalise a body near one other geometry. Returns the most that a sphere lacks [m]. `slopes` is scratch."""
    geometry_pair = (data.pairs[pair, 0], other)
    joints = len(chain.parents)
    worst = broadcast(0.0)
    full = data.clearances[pair] + margins.band
    tracking_margin = _tracking_margin(margins, pair, k)
    other_from_body = geometry_pair_frame(data, frames, geometry_pair)
    cutoff = full + tracking_margin - penalty_cutoff(lagrangian)
    for j in range(len(slopes) - joints):
        put(slopes, (joints + j,), margins.tracking_margins[pair] * load_vector(margins.speed_factors, (1 + j, k)))
    leaf = data.roots[geometry_pair[0]]
    while True:
        leaf, centre, gap = next_close_leaf(data, geometry_pair, other_from_body, leaf, cutoff)
        if leaf == DONE:
            return float(largest(worst))
        wanted, wanted_gradient = wanted_gap(data, margins.ends, geometry_pair, leaf, centre, full)
        lack = wanted + tracking_margin - gap
        if any_of(lack > penalty_cutoff(lagrangian)):
            other_frame = frame_of(data, frames, other)
            normal = normal_at(data, other, centre, cutoff + data.spheres[leaf, RADIUS])
            push = rotate(other_frame, sub(wanted_gradient, normal))
            _push_slopes(chain, data, frames, geometry_pair, to_parent(other_frame, centre), push, slopes)
            residual, slope = penalised(lagrangian, lack, margins.band)
            add_square(lagrangian, k, weight, residual, slope, slopes)
            worst = max(worst, lack)
        leaf += 1


@kernel
def add_collision_penalty(
    lagrangian_fields: LagrangianFields,
    weight: float,
    chain_fields: ChainFields,
    collision_fields: CollisionDataFields,
    frames: Floats5,
    margin_fields: MarginsFields,
) -> float:
    """Penalise each covering sphere for what it lacks of its wanted gap. Returns the most, in bands.

    The frames are the batches' (K / WIDTH, n + 1, 4, 3, WIDTH).
    """
    lagrangian = Lagrangian(*lagrangian_fields)
    chain = Chain(*chain_fields)
    data = CollisionData(*collision_fields)
    margins = Margins(*margin_fields)
    worst = 0.0
    slopes = np.empty((len(chain.parents) * (2 if len(margins.speed_factors) else 1), WIDTH))
    for batch in range(len(frames)):
        k = batch * WIDTH
        placed = frames[batch]
        for pair in range(len(data.pairs)):
            cutoff = (
                data.clearances[pair] + margins.band + _tracking_margin(margins, pair, k) - penalty_cutoff(lagrangian)
            )
            other = 0
            cursor = 0
            while other != DONE:
                other, cursor = next_near(data, placed, pair, cursor, cutoff)
                if other != DONE:
                    lack = _add_geometry_pair(lagrangian, weight, k, chain, data, placed, margins, pair, other, slopes)
                    worst = max(worst, lack)
    return worst / margins.band
