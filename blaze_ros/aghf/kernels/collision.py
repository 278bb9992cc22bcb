"""The kernel of the collision penalty."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from blaze_ros.aghf.kernels.lagrangian import Lagrangian, LagrangianFields, add_curvature, penalised, penalty_cutoff
from blaze_ros.collision.kernels.distances import (
    DONE,
    RADIUS,
    CollisionData,
    CollisionDataFields,
    frame_of,
    geometry_pair_frame,
    next_close_leaf,
    next_near,
    normal_at,
)
from blaze_ros.collision.kernels.margins import push_slopes, wanted_gap
from blaze_ros.dynamics.kernels.kinematics import Chain, ChainFields
from blaze_ros.kernels.jit import inlined, kernel, routine
from blaze_ros.kernels.signatures import Floats1, Floats2, Floats4, Floats5, PlainTuple
from blaze_ros.kernels.simd import WIDTH, add_vector, any_of, broadcast, get, largest, load_vector, put
from blaze_ros.kernels.vectors import rotate, sub, to_parent
from blaze_ros.model.arrays import Floats


class CollisionMargins(NamedTuple):
    """The distances that the collision penalty asks for beyond the clearance: a `band` [m] and a tracking margin."""

    band: float
    ends: Floats4  # (2, n + 1, 4, 3) the frames of the start and the goal
    tracking_error: float  # at speed [rad]
    tracking_margins: Floats1  # (P,) the most that this error can close a pair [m]
    knee_speeds: Floats1  # (n,) the speed of each joint alone at the knee of the speed factor; (0,) without margins
    is_binding: bool  # whether a lack of the tracking margin counts as a violation, or only costs


MarginsFields = Annotated[PlainTuple, CollisionMargins]


class _Sums(NamedTuple):
    """The penalties of one batch, by V = n + 1 variables: the joint positions, and the speed factor."""

    slopes: Floats  # (V, WIDTH) of one sphere's lack
    gradient: Floats  # (V + 1, WIDTH) and last the value
    hessian: Floats  # (V, V, WIDTH) its upper triangle
    speed_factor: Floats  # (1 + n, WIDTH) and its slopes by the velocities


@inlined
def _fill_speed_factor(knee_speeds: Floats, states: Floats, k: int, out: Floats) -> None:
    """Fill (1 + n, WIDTH) with the speed factor of a batch, and its slopes by the velocities."""
    joints = len(knee_speeds)
    square = broadcast(0.0)
    for j in range(joints):
        speed = load_vector(states, (joints + j, k)) / knee_speeds[j]
        square += speed * speed
    put(out, (0,), math.sqrt(square / (square + 1)))
    by_square = 1 / (math.sqrt((square + 1e-18) * (square + 1)) * (square + 1))
    for j in range(joints):
        put(out, (1 + j,), by_square * load_vector(states, (joints + j, k)) / knee_speeds[j] ** 2)


@inlined
def _straying(margins: CollisionMargins, pair: int, slopes: Floats) -> float:
    """What the whole tracking error can close of a gap [m], from its slopes by q.

    The flow takes it for a constant. It changes with q some fifty times more slowly than the gap does.
    """
    square = broadcast(0.0)
    for j in range(len(margins.knee_speeds)):
        square += get(slopes, (j,)) * get(slopes, (j,))
    straying: float = min(margins.tracking_error * math.sqrt(square), margins.tracking_margins[pair])
    return straying


@inlined
def _add_lack(sums: _Sums, residual: float, slope: float) -> None:
    variables = len(sums.slopes)
    put(sums.gradient, (variables,), get(sums.gradient, (variables,)) + residual * residual)
    for row in range(variables):
        by_row = slope * get(sums.slopes, (row,))
        put(sums.gradient, (row,), get(sums.gradient, (row,)) + residual * by_row)
        for column in range(row, variables):
            product = slope * by_row * get(sums.slopes, (column,))
            put(sums.hessian, (row, column), get(sums.hessian, (row, column)) + product)


@inlined
def _source(sums: _Sums, variable: int) -> tuple[int, float]:
    """The variable of the sums through which one of q and v acts, and the slope of that by it."""
    joints = len(sums.slopes) - 1
    if variable < joints:
        return variable, broadcast(1.0)
    return joints, get(sums.speed_factor, (1 + variable - joints,))


@routine
def _flush(lagrangian: Lagrangian, weight: float, k: int, sums: _Sums) -> None:
    """Move a batch's sums into the Lagrangian."""
    variables = len(sums.slopes) + len(sums.speed_factor) - 2
    add_vector(lagrangian.value, (k,), weight * get(sums.gradient, (len(sums.slopes),)))
    for row in range(variables):
        first, by_row = _source(sums, row)
        add_vector(lagrangian.gradient, (row, k), 2 * weight * by_row * get(sums.gradient, (first,)))
        for column in range(row, variables):
            second, by_column = _source(sums, column)
            entry = by_row * by_column * get(sums.hessian, (first, second))
            if any_of(abs(entry) > 0):
                add_curvature(lagrangian, row, column, k, 2 * weight * entry)
    sums.gradient[:] = 0.0
    sums.hessian[:] = 0.0


