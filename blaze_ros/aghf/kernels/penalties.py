"""The penalties of the joints' limits. Each begins a margin, its band, inside the limit, so that a finite weight holds.

A constraint's excess is 0 where its penalty begins, and one band at the real limit. Each penalty returns its violation,
which is the largest excess in bands.
"""

import math
from typing import NamedTuple

import numpy as np

from blaze_ros.aghf.kernels.lagrangian import (
    ACCELERATION,
    POSITION,
    Lagrangian,
    LagrangianFields,
    add_lone_square,
    add_square,
    penalised,
    penalty_cutoff,
)
from blaze_ros.dynamics.kernels.joint_limits import HOLDING_TORQUE, LOWER, UPPER, JointLimits, torque_limit
from blaze_ros.dynamics.kernels.kinematics import Chain
from blaze_ros.dynamics.kernels.rnea import Masses, newton_euler, newton_euler_derivatives
from blaze_ros.kernels.jit import inlined, kernel, routine
from blaze_ros.kernels.signatures import Floats1, Floats2, Floats3, Floats4
from blaze_ros.kernels.simd import WIDTH, any_of, broadcast, get, largest, load_vector, put, where
from blaze_ros.model.arrays import Floats

POSITION_BAND = 0.02  # rad or m
BANDS_IN_RANGE = 50  # the fewest; a joint with a short range has narrower ones
RATE_BANDS = (0.0, 0.01, 0.05, 0.1)  # of the limit, by the order of the derivative
TORQUE_BAND = 0.02  # of the limit
# An end may lie inside a band. The bound then starts from the end's value and gets to the band in this fraction of T.
EASING = 0.1


class DynamicsWork(NamedTuple):
    """The scratch arrays of the terms that need the torques, for one batch of points."""

    rates: Floats3  # (2, n, WIDTH) v and a
    table: Floats4  # for the Newton-Euler algorithm
    torques: Floats2  # (n, WIDTH)
    slopes: Floats3  # (n, 3n + 1, WIDTH) by q, v, a and log T


@inlined
def _onsets(table: Floats, order: int, j: int) -> tuple[float, float, float]:
    """Where the penalties of a joint's derivative begin, below and above, and their band."""
    if order == POSITION:
        band = min(POSITION_BAND, (table[UPPER, j] - table[LOWER, j]) / BANDS_IN_RANGE)
        return table[LOWER, j] + band, table[UPPER, j] - band, band
    limit = table[UPPER + order, j]
    return (RATE_BANDS[order] - 1) * limit, (1 - RATE_BANDS[order]) * limit, RATE_BANDS[order] * limit


@inlined
def _at_ends(boundary: Floats, order: int, j: int) -> tuple[float, float]:
    """A joint's derivative at the start and at the goal, from the boundary values (n, conditions). 0 if it is free."""
    if order < ACCELERATION:
        return boundary[j, 2 * order], boundary[j, 2 * order + 1]
    return boundary[j, 4] if order == ACCELERATION and boundary.shape[1] > 4 else 0.0, 0.0


@routine
def add_bounds_penalty(
    lagrangian: Lagrangian, weight: float, table: Floats, order: int, boundary: Floats, times: Floats, states: Floats
) -> float:
    """Add the penalty of the limits on the positions, or on their derivative of some `order`. Returns its violation."""
    joints = len(boundary)
    worst = broadcast(0.0)
    for j in range(joints):
        lower, upper, band = _onsets(table, order, j)
        start, goal = _at_ends(boundary, order, j)
        for k in range(0, len(times), WIDTH):
            by_start = max(1 - load_vector(times, (k,)) / EASING, 0.0)
            by_goal = max(1 - (1 - load_vector(times, (k,))) / EASING, 0.0)
            state = load_vector(states, (order * joints + j, k))
            below = lower - state - max(lower - start, 0.0) * by_start - max(lower - goal, 0.0) * by_goal
            above = state - upper - max(start - upper, 0.0) * by_start - max(goal - upper, 0.0) * by_goal
            excess = max(below, above)
            if any_of(excess > penalty_cutoff(lagrangian)):
                residual, slope = penalised(lagrangian, excess, band)
                row = order * joints + j
                add_lone_square(lagrangian, k, weight, residual, row, where(above > below, slope, -slope))
                worst = max(worst, excess / band)
    return float(largest(worst))


