"""The collision penalty."""

import math
from typing import Annotated, NamedTuple

from blaze_ros.aghf.kernels.lagrangian import Lagrangian, add_curvature, penalised, penalty_cutoff
from blaze_ros.collision.kernels.distances import (
    DONE,
    RADIUS,
    CollisionData,
    frame_of,
    geometry_pair_frame,
    next_close_leaf,
    next_near,
    normal_at,
)
from blaze_ros.collision.kernels.margins import push_slopes, wanted_gap
from blaze_ros.dynamics.kernels.kinematics import Chain, place_frames
from blaze_ros.kernels.jit import inlined, routine
from blaze_ros.kernels.linear import fill
from blaze_ros.kernels.signatures import Floats1, Floats2, Floats3, Floats4, PlainTuple
from blaze_ros.kernels.simd import WIDTH, add_vector, any_of, broadcast, get, largest, load_vector, put
from blaze_ros.kernels.vectors import rotate, sub, to_parent
from blaze_ros.model.arrays import Floats

COLLISION_BAND = 0.012  # m
TYPICAL_LEVERAGE = 0.6  # of the bound from the lever arms; the tracking error seldom closes a gap by more


class CollisionMargins(NamedTuple):
    """The distances that the collision penalty asks for beyond the clearance: a `band` [m] and a tracking margin."""

    band: float
    tracking_error: float  # at speed [rad]; 0 for no tracking margin
    tracking_margins: Floats1  # (P,) the most that this error can close a pair [m]
    knee_speeds: Floats1  # (n,) the speed of each joint alone at the knee of the speed factor
    is_binding: bool  # whether a lack of the tracking margin counts as a violation, or only costs


MarginsFields = Annotated[PlainTuple, CollisionMargins]


class CollisionWork(NamedTuple):
    """The frames of a curve's ends, and one batch's penalties by V = n + 1 variables: q, and the speed factor."""

    ends: Floats4  # (2, n + 1, 4, 3)
    slopes: Floats2  # (V, WIDTH) of one sphere's lack
    gradient: Floats2  # (V + 1, WIDTH) and last the value
    hessian: Floats3  # (V, V, WIDTH) its upper triangle
    speed_factor: Floats2  # (1 + n, WIDTH) and its slopes by the velocities


@inlined
def place_ends(chain: Chain, boundary: Floats, work: CollisionWork) -> None:
    """Make the work arrays ready for curves with these boundary values (n, conditions)."""
    for end in range(2):
        place_frames(chain, boundary[:, end], work.ends[end])
    fill(work.gradient, 0.0)
    fill(work.hessian, 0.0)


@inlined
def _fill_speed_factor(margins: CollisionMargins, states: Floats, k: int, out: Floats) -> None:
    """Fill (1 + n, WIDTH) with the speed factor of a batch, and its slopes by the velocities."""
    knee_speeds = margins.knee_speeds
    joints = len(knee_speeds) if margins.tracking_error else 0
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
    straying: float = min(margins.tracking_error * math.sqrt(square), TYPICAL_LEVERAGE * margins.tracking_margins[pair])
    return straying


@inlined
def _add_lack(sums: CollisionWork, residual: float, slope: float) -> None:
    variables = len(sums.slopes)
    put(sums.gradient, (variables,), get(sums.gradient, (variables,)) + residual * residual)
    for row in range(variables):
        by_row = slope * get(sums.slopes, (row,))
        put(sums.gradient, (row,), get(sums.gradient, (row,)) + residual * by_row)
        for column in range(row, variables):
            product = slope * by_row * get(sums.slopes, (column,))
            put(sums.hessian, (row, column), get(sums.hessian, (row, column)) + product)


@inlined
def _source(sums: CollisionWork, variable: int) -> tuple[int, float]:
    """The variable of the sums through which one of q and v acts, and the slope of that by it."""
    joints = len(sums.slopes) - 1
    if variable < joints:
        return variable, broadcast(1.0)
    return joints, get(sums.speed_factor, (1 + variable - joints,))


@routine
def _flush(lagrangian: Lagrangian, weight: float, k: int, variables: int, sums: CollisionWork) -> None:
    """Move a batch's sums into the Lagrangian, by so many of its variables: q alone, or q and v."""
    add_vector(lagrangian.value, (k,), weight * get(sums.gradient, (len(sums.slopes),)))
    for row in range(variables):
        first, by_row = _source(sums, row)
        add_vector(lagrangian.gradient, (row, k), 2 * weight * by_row * get(sums.gradient, (first,)))
        for column in range(row, variables):
            second, by_column = _source(sums, column)
            entry = by_row * by_column * get(sums.hessian, (first, second))
            if any_of(abs(entry) > 0):
                add_curvature(lagrangian, row, column, k, 2 * weight * entry)
    fill(sums.gradient, 0.0)
    fill(sums.hessian, 0.0)


@routine
def _add_geometry_pair(
    lagrangian: Lagrangian,
    chain: Chain,
    data: CollisionData,
    frames: Floats,
    margins: CollisionMargins,
    pair: int,
    other: int,
    sums: CollisionWork,
) -> float:
    """Penalise a body near one other geometry. Returns the most that a sphere lacks [m]."""
    geometry_pair = (data.pairs[pair, 0], other)
    worst = broadcast(0.0)
    full = data.clearances[pair] + margins.band
    speed_factor = get(sums.speed_factor, (0,))
    tracking_margin = TYPICAL_LEVERAGE * margins.tracking_margins[pair] * speed_factor
    other_from_body = geometry_pair_frame(data, frames, geometry_pair)
    cutoff = full + tracking_margin - penalty_cutoff(lagrangian)
    leaf = data.roots[geometry_pair[0]]
    while True:
        leaf, centre, gap = next_close_leaf(data, geometry_pair, other_from_body, leaf, cutoff)
        if leaf == DONE:
            return float(largest(worst))
        wanted, wanted_gradient = wanted_gap(data, sums.ends, geometry_pair, leaf, centre, full)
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


@routine
def add_collision_penalty(
    lagrangian: Lagrangian,
    weight: float,
    chain: Chain,
    data: CollisionData,
    states: Floats,
    frames: Floats,
    margins: CollisionMargins,
    sums: CollisionWork,
) -> float:
    """Add the collision penalty of every covering sphere. Returns the worst shortfall of distance, over the band.

    The states are (4n, K), and the frames are the batches' (K / WIDTH, n + 1, 4, 3, WIDTH).
    """
    joints = len(chain.parents)
    worst = 0.0
    for batch in range(len(frames)):
        placed = frames[batch]
        _fill_speed_factor(margins, states, batch * WIDTH, sums.speed_factor)
        for pair in range(len(data.pairs)):
            tracking_margin = TYPICAL_LEVERAGE * margins.tracking_margins[pair] * get(sums.speed_factor, (0,))
            cutoff = data.clearances[pair] + margins.band + tracking_margin - penalty_cutoff(lagrangian)
            other = 0
            cursor = 0
            while other != DONE:
                other, cursor = next_near(data, placed, pair, cursor, cutoff)
                if other != DONE:
                    worst = max(worst, _add_geometry_pair(lagrangian, chain, data, placed, margins, pair, other, sums))
        if any_of(get(sums.gradient, (joints + 1,)) > 0):
            _flush(lagrangian, weight, batch * WIDTH, 2 * joints if margins.tracking_error else joints, sums)
    return worst / margins.band