@routine
def _add_geometry_pair(
    lagrangian: Lagrangian,
    chain: Chain,
    data: CollisionData,
    frames: Floats,
    margins: CollisionMargins,
    pair: int,
    other: int,
    sums: _Sums,
) -> float:
    """Penalise a body near one other geometry. Returns the most that a sphere lacks [m]."""
    geometry_pair = (data.pairs[pair, 0], other)
    worst = broadcast(0.0)
    full = data.clearances[pair] + margins.band
    speed_factor = get(sums.speed_factor, (0,))
    tracking_margin = margins.tracking_margins[pair] * speed_factor
    other_from_body = geometry_pair_frame(data, frames, geometry_pair)
    cutoff = full + tracking_margin - penalty_cutoff(lagrangian)
    leaf = data.roots[geometry_pair[0]]
    while True:
        leaf, centre, gap = next_close_leaf(data, geometry_pair, other_from_body, leaf, cutoff)
        if leaf == DONE:
            return float(largest(worst))
        wanted, wanted_gradient = wanted_gap(data, margins.ends, geometry_pair, leaf, centre, full)
        if any_of(wanted + tracking_margin - gap > penalty_cutoff(lagrangian)):
            other_frame = frame_of(data, frames, other)
            normal = normal_at(data, other, centre, cutoff + data.spheres[leaf, RADIUS])
            push = rotate(other_frame, sub(wanted_gradient, normal))
            push_slopes(chain, data, frames, geometry_pair, to_parent(other_frame, centre), push, sums.slopes)
            straying = _straying(margins, pair, sums.slopes)
            put(sums.slopes, (len(chain.parents),), straying)
            lack = wanted + straying * speed_factor - gap
            if any_of(lack > penalty_cutoff(lagrangian)):
                residual, slope = penalised(lagrangian, lack, margins.band)
                _add_lack(sums, residual, slope)
                worst = max(worst, lack if margins.is_binding else wanted - gap)
        leaf += 1


@kernel
def add_collision_penalty(
    lagrangian_fields: LagrangianFields,
    weight: float,
    chain_fields: ChainFields,
    collision_fields: CollisionDataFields,
    states: Floats2,
    frames: Floats5,
    margin_fields: MarginsFields,
) -> float:
    """Add the collision penalty of every covering sphere. Returns the worst shortfall of distance, over the band.

    The states are (4n, K), and the frames are the batches' (K / WIDTH, n + 1, 4, 3, WIDTH).
    """
    lagrangian = Lagrangian(*lagrangian_fields)
    chain = Chain(*chain_fields)
    data = CollisionData(*collision_fields)
    margins = CollisionMargins(*margin_fields)
    worst = 0.0
    variables = len(chain.parents) + 1
    sums = _Sums(
        np.empty((variables, WIDTH)),
        np.zeros((variables + 1, WIDTH)),
        np.zeros((variables, variables, WIDTH)),
        np.empty((1 + len(margins.knee_speeds), WIDTH)),
    )
    for batch in range(len(frames)):
        placed = frames[batch]
        _fill_speed_factor(margins.knee_speeds, states, batch * WIDTH, sums.speed_factor)
        for pair in range(len(data.pairs)):
            tracking_margin = margins.tracking_margins[pair] * get(sums.speed_factor, (0,))
            cutoff = data.clearances[pair] + margins.band + tracking_margin - penalty_cutoff(lagrangian)
            other = 0
            cursor = 0
            while other != DONE:
                other, cursor = next_near(data, placed, pair, cursor, cutoff)
                if other != DONE:
                    worst = max(worst, _add_geometry_pair(lagrangian, chain, data, placed, margins, pair, other, sums))
        if any_of(get(sums.gradient, (variables,)) > 0):
            _flush(lagrangian, weight, batch * WIDTH, sums)
    return worst / margins.band