@routine
def batch_torques(
    chain: Chain, masses: Masses, states: Floats, frames: Floats, k: int, at_rest: bool, work: DynamicsWork
) -> None:
    """Fill the work's rates and torques for the batch from point k, in motion or as if the arm stood still there."""
    joints = len(chain.parents)
    for order in range(2):
        for j in range(joints):
            put(work.rates, (order, j), where(at_rest, 0.0, load_vector(states, ((1 + order) * joints + j, k))))
    newton_euler(chain, masses, frames[k // WIDTH], work.rates[0], work.rates[1], work.table, work.torques)


@routine
def batch_slopes(chain: Chain, masses: Masses, frames: Floats, k: int, work: DynamicsWork) -> None:
    """Fill the work's slopes by q, v and a, after `batch_torques`."""
    for row in range(len(work.slopes)):
        for variable in range(work.slopes.shape[1]):
            put(work.slopes, (row, variable), 0.0)
    newton_euler_derivatives(chain, masses, frames[k // WIDTH], work.rates[0], work.rates[1], work.table, work.slopes)


@inlined
def _add_to_slope(slopes: Floats, joint: int, variable: int, value: float) -> None:
    put(slopes, (joint, variable), get(slopes, (joint, variable)) + value)


@routine
def add_torque_penalty(
    lagrangian: Lagrangian,
    weight: float,
    chain: Chain,
    masses: Masses,
    limits: JointLimits,
    kind: int,
    states: Floats,
    frames: Floats,
    work: DynamicsWork,
) -> float:
    """Add the penalty of the limit on a kind of torque. Returns its violation, which is negative if it has room."""
    n = len(chain.parents)
    at_rest = kind == HOLDING_TORQUE
    worst = broadcast(-math.inf)
    for k in range(0, states.shape[1], WIDTH):
        batch_torques(chain, masses, states, frames, k, at_rest, work)
        has_slopes = False
        for j in range(n):
            limit, inertia, damping, friction = torque_limit(limits, kind, j)
            band = TORQUE_BAND * limit
            torque = get(work.torques, (j,)) + inertia * get(work.rates, (1, j)) + damping * get(work.rates, (0, j))
            excess = abs(torque) - (limit - friction - band)
            worst = max(worst, excess / band)
            if any_of(excess > penalty_cutoff(lagrangian)):
                if not has_slopes:
                    batch_slopes(chain, masses, frames, k, work)
                has_slopes = True
                _add_to_slope(work.slopes, j, n + j, damping)
                _add_to_slope(work.slopes, j, 2 * n + j, inertia)
                residual, slope = penalised(lagrangian, excess, band)
                slopes = work.slopes[j][: n if at_rest else 3 * n]
                add_square(lagrangian, k, weight, residual, math.copysign(1.0, torque) * slope, slopes)
    return float(largest(worst))


@kernel
def add_penalty(
    lagrangian_fields: LagrangianFields, weight: float, excesses: Floats2, slopes: Floats3, bands: Floats1
) -> float:
    """Add the penalty of R constraints g ≤ 0, from g (R, K) and its slopes (R, V, K). Returns the worst g / band."""
    lagrangian = Lagrangian(*lagrangian_fields)
    worst = broadcast(0.0)
    batch = np.empty((slopes.shape[1], WIDTH))
    for r in range(len(bands)):
        for k in range(0, excesses.shape[1], WIDTH):
            excess = load_vector(excesses, (r, k))
            if any_of(excess > penalty_cutoff(lagrangian)):
                for variable in range(len(batch)):
                    put(batch, (variable,), load_vector(slopes, (r, variable, k)))
                residual, slope = penalised(lagrangian, excess, bands[r])
                add_square(lagrangian, k, weight, residual, slope, batch)
                worst = max(worst, excess / bands[r])
    return float(largest(worst))
